"""Observables that are not written as one operator."""

from collections.abc import Sequence
from typing import Any, Self

from shadow_cirq.core.inputs import Modes, ObservableLike, StateLike
from shadow_cirq.core.plan import System
from shadow_cirq.core.subsets import subset_of
from shadow_cirq.models.expressions import Expression
from shadow_cirq.models.model import written_for
from shadow_cirq.models.physics import Physics
from shadow_cirq.models.planner import PlannedObservable, resolved
from shadow_cirq.models.question import EnergyTerms, Insertion, Products
from shadow_cirq.models.sums.correlations import with_sums
from shadow_cirq.models.system import timeline_of
from shadow_cirq.support import InputError, checks
from shadow_cirq.support.recipes import recorded, snapshot

TimedOperator = tuple[ObservableLike, float | None] | tuple[ObservableLike, float | None, System]


class Energy(PlannedObservable):
    """The terms of the Hamiltonian that lie wholly inside `modes`.

    The Hamiltonian's constant belongs to no mode, so it counts only when every mode is included.

    Args:
        modes: A list, a range or a lattice region. By default it is every mode.
        part: "total", or for bosons "kinetic" or "potential".
        fluctuations: For bosons, False gives the classical energy of the mean motion.

    Examples:
        >>> import shadow_cirq as sc
        >>> ring = sc.FermionLattice(8, {1: -1}, onsite=0.5)
        >>> experiment = sc.Experiment(ring, sc.FockState([0, 1, 5]), [sc.Energy(range(4))], [0])
        >>> experiment.reference().values.real.round(3).ravel().tolist()
        [1.0]
    """

    @recorded
    def __init__(self, modes: Modes | None = None, *, part: str = "total", fluctuations: bool = True) -> None:
        self._terms = EnergyTerms(
            None if modes is None else subset_of(modes, "Energy(modes)"),
            checks.one_of(part, ("total", "kinetic", "potential"), "part"),
            checks.flag(fluctuations, "fluctuations"),
        )

    def _needs_(self) -> list[EnergyTerms]:
        return [self._terms]

    def _expression_(self, physics: Physics, what: str, time: float) -> Expression:
        return physics.energy(self._terms, what, time)

    def __repr__(self) -> str:
        return repr(self._terms)


