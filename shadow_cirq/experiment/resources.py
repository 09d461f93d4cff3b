"""What an experiment costs."""

import dataclasses
import functools
import math
from collections import Counter, defaultdict
from typing import Any

import pandas

from shadow_cirq.circuits.readout import MeasuredCircuit
from shadow_cirq.experiment.arguments import checked_error
from shadow_cirq.experiment.estimators import Estimation, shots_for
from shadow_cirq.gates.base import Adjoint, Composite, Repeat, outline_of
from shadow_cirq.gates.block import Block
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.encodings.base import QubitizationWalk
from shadow_cirq.gates.qsp import QSPEvolution
from shadow_cirq.gates.qsvt import PolynomialTransform
from shadow_cirq.gates.tally import Tally, tally
from shadow_cirq.support.progress import tracked

_T_PER_TOFFOLI = 4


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
        two_qubit: The CNOTs and CZs of the flat circuit, with six for each of its Toffolis.
        t_count: T gates, with four to a Toffoli and each rotation synthesised so that together they err by epsilon.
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
        self.t_count = self._t_count(counts)
        self.walk_calls = _walks(self._largest)
        signals = [[gate for gate in r.gates if isinstance(gate, QSPEvolution)] for r in realisations]
        self.alpha = max((r.alpha for r in realisations), default=0.0)
        methods = (name for r in realisations for name in r.method.split(" + "))
        self.method = " + ".join(dict.fromkeys(methods)) or estimation.settings.method
        parts = [circuit.realisations for circuit in sizes]
        self.normalisation = max((math.prod(r.scale for r in each) for each in parts), default=1.0)
        self.polynomials = list(dict.fromkeys(r.polynomial for each in parts for r in each if r.polynomial))
        self.estimator = estimation.settings.estimator
        self.qsp_scheme = " + ".join(dict.fromkeys(gate.scheme for gates in signals for gate in gates)) or None

    def _t_count(self, counts: Tally) -> int:
        # Ross and Selinger (arXiv:1403.2975): about 3 log2(1/error) T gates for a rotation, with no ancilla.
        rotations = counts.kinds["rotation"]
        each = math.ceil(3 * math.log2(max(rotations, 1) / self._estimation.settings.epsilon))
        return _T_PER_TOFFOLI * counts.toffoli + counts.kinds["t"] + rotations * each

    def shots(self, error: float) -> int:
        """The shots per circuit that bring every standard error down to `error`, whatever the values are.

        Args:
            error: The standard error wanted.

        Returns:
            The least number of shots that is sure to do so. With "phase" that may be 1.
        """
        return shots_for(checked_error(error, "error"), self.estimator, self._estimation.worst_error)

    def cost(self, error: float) -> Cost:
        """Gates times shots, over all circuits, for standard errors of at most `error`.

        Args:
            error: The standard error wanted.

        Returns:
            The totals `shots`, `toffoli`, `rotations`, `two_qubit`, `t_count` and `walk_calls`.
        """
        shots = self.shots(error)
        return Cost(*(shots * count for count in dataclasses.astuple(self._each_shot)))

    @functools.cached_property
    def _each_shot(self) -> Cost:
        totals = [0] * len(dataclasses.fields(Cost))
        for circuit, (_, two_qubit) in self._sizes.items():
            copies, counts = self._estimation.copies(circuit), tally(circuit.block)
            each = (1, counts.toffoli, counts.rotations, two_qubit, self._t_count(counts), _walks(circuit))
            totals = [total + copies * count for total, count in zip(totals, each)]
        return Cost(*totals)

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
        names = "method estimator circuits qubits toffoli rotations two_qubit t_count walk_calls alpha qsp_scheme"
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
    """Controls and inverses count with the gate they wrap, and an AND with the gate that uses it."""
    while isinstance(gate, Controlled | Adjoint):
        gate = gate.gate
    name = type(gate).__name__
    return caller if name == "And" else name
