"""A noisy circuit as independent patches, each a list of two-qubit channels.

A channel is a real matrix on the Pauli operators I, X, Z and Y of its qubits.
"""

import copy
import dataclasses
import functools
import itertools
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import cirq
import networkx as nx
import numpy as np
import sympy
from cirq.devices import InsertionNoiseModel, NoiseModelFromNoiseProperties
from cirq.devices.noise_utils import PHYSICAL_GATE_TAG

from shadow_cirq.backends.engine.skeleton import PAULIS
from shadow_cirq.support import InputError

_PAIR_PAULIS = np.array([np.kron(a, b) for a, b in itertools.product(PAULIS, repeat=2)])
_NOTHING = np.eye(4)

Qubits = tuple[cirq.Qid, ...]


class Step(NamedTuple):
    """`channel` on `wires`. On one wire, the circuit's one-qubit gate of the number `gate` follows, if there is one."""

    wires: tuple[int, ...]
    channel: np.ndarray
    gate: int | None = None


@dataclasses.dataclass
class Patch:
    """Qubits that no gate links to the others. A lone qubit has a second wire, so that all channels are alike."""

    qubits: list[cirq.Qid]
    steps: list[Step] = dataclasses.field(default_factory=list)

    @property
    def n_wires(self) -> int:
        return max(len(self.qubits), 2)

    @functools.cached_property
    def _runs(self) -> tuple[list[tuple[int, ...]], list[int]]:
        """The wires of each run of gates on one pair, and the run of each gate."""
        pairs: list[tuple[int, ...]] = []
        numbers, latest = [], [-1] * self.n_wires
        for a, b in (step.wires for step in self.steps if len(step.wires) == 2):
            if latest[a] != latest[b] or latest[a] < 0 or pairs[latest[a]] != (a, b):
                latest[a] = latest[b] = len(pairs)
                pairs.append((a, b))
            numbers.append(latest[a])
        return pairs or [(0, 1)], numbers

    @functools.cached_property
    def pairs(self) -> np.ndarray:
        return np.array(self._runs[0])

    def channels(self, gates: np.ndarray) -> np.ndarray:
        """For each row of one-qubit `gates`, a channel for each of `pairs`, with the one-qubit steps merged in."""
        pairs, rest = self.pairs, np.broadcast_to(_NOTHING, (len(gates), 4, 4))
        merged = np.tile(np.eye(16), (len(gates), len(pairs), 1, 1))
        pending, latest, runs = [rest] * self.n_wires, dict.fromkeys(pairs[0].tolist(), 0), iter(self._runs[1])
        for wires, channel, gate in self.steps:
            if len(wires) == 1:
                pending[wires[0]] = (channel if gate is None else gates[:, gate] @ channel) @ pending[wires[0]]
                continue
            k = next(runs)
            merged[:, k] = channel @ _side_by_side(pending[wires[0]], pending[wires[1]]) @ merged[:, k]
            for wire in wires:
                pending[wire], latest[wire] = rest, k
        for wire, k in latest.items():
            sides = (pending[wire] if wire == other else rest for other in pairs[k])
            merged[:, k] = _side_by_side(*sides) @ merged[:, k]
        return merged