class Correlator(PlannedObservable):
    """<a(t) b(t0)>, where t is each time of the experiment and the state is that at time 0.

    A `Total` or `Mean` may stand for an operator.

    Args:
        a: The operator at the time t.
        b: The operator at the time `t0`.
        t0: The fixed time of `b`.

    Examples:
        >>> import openfermion as of
        >>> import shadow_cirq as sc
        >>> spin, z = sc.QubitSystem(of.QubitOperator("X0")), of.QubitOperator("Z0")
        >>> experiment = sc.Experiment(spin, sc.FockState(), [sc.Correlator(z, z)], [0.5])
        >>> experiment.reference().values.real.round(3).ravel().tolist()
        [0.54]
    """

    # For a Green's function from time 0, the sign that makes its spectral function -sign Im G/pi positive.
    _spectral_sign: int | None = None
    _start: float | None = None

    @recorded
    def __init__(self, a: ObservableLike, b: ObservableLike, *, t0: float = 0) -> None:
        self._products = Products([(1, _insertions([(a, None), (b, _time(t0))]))])

    @classmethod
    @recorded
    def of(cls, *factors: TimedOperator) -> Self:
        """The expectation of any product of operators, each at its own time.

        Args:
            *factors: Each is (operator, time) or (operator, time, system). A time of None stands for each time of the
                experiment. The factor evolves under its own system if it has one.

        Returns:
            The correlator of the factors, from left to right.

        Examples:
            >>> import openfermion as of
            >>> import shadow_cirq as sc
            >>> print(sc.Correlator.of((of.QubitOperator("X0"), None), (of.QubitOperator("Z1"), 2)))
            <(1.0 [X0])(t) (1.0 [Z1])(2)>
        """
        result: Self = cls.__new__(cls)
        result._products = Products([(1, _insertions(factors))])
        return result

    @classmethod
    @recorded
    def greater(cls, a: ObservableLike, b: ObservableLike, *, t0: float = 0) -> Self:
        """The greater Green's function, -i <a(t) b(t0)>.

        Args:
            a: The operator at each time t of the experiment.
            b: The operator at the time `t0`.
            t0: The fixed time of `b`.

        Returns:
            The Green's function, as an observable.

        Examples:
            >>> import openfermion as of
            >>> import shadow_cirq as sc
            >>> print(sc.Correlator.greater(of.FermionOperator("0"), of.FermionOperator("0^")))
            -i<(1.0 [0])(t) (1.0 [0^])(0)>
        """
        return cls._green(a, b, t0, -1j, 0)

    @classmethod
    @recorded
    def lesser(cls, a: ObservableLike, b: ObservableLike, *, t0: float = 0) -> Self:
        """The lesser Green's function: i <b(t0) a(t)> for odd fermionic operators, and -i <b(t0) a(t)> for any others.

        Args:
            a: The operator at each time t of the experiment.
            b: The operator at the time `t0`.
            t0: The fixed time of `b`.

        Returns:
            The Green's function, as an observable.

        Examples:
            >>> import openfermion as of
            >>> import shadow_cirq as sc
            >>> print(sc.Correlator.lesser(of.FermionOperator("0"), of.FermionOperator("0^")))
            i<(1.0 [0^])(0) (1.0 [0])(t)>
        """
        return cls._green(a, b, t0, 0, -1j)

    @classmethod
    @recorded
    def retarded(cls, a: ObservableLike, b: ObservableLike, *, t0: float = 0) -> Self:
        """The retarded Green's function: the greater function less the lesser from t0 on, and 0 before.

        Args:
            a: The operator at each time t of the experiment.
            b: The operator at the time `t0`.
            t0: The fixed time of `b`.

        Returns:
            The Green's function, as an observable.

        Examples:
            >>> import openfermion as of
            >>> import shadow_cirq as sc
            >>> print(sc.Correlator.retarded(of.FermionOperator("0"), of.FermionOperator("0^")))
            retarded <(1.0 [0])(t) (1.0 [0^])(0)>
        """
        return cls._green(a, b, t0, -1j, 1j)

    @classmethod
    def _green(cls, a: Any, b: Any, t0: float, forwards: complex, backwards: complex) -> Self:
        result = cls(a, b, t0=t0)
        pair = result._products.insertions
        exchange = -1 if _is_odd_fermionic(a) and _is_odd_fermionic(b) else 1
        orders = [(c, order) for c, order in ((forwards, pair), (exchange * backwards, pair[::-1])) if c]
        result._start = _time(t0) if forwards and backwards else None
        result._products = Products(orders, result._start)
        result._spectral_sign = None if t0 else 1 if forwards else exchange
        return result

    def _needs_(self) -> list[Products]:
        return [self._products]

    def _expression_(self, physics: Physics, what: str, time: float) -> Expression:
        return physics.correlator(self._products, what, time)

    def __str__(self) -> str:
        coefficient, items = self._products.orders[0]
        factors = (f"({item.operator})({'t' if item.time is None else f'{item.time:g}'})" for item in items)
        kind = "retarded " if self._start is not None else {1: "", 1j: "i", -1j: "-i"}[coefficient]
        return f"{kind}<{' '.join(factors)}>"

    def __repr__(self) -> str:
        return f"<Correlator {' '.join(str(self).split())}>"


resolved.register(Correlator, lambda item, *problem: with_sums(*item._needs_(), *problem) or item)


def _time(value: Any) -> float:
    return checks.real_number(value, "The time of a correlator's operator")


def _insertions(factors: Sequence[Any]) -> list[Insertion]:
    if not factors or not all(isinstance(factor, list | tuple) and len(factor) in (2, 3) for factor in factors):
        raise InputError("Each factor of a Correlator must be (operator, time) or (operator, time, system).")
    return [
        Insertion(snapshot(operator), None if time is None else _time(time), *map(timeline_of, system))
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


class StateOverlap(PlannedObservable):
    """The overlap tr(sigma rho(t)) of the evolving state of qubits with a fixed state sigma.

    Args:
        other: The state sigma, as a circuit, a state vector or a density matrix. Without it, this is the swap test
            between rho(t) and its conjugate, |<psi|conj psi>|² for a pure state.

    Examples:
        >>> import openfermion as of
        >>> import shadow_cirq as sc
        >>> spin = sc.QubitSystem(of.QubitOperator("X0"), operators="all")
        >>> experiment = sc.Experiment(spin, sc.FockState(), [sc.StateOverlap([0, 1])], [0.5])
        >>> experiment.reference().values.real.round(3).ravel().tolist()
        [0.23]
    """

    @recorded
    def __init__(self, other: StateLike | None = None) -> None:
        self._other = snapshot(other)

    def _needs_(self) -> list[Any]:
        return []

    def _expression_(self, physics: Physics, what: str, time: float) -> Expression:
        return physics.overlap(written_for(self._other, physics.lead), what, time)

    def __repr__(self) -> str:
        return "StateOverlap()" if self._other is None else f"StateOverlap({checks.brief(self._other)})"
