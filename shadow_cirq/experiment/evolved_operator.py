"""An operator in the Heisenberg picture, as a state."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypedDict, Unpack

import cirq
import numpy as np
from matplotlib.axes import Axes

from shadow_cirq.circuits.readout import MeasuredCircuit
from shadow_cirq.circuits.realisation import Realisation, account_of
from shadow_cirq.classical.leakage import leak_bounds
from shadow_cirq.core.inputs import Operator, Seed, Times
from shadow_cirq.core.plan import OperatorState, ShadowState, System, require_system
from shadow_cirq.core.vectors import Entries
from shadow_cirq.experiment.arguments import checked_times
from shadow_cirq.experiment.resources import Resources
from shadow_cirq.experiment.shadow import Shadow
from shadow_cirq.models.qubits.register import qubits_of
from shadow_cirq.models.qubits.system import QubitSystem
from shadow_cirq.results.plots import plot_map
from shadow_cirq.results.provenance import Provenance, versions
from shadow_cirq.results.result import Result
from shadow_cirq.support import checks
from shadow_cirq.support.files import Path
from shadow_cirq.support.policy import TWO_QUBIT, planning
from shadow_cirq.support.recipes import snapshot


class SamplingOptions(TypedDict, total=False):
    """The keyword arguments of `Shadow.sample`."""

    seed: Seed
    method: str
    epsilon: float
    objective: str


class Options(SamplingOptions, total=False):
    backend: cirq.Sampler | None


class EvolvedOperator:
    """U(t)† operator U(t), as the state whose amplitudes are its coefficients. Its constant term is left out of that.

    Args:
        system_or_circuit: Any system, or a `cirq.Circuit`, for which t counts its repetitions.
        operator: The operator at time 0.

    Examples:
        >>> import cirq
        >>> import shadow_cirq as sc
        >>> a, b = cirq.LineQubit.range(2)
        >>> evolved = sc.EvolvedOperator(cirq.Circuit(cirq.CNOT(a, b)), cirq.X(a))
        >>> print(evolved.at(1))
        1.000*X(q(0))*X(q(1))
        >>> round(evolved.weight(1), 6)
        2.0
    """

    def __init__(self, system_or_circuit: System | cirq.AbstractCircuit, operator: Operator) -> None:
        system, operator = system_or_circuit, snapshot(operator)
        if isinstance(system, cirq.AbstractCircuit):
            qubits = sorted(system.all_qubits() | qubits_of(operator, "the operator"))
            system = QubitSystem(system, qubits=qubits, operators="all")
        self._operator = require_system(system)._operator_(operator)

    def at(self, t: float = 1) -> Any:
        """The evolved operator, computed classically.

        Args:
            t: The time, or for a circuit the number of its repetitions.

        Returns:
            An operator of the type that it came in.
        """
        return self._operator.at(checks.real_number(t, "t"), _coefficients)

    def error_bound(self, t: float = 1) -> float:
        """How far `at(t)` can be from the truth.

        Args:
            t: The time, or for a circuit the number of its repetitions.

        Returns:
            A bound on the operator norm of the error, which is 0 unless the closure is cut.
        """
        leak = self._operator.leak(checks.real_number(t, "t"))
        return float(leak_bounds([leak])[0]) if leak else 0.0

    @cached_property
    def _state(self) -> OperatorState:
        return self._operator.state()

    @cached_property
    def _shadow(self) -> Shadow:
        return Shadow._of(self._state.shadow)

    @property
    def qubits(self) -> list[cirq.LineQubit]:
        """The register that holds the operator."""
        return self._shadow.qubits

    @property
    def labels(self) -> Sequence[Any]:
        """The operator of each entry of `vector`; None for padding."""
        return self._shadow.labels

    def vector(self, t: float = 1) -> np.ndarray:
        """The normalised coefficients on the whole register, computed classically.

        Args:
            t: The time, or for a circuit the number of its repetitions.

        Returns:
            A unit vector, with an entry for each of `labels`.
        """
        return self._shadow.vector(t)

    def circuit(
        self, t: float = 1, method: str = "auto", epsilon: float = 1e-6, *, objective: str = TWO_QUBIT
    ) -> cirq.Circuit:
        """Prepares `vector(t)` on `qubits`, phase included, with every other qubit back at 0.

        Args:
            t: The time, or for a circuit the number of its repetitions.
            method: "qsp", "fourier", "trotter", "direct", or "auto" for the cheapest.
            epsilon: The bound on the distance of the prepared state from the exact one.
            objective: What the choices make small, "two_qubit" gates or the "t_count", as for an `Experiment`.

        Returns:
            The circuit, with no measurement.
        """
        return self._shadow.circuit(t, method, epsilon, objective=objective)

    def resources(
        self, t: float = 1, method: str = "auto", epsilon: float = 1e-6, *, objective: str = TWO_QUBIT
    ) -> Resources:
        """The cost of `circuit` with the same arguments, and of sampling it.

        Args:
            t: The time, or for a circuit the number of its repetitions.
            method: "qsp", "fourier", "trotter", "direct", or "auto" for the cheapest.
            epsilon: The bound on the distance of the prepared state from the exact one.
            objective: What the choices make small, "two_qubit" gates or the "t_count", as for an `Experiment`.

        Returns:
            The counts of qubits and gates, and the shots for any error in the share of a label, a weight or a site.
        """
        return self._shadow.resources(t, method, epsilon, objective=objective)

    def sample(
        self, t: float, shots: int, backend: cirq.Sampler | None = None, **options: Unpack[SamplingOptions]
    ) -> Counter[Any]:
        """Measures the circuit, and counts the labels. Each comes up in proportion to its squared coefficient.

        Args:
            t: The time, or for a circuit the number of its repetitions.
            shots: How many times to measure.
            backend: A `cirq.Sampler`; by default a `SparseSimulator`.
            **options: `seed`, `method`, `epsilon` and `objective`, as for `Shadow.sample`.

        Returns:
            How often each label came up.
        """
        return self._shadow.sample(t, shots, backend, **options)

    def _supports(self, t: float, shots: Any, **options: Any) -> tuple[list[tuple[Any, float]], MeasuredCircuit]:
        """The sites of each outcome with its frequency, and the circuit."""
        shots = None if shots is None else checks.shot_count(shots)
        if bound := self.error_bound(t):
            warnings.warn(
                f"The closure is cut, so these weights are those of an operator that is off by up to {bound:.2g} at "
                f"t = {t:g}. What was cut has the highest weights.",
                stacklevel=3,
            )
        shares, circuit = self._shadow._distribution(t, shots, **options)
        outcomes = ((self._shadow._rows(index), share) for index, share in shares)
        return [(self._state.sites(rows), share) for rows, share in outcomes if rows], circuit

    def weight_distribution(self, t: float = 1, shots: int | None = None, **options: Unpack[Options]) -> np.ndarray:
        """Measures how many qubits or modes the operator's terms act on.

        Args:
            t: The time, or for a circuit the number of its repetitions.
            shots: How many times to measure. None reads exact probabilities from simulating the same gates.
            **options: `backend`, `seed`, `method`, `epsilon` and `objective`, as for `Shadow.sample`.

        Returns:
            Entry w is the share of the operator that acts on w of them, up to the highest w that is seen.
        """
        supports, _ = self._supports(t, shots, **options)
        return np.bincount([len(sites) for sites, _ in supports], [share for _, share in supports])

    def weight(self, t: float = 1, shots: int | None = None, **options: Unpack[Options]) -> float:
        """Measures how many qubits or modes the operator acts on, on average.

        Args:
            t: The time, or for a circuit the number of its repetitions.
            shots: How many times to measure. None reads exact probabilities from simulating the same gates.
            **options: `backend`, `seed`, `method`, `epsilon` and `objective`, as for `Shadow.sample`.

        Returns:
            The mean of `weight_distribution`.
        """
        shares = self.weight_distribution(t, shots, **options)
        return float(shares @ np.arange(len(shares)))

    def spread(
        self, times: Times, shots: int | None = None, *, allow_classical: bool = True, **options: Unpack[Options]
    ) -> Result:
        """Measures where the operator acts at each time.

        Args:
            times: The times, or for a circuit the numbers of its repetitions.
            shots: How many times to measure. None reads exact probabilities from simulating the same gates.
            allow_classical: If False, no step may do the problem's own work classically, as for an `Experiment`.
            **options: `backend`, `seed`, `method`, `epsilon` and `objective`, as for `Shadow.sample`.

        Returns:
            The mean "weight", then the share of the operator that acts on each site, with standard errors.
        """
        times, seed, rows = checked_times(times), options.get("seed"), []
        parts: list[Realisation] = []
        steps: list[str] = []
        for time, own_seed in zip(times, checks.seed_sequence(seed).spawn(len(times))):
            with planning(checks.flag(allow_classical, "allow_classical")) as policy:
                options["seed"] = None if seed is None else np.random.default_rng(own_seed)
                supports, circuit = self._supports(time, shots, **options)
            parts += circuit.realisations
            steps += policy.steps
            row: dict[Any, float] = defaultdict(float)
            for sites, share in supports:
                for site in sites:
                    row[site] += share
            rows.append((row, sum(len(sites) ** 2 * share for sites, share in supports)))
        sites = sorted({site for row, _ in rows for site, share in row.items() if share > 1e-12})
        shares = np.array([[row.get(site, 0.0) for site in sites] for row, _ in rows])
        weights = np.array([sum(row.values()) for row, _ in rows])
        squares = np.array([square for _, square in rows])
        variances = np.c_[squares - weights**2, shares * (1 - shares)].clip(0)
        # A few more counts of each kind keep the interval honest where nothing was seen.
        errors = np.sqrt(variances / shots + 3 / shots**2) if shots else 0 * variances
        facts = {"source": "circuits", "shots": shots, **account_of(parts, steps), "versions": dict(versions())}
        names = ["weight", *map(str, sites)]
        return Result(np.array(times), names, np.c_[weights, shares], errors, _provenance=Provenance(facts))

    def plot_light_cone(
        self,
        times: Times,
        shots: int | None = None,
        *,
        ax: Axes | None = None,
        path: Path | None = None,
        allow_classical: bool = True,
        **options: Unpack[Options],
    ) -> Axes:
        """Draws the shares of `spread` over the sites and the times.

        Args:
            times: The times, or for a circuit the numbers of its repetitions.
            shots: How many times to measure. None reads exact probabilities from simulating the same gates.
            ax: The axes to draw on; by default those of a new figure.
            path: Where to save the figure, if anywhere.
            allow_classical: If False, no step may do the problem's own work classically, as for an `Experiment`.
            **options: `backend`, `seed`, `method`, `epsilon` and `objective`, as for `Shadow.sample`.

        Returns:
            The axes that were drawn on.
        """
        result = self.spread(times, shots, allow_classical=allow_classical, **options)
        return plot_map(result.times, result.names[1:], result.values[:, 1:], "share of the operator", ax, path)


def _coefficients(shadow: ShadowState, time: float) -> Entries:
    state = Shadow._of(shadow)
    indices, values = state._entries(state._factors(time))
    rounding = 1e-14 * np.abs(values).max(initial=0)
    values = values.real * (np.abs(values.real) > rounding) + 1j * values.imag * (np.abs(values.imag) > rounding)
    return indices[values != 0], shadow.scale * values[values != 0]