class LocalNoise:
    """A device's noise model, asked once about each gate, and about each idle qubit, beside each kind of moment."""

    def __init__(self, model: cirq.NoiseModel) -> None:
        self._model = copy.copy(model)
        if isinstance(self._model, NoiseModelFromNoiseProperties):
            parts = self._model.noise_models
            self._model.noise_models = [_ByQubits(m) if isinstance(m, InsertionNoiseModel) else m for m in parts]
        self._known: dict[Hashable, list[np.ndarray]] = {}

    def patches(self, circuit: cirq.AbstractCircuit) -> list[Patch]:
        """Its one-qubit gates are numbered as `one_qubit_gates` lists them."""
        qubits = sorted(circuit.all_qubits())
        links = nx.Graph(op.qubits for op in circuit[:-1].all_operations() if len(op.qubits) == 2)
        links.add_nodes_from(qubits)
        patches = [Patch(part) for part in sorted(map(sorted, nx.connected_components(links)))]
        places = {qubit: (patch, wire) for patch in patches for wire, qubit in enumerate(patch.qubits)}
        pending, numbers = dict.fromkeys(qubits, _NOTHING), itertools.count()
        for index, moment in enumerate(circuit, 1):
            for own, (first, *after) in self._in_moment(moment, qubits, index == len(circuit)).items():
                patch, wires = places[own[0]][0], tuple(places[qubit][1] for qubit in own)
                if len(own) == 2:
                    patch.steps.append(Step(wires, first @ _side_by_side(pending[own[0]], pending[own[1]])))
                    pending.update(dict.fromkeys(own, _NOTHING))
                    continue
                pending[own[0]] = first @ pending[own[0]]
                if after:
                    patch.steps.append(Step(wires, pending[own[0]], next(numbers)))
                    pending[own[0]] = after[0]
        for qubit, (patch, wire) in places.items():
            patch.steps.append(Step((wire,), pending[qubit]))
        return patches

    def _in_moment(self, moment: cirq.Moment, qubits: list[cirq.Qid], is_last: bool) -> dict[Qubits, list[np.ndarray]]:
        """The channel on each gate's qubits and on each other qubit. A one-qubit gate cuts its channel in two."""
        if any(cirq.is_measurement(op) != is_last or (len(op.qubits) > 2 and not is_last) for op in moment):
            raise InputError("The virtual machine takes gates on one or two qubits, then one moment of measurements.")
        kinds: dict[Qubits, Hashable] = {} if is_last else {op.qubits: kind_of(op) for op in moment}
        kinds.update({(q,): is_last and q in moment.qubits for q in qubits if is_last or q not in moment.qubits})
        # A moment lasts as long as its slowest gate.
        beside = frozenset(kinds.values()) - {False}
        if any((*item, beside) not in self._known for item in kinds.items()):
            found = self._asked(moment, list(kinds))
            self._known.update({(own, kind, beside): found[own] for own, kind in kinds.items()})
        return {own: self._known[own, kind, beside] for own, kind in kinds.items()}

    def _asked(self, moment: cirq.Moment, groups: list[Qubits]) -> dict[Qubits, list[np.ndarray]]:
        owners = {qubit: own for own in groups for qubit in own}
        found = {own: [np.eye(4 ** len(own))] for own in groups}
        gates = {op.untagged for op in moment if len(op.qubits) == 1}
        # The model adds noise only to qubits that the circuit names.
        for noisy in self._model.noisy_moments([moment, cirq.Moment(cirq.I.on_each(owners))], sorted(owners)):
            operations = list(cirq.flatten_to_ops(noisy))
            if any(map(cirq.is_measurement, operations)):
                break
            for operation in operations:
                own = owners[operation.qubits[0]]
                if not isinstance(operation.gate, cirq.KrausChannel) and operation.untagged in gates:
                    gates.remove(operation.untagged)
                    found[own].append(_NOTHING)
                elif operation.gate != cirq.I:
                    found[own][-1] = _channel_on(operation, own) @ found[own][-1]
        return found


