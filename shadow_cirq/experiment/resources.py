"""What an experiment costs."""

import dataclasses
import functools
import math
from collections import Counter, defaultdict
from typing import TYPE_CHECKING, Any

import pandas

from shadow_cirq.circuits.readout import MeasuredCircuit
from shadow_cirq.experiment.arguments import checked_error
from shadow_cirq.experiment.estimators import Estimation, shots_for
from shadow_cirq.experiment.hardware import DeviceEstimation
from shadow_cirq.experiment.rotation_synthesis import (
    MIXED_FALLBACK,
    ROSS_SELINGER,
    T_PER_TOFFOLI,
    checked_synthesis,
    t_count,
)
from shadow_cirq.experiment.surface_code import Machine, PhysicalCost
from shadow_cirq.gates.base import Adjoint, Composite, Repeat, outline_of
from shadow_cirq.gates.block import Block
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.depth import non_clifford_depth, rotation_depth
from shadow_cirq.gates.encodings.base import QubitizationWalk
from shadow_cirq.gates.gradient import Catalysed
from shadow_cirq.gates.qsp import QSPEvolution
from shadow_cirq.gates.qsvt import PolynomialTransform
from shadow_cirq.gates.tally import Tally, tally
from shadow_cirq.support import InputError, checks
from shadow_cirq.support.extras import require_qualtran
from shadow_cirq.support.progress import tracked

if TYPE_CHECKING:
    import qualtran

# Under these a value is a mean over shots, so a shot that fails moves it little.
_AVERAGING = ("heisenberg", "sampling", "hadamard", "swap")


@dataclasses.dataclass(frozen=True)
class Cost:
    """The total over every shot of every circuit."""

    shots: int
    toffoli: int
    rotations: int
    two_qubit: int
    t_count: int
    walk_calls: int


