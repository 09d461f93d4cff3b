"""The interface of a kind of physics."""

import abc
import functools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, ClassVar, Generic, TypeVar

from shadow_cirq.core.curves import Curve
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.plan import HeisenbergOperator, ShadowRequest, ShadowState
from shadow_cirq.core.single_particle import SingleParticle
from shadow_cirq.models.cell_grid import Lattice
from shadow_cirq.models.physics import Physics, Read
from shadow_cirq.models.question import EnergyTerms, Question
from shadow_cirq.models.timeline import Bath, Member, Timeline
from shadow_cirq.support import InputError

Start = TypeVar("Start")

Rates = dict[Hashable, Any]
"""The terms of a model as numbers or arrays, each in radians per unit time."""


class Model(abc.ABC, Generic[Read, Start]):
    """One closed Hamiltonian. It reads operators as `Read` and states as `Start`, and says how they evolve.

    Attributes:
        kind: Models follow one another in a timeline only if their kinds and sizes are equal.
        remedies: What to do about a model of the given kind that does not fit this one.
        reads_states_of: The other kinds whose `EvolvedState` is one state to `read_state`.
        shadow: What a `Shadow` prepares, for a timeline that this model leads.
        operator_in_time: What an `EvolvedOperator` evolves, likewise.
    """

    kind: ClassVar[str]
    remedies: ClassVar[dict[str, str]] = {}
    reads_states_of: ClassVar[tuple[str, ...]] = ()
    size: Any
    shadow: Callable[[Timeline, ShadowRequest], ShadowState]
    operator_in_time: Callable[[Timeline, Any], HeisenbergOperator]

    def describe(self, name: str) -> str:
        """The repr of the system of class `name` that wraps it."""
        return f"<{name} of size {self.size}>"

    @abc.abstractmethod
    def read_operator(self, operator: Any, what: str) -> Read: ...

    @abc.abstractmethod
    def read_state(self, state: Any) -> Start: ...

    def read_energy(self, terms: EnergyTerms, what: str) -> Read:
        raise InputError(f"This system cannot list the terms of its Hamiltonian, so {what} cannot be an Energy.")

    def lattice(self) -> Lattice:
        """The cells that a `Total` runs over."""
        raise InputError("A Total or Mean needs fermions, bosons or qubits, whose modes are numbered.")

    def require_own_operator(self, operator: Any) -> None:  # noqa: B027
        """Refuses one that the model reads, but that would not mean the same after a move by a cell."""

    def why_not_summed(self, cell_sum: Any, timeline: Timeline, state: Any) -> str:
        """Why its physics cannot take this `CellSum`, which is then written out; empty if it can."""
        if cell_sum.axis is not None:
            return "A Current needs a FermionLattice. Write it as an operator instead."
        return "At any size, only free fermions, free qubits and uniform periodic lattices of masses take a sum."

    @abc.abstractmethod
    def generator(self) -> ShadowHamiltonian:
        """H_S in the basis that its circuits use."""

    def particle(self) -> SingleParticle:
        """The levels that a density of states counts."""
        raise InputError(f"A density of states needs free fermions or bosons, not {self.kind}.")

    @abc.abstractmethod
    def rates(self) -> Rates:
        """Lets two models be compared."""

    @abc.abstractmethod
    def physics(self, question: Question) -> Iterator[Physics]:
        """The evolution on each register that gives the same values: first as given, then any that may be cheaper."""


class TakesBath(abc.ABC):
    """A model that can stand in an `OpenSystem`. If it lays out its `modes`, its jumps may hold `LocalRates`."""

    modes: Layout | None = None

    @abc.abstractmethod
    def coupling(self, jumps: list[Any], loss: float, gain: float) -> Any:
        """The bath, as its physics will find it in `Member.coupling`."""

    def in_bath(self, jumps: list[Any], loss: float, gain: float) -> Member:
        return Member(self, Bath(jumps, loss, gain, self.coupling(jumps, loss, gain)))


class HasEquilibrium(abc.ABC):
    """A model whose second moments in equilibrium are a curve of its H_S."""

    @abc.abstractmethod
    def thermal_curve(self, beta: float) -> Curve | None: ...

    @abc.abstractmethod
    def ground_curve(self, zero_modes: str | None, resolution: float | None) -> tuple[Curve, float, float | None]:
        """The curve, a shift of the levels that comes before it, and the gap."""

    @abc.abstractmethod
    def planned_curve(self, curve: Any) -> Curve | None:
        """`curve`, or one that rests on no diagonalisation if the policy asks for that."""


@functools.singledispatch
def written_for(state: Any, model: Model) -> Any:
    """A state as one that the model reads. A state that is short for such a one registers here."""
    return state


def require_alike(timelines: Sequence[Timeline[Model]], what: str) -> None:
    first = timelines[0]
    for other in dict.fromkeys(timelines[1:]):
        mine, theirs = first.lead, other.lead
        if (mine.kind, mine.size) != (theirs.kind, theirs.size):
            fallback = "Build them with the same size." * (mine.kind == theirs.kind)
            remedy = mine.remedies.get(theirs.kind) or theirs.remedies.get(mine.kind, fallback)
            raise InputError(
                f"{what} must be of one kind and on the same modes or qubits, but {first!r} and {other!r} are not. "
                f"{remedy}".strip()
            )
