"""An example of every record that circuit JSON can hold, and what a gate does."""

import inspect
import json
import typing

import cirq
import numpy as np

import shadow_cirq as sc
from shadow_cirq.core.envelopes import Envelope
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.profiles import Table
from shadow_cirq.core.subsets import Pieces, Progression
from shadow_cirq.core.vectors import Separable
from shadow_cirq.gates.base import Composite, Conjugate, steps_of
from shadow_cirq.gates.block import Block, Named
from shadow_cirq.gates.encodings.bond_phases import BondPhase
from shadow_cirq.gates.encodings.directed import DirectedEncoding
from shadow_cirq.gates.encodings.hashing import RowNumber
from shadow_cirq.gates.encodings.matching_lattice import MatchingEncoding
from shadow_cirq.gates.encodings.sums import WidenedEncoding
from shadow_cirq.gates.gradient import WithGradient
from shadow_cirq.gates.linear_rotation import LinearRotation
from shadow_cirq.gates.loading import LoadWave
from shadow_cirq.gates.lookup import StepLookup
from shadow_cirq.gates.membership import SignOracle
from shadow_cirq.gates.phase_estimation import PhaseEstimation
from shadow_cirq.gates.translation import Translate
from shadow_cirq.support.records import Record
from tests.gates.examples import example_circuits
from tests.released.catalogue import H2, H3, case, matrices, problems, ring
from tests.truth import P, number

RESOLVERS = [sc.gates.json_resolver, *cirq.DEFAULT_RESOLVERS]


def storable_classes():
    """The gates, and whatever their fields can hold."""
    sc.gates.json_resolver("")
    found, pending = set(), [kind for kind in Record.types.values() if issubclass(kind, cirq.Gate)]
    while pending:
        kind = pending.pop()
        pending += typing.get_args(kind)
        if kind not in found and kind in Record.types.values():
            found.add(kind)
            pending += [*kind.__subclasses__(), *typing.get_type_hints(kind).values()]
    names = {name for name, kind in Record.types.items() if kind in found and not inspect.isabstract(kind)}
    # This vector is replaced by its own loader, so no gate holds it.
    return names - {"shadow_cirq.Loaded"}


def classes_in(data):
    if isinstance(data, list):
        return set().union(*map(classes_in, data))
    if not isinstance(data, dict):
        return set()
    return {data.get("cirq_type")} & Record.types.keys() | classes_in(list(data.values()))


def action(gate):
    """{basis state: amplitude} that the gate makes of a state with no symmetry, as far as its meaning fixes that.

    A gate that loads a vector is defined on |0> only, and one that holds a block only where its ancillas are 0.
    """
    qubits = cirq.LineQubit.range(cirq.num_qubits(gate))
    is_block = type(gate).__name__.endswith(("Encoding", "QSPEvolution", "PolynomialTransform", "Dilation"))
    free = list(gate.registers.values())[-1] if is_block else len(qubits)
    loads = any(word in type(gate).__name__ for word in ("Load", "Uniform", "Amplified", "SumOfPairings"))
    turns = [
        cirq.PhasedXZGate(x_exponent=0.3 + 0.04 * k, z_exponent=0.2 + 0.1 * k, axis_phase_exponent=0).on(qubit)
        for k, qubit in enumerate([] if loads else qubits[len(qubits) - free :][-8:])
    ]
    state = sc.SparseSimulator().amplitudes(cirq.Circuit(turns, gate.on(*qubits)), qubit_order=qubits)
    return {index: amplitude for index, amplitude in state.items() if index < 2**free and abs(amplitude) > 1e-10}


def _sources():
    circuits = example_circuits()
    for make in problems().values():
        experiment = make()
        circuits += experiment.circuits()[-2:]
        parts = experiment._system, experiment._state, experiment._observables, experiment._times
        for method in ("qsp", "trotter"):
            try:
                circuits += case(*parts, method=method).circuits()[-1:]
            except sc.InputError:
                continue
    many = ring(64, potential={k: k * k % 17 / 17 for k in range(64)})
    wide = sc.FermionLattice((3,), {(1,): 1}, potential=[sc.Disorder(1, 2, bits=2)])
    masses = sc.BosonLattice(4, {1: 1.0}, mass=[1.0, sc.Disorder(0.3, seed=7, bits=1)])
    long = case(matrices(H2), sc.FockState([0]), [number(1)], [3], method="qsp", epsilon=1e-12)
    circuits += [
        *long.circuits(),
        *case(many, sc.FockState([0]), [number(1)], method="qsp").circuits(),
        *case(wide, sc.FockState([0]), [number(1)], method="qsp").circuits(),
        *case(masses, sc.CoherentState(momenta={range(3): 1}), [sc.Energy([1])], method="qsp").circuits(),
        sc.Shadow(masses, sc.CoherentState(momenta={range(3): 1}, positions={range(2): 1})).circuit(0.2),
        sc.Shadow(sc.BosonLattice(64, {1: 1.0}), sc.CoherentState(momenta={range(3, 50): 1})).circuit(0),
        sc.Shadow(matrices(H3), sc.FockState([0])).circuit(0.2, method="qsp"),
        sc.Shadow(matrices(H2, pairing=[[0, 1], [-1, 0]]), sc.FockState([0])).circuit(0.2, method="qsp"),
        sc.Shadow(sc.QubitSystem(P("X0") + P("Z0"), operators="all"), [0.6, 0.8]).circuit(0.2, method="qsp"),
    ]
    gates = [operation.gate for circuit in circuits for operation in circuit.all_operations()]
    return [*gates, *_by_hand()]