class Resources:
    """The cost of an experiment's largest circuit, counted without flattening it.

    For an `EngineBackend`, `circuits`, `qubits` and `two_qubit` are those sent to the device, and the other
    counts are from before compilation.

    Args:
        estimation: The circuits to count. `Experiment.resources` passes it.

    Attributes:
        circuits: How many circuits the experiment has.
        qubits: The most that any of them needs, work qubits included.
        toffoli: Toffolis. An AND and its uncomputation count as one, so the flat circuit has up to twice as many.
        rotations: The other non-Clifford gates, all on one qubit.
        t_gates: How many of those are plain T gates, up to Cliffords, and so need no synthesis.
        two_qubit: The CNOTs and CZs of the flat circuit, with six for each of its Toffolis.
        t_count: T gates, with four to a Toffoli and each rotation synthesised so that together they err by epsilon.
            The synthesis is Ross and Selinger's; `t_count_with` takes another.
        walk_calls: Calls of the qubitization walk; 0 for methods other than "qsp".
        alpha: The normalisation of the block encoding, summed over axes that evolve apart; 0 if there is none.
        method, estimator: Those used, which tells what "auto" chose.
        qsp_scheme: "d+2", "d+2 in k segments" or "2d"; None if there is no signal processing.
        normalisation: The most that a circuit shrinks its state by, for evolution that is not unitary and for
            polynomials. `shots` includes its cost.
        polynomials: Each polynomial of H_S other than an evolution, with its `purpose`, `degree` and `set_by`.

    Examples:
        >>> import openfermion as of
        >>> import shadow_cirq as sc
        >>> ring = sc.FermionLattice((8,), {(1,): -1})
        >>> experiment = sc.Experiment(ring, sc.FockState([0]), {"n": of.FermionOperator("0^ 0")}, [0, 1])
        >>> resources = experiment.resources()
        >>> resources.qubits < 8 and resources.shots(0.001) > resources.shots(0.01)
        True
    """

    def __init__(self, estimation: Estimation) -> None:
        self._estimation = estimation
        nothing = MeasuredCircuit(Block(0, ()), (), ())
        self._sizes = sizes = {c: estimation.size_of(c) for c in tracked(estimation.measured, "counting", "circuit")}
        self._largest = max(sizes, key=lambda circuit: (sizes[circuit][1], _walks(circuit)), default=nothing)
        counts, realisations = tally(self._largest.block), self._largest.realisations
        self.circuits = sum(map(estimation.copies, sizes))
        self.qubits = max((qubits for qubits, _ in sizes.values()), default=0)
        self.two_qubit = max((gates for _, gates in sizes.values()), default=0)
        self.toffoli, self.rotations = counts.toffoli, counts.rotations
        self.t_gates = counts.kinds["t"]
        self.t_count = self.t_count_with(ROSS_SELINGER)
        self.walk_calls = self._walk_calls(self._largest)
        signals = [[gate for gate in r.gates if isinstance(gate, QSPEvolution)] for r in realisations]
        self.alpha = max((r.alpha for r in realisations), default=0.0)
        methods = (name for r in realisations for name in r.method.split(" + "))
        self.method = " + ".join(dict.fromkeys(methods)) or estimation.settings.method
        parts = [circuit.realisations for circuit in sizes]
        self.normalisation = max((math.prod(r.scale for r in each) for each in parts), default=1.0)
        self.polynomials = list(dict.fromkeys(r.polynomial for each in parts for r in each if r.polynomial))
        self.estimator = estimation.settings.estimator
        self.qsp_scheme = " + ".join(dict.fromkeys(gate.scheme for gates in signals for gate in gates)) or None

    def _walk_calls(self, circuit: MeasuredCircuit) -> int:
        return _walks(circuit)

    def _require_gates(self, purpose: str) -> None:
        """Refuses if only the counts were kept."""

    @functools.cached_property
    def toffoli_depth(self) -> int:
        """The layers of Toffolis and rotations in a schedule that keeps the order of the gates on every qubit.

        Clifford gates and the undoing of an AND take no layer, and a rotation takes one. It is an upper bound on the
        longest such chain in the flat circuit, and at most `toffoli + rotations`.
        """
        return non_clifford_depth(self._largest.block)

    def t_count_with(self, synthesis: str) -> int:
        """`t_count` for a choice of rotation synthesis.

        Args:
            synthesis: "ross_selinger", at 3 log2(1/e) T gates for a rotation with error e, or "mixed_fallback", at
                0.53 log2(1/e) + 4.86 on average, which takes one more qubit.

        Returns:
            The T gates of the largest circuit.
        """
        self._require_gates("A choice of synthesis")
        return t_count(tally(self._largest.block), self._estimation.settings.epsilon, checked_synthesis(synthesis))

    def shots(self, error: float) -> int:
        """The shots per circuit that bring every standard error down to `error`, whatever the values are.

        Args:
            error: The standard error wanted.

        Returns:
            The least number of shots that is sure to do so. With "phase" that may be 1.
        """
        return shots_for(checked_error(error, "error"), self.estimator, self._estimation.worst_error)

    def cost(self, error: float, *, synthesis: str = ROSS_SELINGER) -> Cost:
        """Gates times shots, over all circuits, for standard errors of at most `error`.

        Args:
            error: The standard error wanted.
            synthesis: That of the rotations in `t_count`, as for `t_count_with`.

        Returns:
            The totals `shots`, `toffoli`, `rotations`, `two_qubit`, `t_count` and `walk_calls`.
        """
        shots, each = self.shots(error), self._each_shot
        if checked_synthesis(synthesis) != ROSS_SELINGER:
            each = dataclasses.replace(each, t_count=self._one_shot_each(synthesis).t_count)
        return Cost(*(shots * count for count in dataclasses.astuple(each)))

    @functools.cached_property
    def _each_shot(self) -> Cost:
        return self._one_shot_each(ROSS_SELINGER)

    def _one_shot_each(self, synthesis: str) -> Cost:
        self._require_gates("A choice of synthesis")
        totals = [0] * len(dataclasses.fields(Cost))
        for circuit, (_, two_qubit) in self._sizes.items():
            copies, counts = self._estimation.copies(circuit), tally(circuit.block)
            t_gates = t_count(counts, self._estimation.settings.epsilon, synthesis)
            each = (1, counts.toffoli, counts.rotations, two_qubit, t_gates, self._walk_calls(circuit))
            totals = [total + copies * count for total, count in zip(totals, each)]
        return Cost(*totals)

    def physical(
        self,
        error: float,
        *,
        physical_error: float = 1e-3,
        cycle_seconds: float = 1e-6,
        failure_budget: float = 0.01,
        whole_run: bool = False,
        synthesis: str = ROSS_SELINGER,
    ) -> PhysicalCost:
        """The surface-code machine for all of `cost(error)`, by Qualtran's models. It needs the extra `qualtran`.

        Args:
            error: The standard error wanted.
            physical_error: The error rate of each physical operation, below the threshold of 0.01.
            cycle_seconds: The time of one round of error correction.
            failure_budget: With amplitude or phase estimation, the chance that any shot fails. Where a value is a mean
                over N shots, sqrt(N) times as many may fail, which biases it by at most about 2 × this × `error`.
            whole_run: If True, `failure_budget` is the chance that any shot fails, whatever the estimator.
            synthesis: That of the rotations, as for `t_count_with`.

        Returns:
            The physical `qubits`, the code `distance`, the `seconds` for every shot of every circuit, the expected
            `failures` and the `assumptions`.
        """
        self._require_gates("physical()")
        if isinstance(self._estimation, DeviceEstimation):
            raise InputError("These circuits are for a noisy device. For physical(), call resources() with no backend.")
        machine, cost = Machine(physical_error, cycle_seconds), self.cost(error, synthesis=synthesis)
        if not 0 < checks.real_number(failure_budget, "failure_budget") < 1:
            raise InputError(f"failure_budget must lie between 0 and 1, not {failure_budget}.")
        whole_run = checks.flag(whole_run, "whole_run") or self.estimator not in _AVERAGING
        failures = failure_budget * (1 if whole_run else math.sqrt(self.shots(error)))
        stated = {"error": error, "shots": cost.shots, "synthesis": synthesis}
        stated |= {"failure_budget": failure_budget, "whole_run": whole_run}
        if not self.circuits:
            return PhysicalCost(0, 0, 0.0, 0.0, stated)
        qubits = self.qubits + (synthesis == MIXED_FALLBACK)
        return machine.cheapest(qubits, cost.toffoli, cost.t_count - T_PER_TOFFOLI * cost.toffoli, failures, stated)

    def to_bloq(self) -> "qualtran.Bloq":
        """The largest circuit, without its measurement, as a Qualtran bloq. It needs the extra `qualtran`.

        Returns:
            A bloq with our call graph, of which nothing is flattened. In its `QECGatesCost`, `toffoli + and_bloq` is
            our `toffoli`, `t` is `t_gates`, and `t + rotation` is `rotations`.
        """
        self._require_gates("to_bloq()")
        require_qualtran("to_bloq()")
        from shadow_cirq.gates.bloqs import bloq_of

        return bloq_of(self._largest.block)

    def logical_counts(self) -> dict[str, int]:
        """One shot of the largest circuit, for QDK's resource estimator.

        Returns:
            The dict that `qdk.estimator.LogicalCounts` takes. An AND is a CCZ, and its undoing a measurement.
        """
        self._require_gates("logical_counts()")
        block, measured = self._largest.block, self._largest.measured
        counts = {
            "numQubits": self.qubits,
            "tCount": self.t_gates,
            "rotationCount": self.rotations - self.t_gates,
            "rotationDepth": rotation_depth(block),
            "cczCount": self.toffoli,
            "ccixCount": 0,
            "measurementCount": tally(block).kinds["undo_and"] + len(measured),
        }
        return {name: int(count) for name, count in counts.items()}

    def breakdown(self) -> pandas.DataFrame:
        """The largest circuit by kind of gate: its calls, and its own gates, which add up to the totals.

        Returns:
            A row for each kind of gate, with the columns calls, toffoli, rotations and two_qubit.
        """
        rows: dict[str, dict[str, Any]] = defaultdict(lambda: defaultdict(int))
        level = Counter({(self._largest.block, "Block"): 1})
        while level:
            deeper: Counter[tuple[Any, str]] = Counter()
            for (gate, name), times in level.items():
                outline = outline_of(gate)
                own = Tally(Counter(outline.elementary))
                for column in ("toffoli", "rotations", "two_qubit"):
                    rows[name][column] += times * getattr(own, column)
                for called, count in outline.calls.items():
                    callee = _name(called, name)
                    rows[callee]["calls"] += times * count * (callee != name)
                    deeper[called, callee] += times * count
            level = deeper
        rows.pop("Block")
        columns = ["calls", "toffoli", "rotations", "two_qubit"]
        table = pandas.DataFrame([[row[c] for c in columns] for row in rows.values()], list(rows), columns)
        return table.rename_axis("gate").sort_values(["toffoli", "two_qubit"], ascending=False)

    def _summary(self) -> dict[str, Any]:
        names = "method estimator circuits qubits toffoli rotations t_gates toffoli_depth two_qubit t_count"
        names += " walk_calls alpha qsp_scheme"
        names += " normalisation" * (self.normalisation != 1) + " polynomials" * bool(self.polynomials)
        return {name: getattr(self, name) for name in names.split()}

    def __repr__(self) -> str:
        return f"Resources({', '.join(f'{name}={value!r}' for name, value in self._summary().items())})"

    def _repr_html_(self) -> str:
        return pandas.Series(self._summary()).to_frame("largest circuit").to_html()


def _walks(circuit: MeasuredCircuit) -> int:
    gates = [gate for realisation in circuit.realisations for gate in realisation.gates]
    calls = sum(gate.walk_calls for gate in gates if isinstance(gate, QSPEvolution | PolynomialTransform))
    calls += sum(gate.times for gate in gates if isinstance(gate, Repeat) and isinstance(gate.gate, QubitizationWalk))
    return circuit.repeats * calls


def _name(gate: Composite, caller: str) -> str:
    """Controls, inverses and rebuilt gates count with the gate they wrap, and an AND with the gate that uses it."""
    while isinstance(gate, Controlled | Adjoint | Catalysed):
        gate = gate.gate
    name = type(gate).__name__
    return caller if name == "And" else name