class _ByQubits(cirq.NoiseModel):
    """The same noise, without going through the entries for the whole chip at each gate."""

    def __init__(self, model: InsertionNoiseModel) -> None:
        self._model = model
        self._part_on = functools.cache(self._find_part_on)

    def _find_part_on(self, qubits: Qubits) -> InsertionNoiseModel:
        entries = {key: added for key, added in self._model.ops_added.items() if key.qubits in ((), qubits)}
        return dataclasses.replace(self._model, ops_added=entries)

    def noisy_moment(self, moment: cirq.Moment, system_qubits: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        own = [op for op in moment if PHYSICAL_GATE_TAG in op.tags or not self._model.require_physical_tag]
        noisy = ((op, self._part_on(op.qubits).noisy_moment(cirq.Moment(op), op.qubits)) for op in own)
        added = cirq.Circuit(other for op, tree in noisy for other in cirq.flatten_to_ops(tree) if other is not op)
        return [*added, moment] if self._model.prepend else [moment, *added]


def kind_of(operation: cirq.Operation) -> tuple[Any, ...]:
    """What its noise depends on, beside its qubits."""
    gate = operation.gate
    return type(gate) if len(operation.qubits) == 1 and not isinstance(gate, cirq.WaitGate) else gate, operation.tags


def one_qubit_gates(circuit: cirq.AbstractCircuit, points: Sequence[cirq.ParamResolver]) -> np.ndarray:
    """The channel of each one-qubit gate in turn, at each point of a sweep."""
    gates = [op.gate for moment in circuit[:-1] for op in moment if len(op.qubits) == 1]
    others = {k: gate for k, gate in enumerate(gates) if not isinstance(gate, cirq.PhasedXZGate)}
    exponents = [
        exponent
        for gate in gates
        for exponent in (
            (gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent)
            if isinstance(gate, cirq.PhasedXZGate)
            else (0, 0, 0)
        )
    ]
    x, z, axis = np.pi * np.moveaxis(_resolved(exponents, points).reshape(len(points), -1, 3), -1, 0)
    channels = _turn(3, 1, -z - axis) @ _turn(3, 2, x) @ _turn(3, 1, axis)
    for k, gate in others.items():
        resolved = [cirq.resolve_parameters(gate, point) for point in points] if cirq.is_parameterized(gate) else [gate]
        channels[:, k] = [_channel(cirq.kraus(each)) for each in resolved]
    return channels


def kraus_operators(channels: np.ndarray) -> np.ndarray:
    """Sixteen for each two-qubit channel, the likeliest first."""
    paulis = _PAIR_PAULIS.reshape(16, 16)
    on_matrices = (paulis.T @ channels @ paulis.conj() / 4).reshape(-1, 4, 4, 4, 4)
    weights, vectors = np.linalg.eigh(on_matrices.transpose(0, 1, 3, 2, 4).reshape(-1, 16, 16))
    scaled = (vectors * np.sqrt(weights.clip(0))[:, None]).transpose(0, 2, 1)[:, ::-1]
    return np.ascontiguousarray(scaled).reshape(-1, 16, 4, 4)


def _resolved(values: Sequence[cirq.TParamVal], points: Sequence[cirq.ParamResolver]) -> np.ndarray:
    # Cirq resolves a symbol in microseconds, and a sweep over the whole chip has millions.
    symbolic = {k: value for k, value in enumerate(values) if isinstance(value, sympy.Basic)}
    table = np.tile([0.0 if k in symbolic else float(value) for k, value in enumerate(values)], (len(points), 1))
    names, columns = [getattr(value, "name", None) for value in symbolic.values()], np.array(list(symbolic), int)
    for row, point in zip(table, points):
        given = point.param_dict
        try:
            row[columns] = [given[n] if n in given else point.value_of(v) for n, v in zip(names, symbolic.values())]
        except TypeError:
            raise InputError("The sweep leaves a symbol of the circuit without a real value.") from None
    return table


def _turn(source: int, target: int, angles: np.ndarray) -> np.ndarray:
    """The rotation that turns one Pauli operator towards another."""
    matrices = np.tile(_NOTHING, (*angles.shape, 1, 1))
    matrices[..., source, source] = matrices[..., target, target] = np.cos(angles)
    matrices[..., target, source] = np.sin(angles)
    matrices[..., source, target] = -matrices[..., target, source]
    return matrices


def _side_by_side(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first[..., :, None, :, None] * second[..., None, :, None, :]).reshape(*first.shape[:-2], 16, 16)


def _channel(kraus: Sequence[np.ndarray]) -> np.ndarray:
    stack = np.array(kraus)
    paulis = PAULIS if stack.shape[1] == 2 else _PAIR_PAULIS
    images = (stack[:, None] @ paulis @ stack.conj().transpose(0, 2, 1)[:, None]).sum(axis=0)
    return np.einsum("iab,jba->ij", paulis, images).real / stack.shape[1]


def _channel_on(operation: cirq.Operation, qubits: Qubits) -> np.ndarray:
    channel = _channel(cirq.kraus(operation))
    if operation.qubits == qubits:
        return channel
    if len(operation.qubits) == 1:
        return _side_by_side(*(channel if qubit in operation.qubits else _NOTHING for qubit in qubits))
    assert operation.qubits == qubits[::-1]
    return channel.reshape(4, 4, 4, 4).transpose(1, 0, 3, 2).reshape(16, 16)
