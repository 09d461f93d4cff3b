"""Observables that are not written as one operator."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Self

from shadow_cirq.core.subsets import subset_of
from shadow_cirq.models.timeline import Segment, Timeline, require_alike, require_timeline
from shadow_cirq.support import checks
from shadow_cirq.support.errors import InputError
from shadow_cirq.support.recipes import Frozen, recorded, snapshot


class Energy(Frozen):
    """The terms of the Hamiltonian that lie wholly inside `modes`: a list, a range or a lattice region.

    The Hamiltonian's constant belongs to no mode, so it counts only when every mode is included. For bosons, `part`
    may be "kinetic" or "potential", and `fluctuations=False` gives the classical energy of the mean motion.
    """

    @recorded
    def __init__(self, modes: Any = None, *, part: str = "total", fluctuations: bool = True) -> None:
        self._modes = None if modes is None else subset_of(modes, "Energy(modes)")
        self._part = checks.one_of(part, ("total", "kinetic", "potential"), "part")
        self._fluctuations = checks.flag(fluctuations, "fluctuations")

    def _require_plain(self) -> None:
        if self._part != "total" or not self._fluctuations:
            raise InputError(f"{self!r} has options that only a bosonic system takes. Use Energy(modes).")

    def __repr__(self) -> str:
        arguments = [str(self._modes)] * (self._modes is not None) + [f"part={self._part!r}"] * (self._part != "total")
        return f"Energy({', '.join(arguments + ['fluctuations=False'] * (not self._fluctuations))})"


class Insertion(NamedTuple):
    """An operator at a fixed `time` or at the experiment's, under its own `system` or the experiment's."""

    operator: Any
    time: float | None = None
    system: Timeline | None = None

    def segments(self, system: Timeline, time: float) -> list[Segment]:
        return (self.system or system)._segments(self.when(time))

    def when(self, time: float) -> float:
        return time if self.time is None else self.time


class Correlator(Frozen):
    """<a(t) b(t0)>, where t is each time of the experiment and the state is that at time 0."""

    # For a Green's function from time 0, the sign that makes its spectral function -sign Im G/pi positive.
    _spectral_sign: int | None = None

    @recorded
    def __init__(self, a: Any, b: Any, *, t0: float = 0) -> None:
        self._products: list[tuple[complex, Sequence[Insertion]]] = [(1, _insertions([(a, None), (b, _time(t0))]))]
        self._start: float | None = None

    @classmethod
    @recorded
    def of(cls, *factors: tuple[Any, ...]) -> Self:
        """The expectation of any product. A factor is (operator, time) or (operator, time, system).

        A time of None stands for each time of the experiment. The factor evolves under its own system if it has one.
        """
        result = cls.__new__(cls)
        result._products, result._start = [(1, _insertions(factors))], None
        return result

    @classmethod
    @recorded
    def greater(cls, a: Any, b: Any, *, t0: float = 0) -> Self:
        """-i <a(t) b(t0)>."""
        return cls._green(a, b, t0, -1j, 0)

    @classmethod
    @recorded
    def lesser(cls, a: Any, b: Any, *, t0: float = 0) -> Self:
        """i <b(t0) a(t)> for odd fermionic operators, and -i <b(t0) a(t)> for any others."""
        return cls._green(a, b, t0, 0, -1j)

    @classmethod
    @recorded
    def retarded(cls, a: Any, b: Any, *, t0: float = 0) -> Self:
        """The greater function less the lesser from t0 on, and 0 before."""
        result = cls._green(a, b, t0, -1j, 1j)
        result._start = _time(t0)
        return result

    @classmethod
    def _green(cls, a: Any, b: Any, t0: float, forwards: complex, backwards: complex) -> Self:
        result = cls(a, b, t0=t0)
        ((_, pair),) = result._products
        exchange = -1 if _is_odd_fermionic(a) and _is_odd_fermionic(b) else 1
        result._products = [(c, order) for c, order in ((forwards, pair), (exchange * backwards, pair[::-1])) if c]
        result._spectral_sign = None if t0 else 1 if forwards else exchange
        return result

    def _at(self, time: float) -> list[tuple[complex, Sequence[Insertion]]]:
        return [] if self._start is not None and time < self._start else self._products

    @property
    def _insertions(self) -> Sequence[Insertion]:
        return self._products[0][1]

    @property
    def _moving(self) -> Insertion:
        """The factor at the experiment's time, if there is one."""
        return min(self._insertions, key=lambda item: item.time is not None)

    def __str__(self) -> str:
        factors = (f"({item.operator})({'t' if item.time is None else f'{item.time:g}'})" for item in self._insertions)
        kind = "retarded " if self._start is not None else {1: "", 1j: "i", -1j: "-i"}[self._products[0][0]]
        return f"{kind}<{' '.join(factors)}>"

    def __repr__(self) -> str:
        return f"<Correlator {' '.join(str(self).split())}>"


def _time(value: Any) -> float:
    return checks.real_number(value, "The time of a correlator's operator")


def _insertions(factors: Sequence[Any]) -> list[Insertion]:
    if not factors or not all(isinstance(factor, list | tuple) and len(factor) in (2, 3) for factor in factors):
        raise InputError("Each factor of a Correlator must be (operator, time) or (operator, time, system).")
    return [
        Insertion(snapshot(operator), None if time is None else _time(time), *map(require_timeline, system))
        for operator, time, *system in factors
    ]


def _is_odd_fermionic(operator: Any) -> bool:
    import openfermion as of

    if not isinstance(operator, of.FermionOperator | of.MajoranaOperator):
        return False
    parities = {len(term) % 2 for term in operator.terms}
    if len(parities) > 1:
        raise InputError("A Green's function needs operators whose terms are all odd or all even.")
    return parities == {1}


def other_systems(system: Timeline, observables: Iterable[Any]) -> list[Timeline]:
    """The systems that the factors of correlators evolve under."""
    others = list(dict.fromkeys(item.system for item in insertions_of(observables) if item.system))
    require_alike([system, *others], "The systems of an experiment and its correlators")
    return others


def insertions_of(observables: Iterable[Any]) -> Iterator[Insertion]:
    return (item for observable in observables if isinstance(observable, Correlator) for item in observable._insertions)


class StateOverlap(Frozen):
    """tr(sigma rho(t)) for qubits, where sigma is `other`: a circuit, a state vector or a density matrix.

    With no `other` it is the swap test between rho(t) and its conjugate, |<psi|conj psi>|² for a pure state.
    """

    @recorded
    def __init__(self, other: Any = None) -> None:
        self._other = snapshot(other)

    def __repr__(self) -> str:
        return "StateOverlap()" if self._other is None else f"StateOverlap({checks.brief(self._other)})"