def _ruled_systems():
    """Between them they hold every step that a computation can store."""

    def whole(x):
        mixed = (sc.shuffle(1, 512)(x) ^ sc.shuffle(2, 512).inverse(x) | 3) & (x * x >> 2)
        return np.where(x == 5, 1, mixed // 7 % 300) / 300 + np.take([0.1, 0.7, 0.2], x % 3) + sc.noise(1, x - 3)

    return [
        ring(512, potential=lambda x: whole(x) + np.minimum(np.exp(-x / 90) * np.log(2 + x), 2)),
        ring(512, potential=lambda x: np.cos(x) * np.sin(x / 3) + np.tanh(x / 99) * np.sqrt(x) / 9 + np.cos(2 * x)),
        ring(5, potential=lambda x: x % 3, sites=lambda x: x * x != 4),
        sc.FermionSystem.from_rule(4, lambda j: [(j ^ 1, 1 + j // 2), (j ^ 3, 0.5)]),
        sc.BosonSystem.from_rule(3, lambda j: [((j + 1) % 3, 1), ((j - 1) % 3, 1)], mass=lambda j: 1 + j),
    ]


def _by_hand():
    encoding, layout = sc.gates.block_encoding(H2), Layout((3,))
    tilted = Block(2, ((Named("H"), (0,)), (Named("H").controlled(), (0, 1))))
    return [
        sc.gates.BellRotation(2),
        sc.gates.WeylRotation(3),
        Conjugate(sc.gates.WeylRotation(4)),
        RowNumber(Layout((2, 3))),
        BondPhase(layout, Table(layout, np.array([0.2, -0.7, 0.4])), 0, (0,), 6),
        WidenedEncoding(encoding, 1),
        DirectedEncoding(encoding),
        PhaseEstimation(tilted, Block(2, ((Named("Z"), (1,)),)), 2),
        sc.gates.GateEncoding(cirq.CZ, 1, 2.0, 0.5),
        *(sc.gates.block_encoding(system, centred=True, epsilon=1e-2) for system in _ruled_systems()),
        Translate(Layout((4, 2))),
        LoadWave(Separable((Envelope(11, 8, 7, 3, 0.25, 1.5, 0.7),), 0.3), 1e-6),
        WithGradient(MatchingEncoding(ring(3, potential=sc.Disorder(1, 2, bits=2))._generator_(), 0.1, 5, 2, 1), 5),
        WithGradient(LinearRotation(0.3, (0.9, -1.7), True) ** 2, 4),
        StepLookup(3, 2, (0, 2, 4, 5), (1, 2, 3, 0)),
        SignOracle(Layout((13,)), Pieces((Progression(0, 3, 2), Progression(7, 4)))),
    ]


def examples(wanted):
    """For each class, a gate of about four qubits that is one or holds one."""
    pending, seen = _sources(), {}
    while pending:
        gate = pending.pop()
        if isinstance(gate, Composite) and gate not in seen:
            seen[gate] = cirq.to_json(gate, indent=None)
            pending += [step.gate for step in steps_of(gate)]
            pending += [field for field in gate._fields().values() if isinstance(field, Composite)]
    chosen = {}
    for gate in sorted(seen, key=lambda gate: (abs(cirq.num_qubits(gate) - 4), len(seen[gate]))):
        names = classes_in(json.loads(seen[gate])) & wanted - chosen.keys()
        names = {
            name for name in names if not issubclass(Record.types[name], cirq.Gate) or Record.types[name] is type(gate)
        }
        if names and cirq.num_qubits(gate) <= 96 and steps_of(gate):
            chosen |= dict.fromkeys(names, gate)
    return chosen


def chances(circuit):
    """Of each outcome of the measurements, which come last."""
    measured = [qubit for op in circuit.all_operations() if cirq.is_measurement(op) for qubit in op.qubits]
    others = sorted(circuit.all_qubits() - set(measured))
    gates = cirq.Circuit(op for op in circuit.all_operations() if not cirq.is_measurement(op))
    weights = [0.0] * 2 ** len(measured)
    for index, amplitude in sc.SparseSimulator().amplitudes(gates, qubit_order=measured + others).items():
        weights[index >> len(others)] += abs(amplitude) ** 2
    return weights
