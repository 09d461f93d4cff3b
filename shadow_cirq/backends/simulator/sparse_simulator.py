"""A gate-level simulator whose cost follows the number of non-zero amplitudes, not of qubits."""

from collections.abc import Callable, Sequence

import cirq
import numpy as np

from shadow_cirq.backends.simulator.instructions import execute
from shadow_cirq.backends.simulator.sparse_state import SparseState
from shadow_cirq.backends.simulator.translation import ConditionalGates, Measurement, Translation, translate
from shadow_cirq.core.inputs import Seed
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.progress import progress_bar


class SparseSimulator(cirq.Sampler):
    """A noiseless `cirq.Sampler` for any number of qubits, which applies every elementary gate.

    It takes measurements anywhere, resets and classical control. Amplitudes below 1e-15 are dropped.

    Args:
        seed: A whole number or a NumPy generator, which fixes the samples.
        max_bytes: A state that would need more memory is refused before that memory is taken.

    Examples:
        >>> import cirq
        >>> import shadow_cirq as sc
        >>> qubits = cirq.LineQubit.range(100)
        >>> circuit = cirq.Circuit(cirq.X(qubits[0]), map(cirq.CNOT, qubits, qubits[1:]))
        >>> circuit.append(cirq.measure(qubits[-1], key="last"))
        >>> sc.SparseSimulator(seed=1).run(circuit, repetitions=5).histogram(key="last")
        Counter({1: 5})
    """

    def __init__(self, *, seed: Seed = None, max_bytes: int = limits.SIMULATOR_BYTES) -> None:
        self._rng = np.random.default_rng(checks.seed_sequence(seed))
        self._max_bytes = checks.whole_number(max_bytes, "max_bytes", minimum=2**20)

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        """Samples a circuit.

        Args:
            program: A circuit with at least one measurement.
            params: The values of its free parameters, as in Cirq.
            repetitions: The number of shots for each set of values.

        Returns:
            One result for each set of values.
        """
        repetitions = checks.whole_number(repetitions, "repetitions")
        return [
            cirq.ResultDict(
                params=resolver,
                records=self._sample(cirq.resolve_parameters(program, resolver) if resolver else program, repetitions),
            )
            for resolver in cirq.to_resolvers(params)
        ]

    def amplitudes(
        self, circuit: cirq.AbstractCircuit, *, qubit_order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT
    ) -> dict[int, complex]:
        """The final state of a circuit.

        Args:
            circuit: A circuit with no measurements or resets, which starts from |0>.
            qubit_order: The qubits from the most significant. It may name more than the circuit has.

        Returns:
            The amplitude of each big-endian basis state that has one, in ascending order.

        Examples:
            >>> import cirq
            >>> import shadow_cirq as sc
            >>> a, b = cirq.LineQubit.range(2)
            >>> list(sc.SparseSimulator().amplitudes(cirq.Circuit(cirq.H(a), cirq.CNOT(a, b))))
            [0, 3]
        """
        translation = translate(circuit)
        order = list(
            qubit_order.order_for(translation.wire_of) if isinstance(qubit_order, cirq.QubitOrder) else qubit_order
        )
        if translation.final or not set(translation.wire_of) <= set(order) or len(set(order)) < len(order):
            raise InputError("amplitudes needs a circuit without measurements, and each qubit once in qubit_order.")
        # A qubit that the circuit never touches reads as one more wire, which stays 0.
        wires = [translation.wire_of.get(qubit, translation.n_wires) for qubit in order]
        translation.n_wires += 1
        state = self._final_state(translation)
        amplitudes = dict(zip(state.values(wires).tolist(), state.amplitudes.tolist()))
        if len(amplitudes) < len(state.amplitudes):
            raise InputError("A gate met a value outside its range and left its work qubits entangled with the rest.")
        return dict(sorted(amplitudes.items()))

    def _distribution(self, circuit: cirq.AbstractCircuit) -> tuple[np.ndarray, np.ndarray]:
        """The outcomes of the circuit's one final measurement, and their probabilities."""
        translation = translate(circuit)
        return self._final_state(translation).distribution(translation.final[0].wires)

    def _conditional(self, circuit: cirq.AbstractCircuit, bits: int) -> Callable[[np.ndarray], tuple[np.ndarray, int]]:
        """For a circuit that only reads its first `bits` line qubits and measures one other, a function of ascending
        values of those qubits. It gives the chance of a 1 for each, and the number of amplitudes that this took."""
        translation = translate(circuit)
        label = [translation.wire_of[qubit] for qubit in cirq.LineQubit.range(bits)]

        def chances(values: np.ndarray) -> tuple[np.ndarray, int]:
            state = SparseState(translation.n_wires, self._max_bytes)
            state.start_in(label, values)
            for stage in translation.stages:
                assert isinstance(stage, ConditionalGates)
                execute(stage.program, state)
            weights = np.abs(state.amplitudes) ** 2 * state.values(translation.final[0].wires)
            return np.bincount(np.searchsorted(values, state.values(label)), weights, len(values)), state.count

        return chances

    def _final_state(self, translation: Translation) -> SparseState:
        state = SparseState(translation.n_wires, self._max_bytes)
        with progress_bar(translation.size, "simulating", "gate") as bar:
            for stage in translation.stages:
                if not isinstance(stage, ConditionalGates) or stage.conditions:
                    raise InputError("A circuit with resets or measurements on the way has no single final state.")
                execute(stage.program, state, bar.update)
        return state

    def _sample(self, circuit: cirq.AbstractCircuit, repetitions: int) -> dict[str, np.ndarray]:
        translation = translate(circuit)
        stages = [stage for stage in translation.stages if isinstance(stage, Measurement)]
        measurements = sorted((m for m in stages + translation.final if m.gate), key=lambda m: m.position)
        if not measurements:
            raise InputError("The circuit has no measurements to sample. Add one, or call amplitudes().")
        bits = repetitions * sum(len(m.wires) for m in measurements)
        limits.require_within(bits, limits.STORED_BITS, "measured bits to store", "Use fewer repetitions.")
        rows = {m.position: np.zeros((repetitions, len(m.wires)), np.int8) for m in measurements}
        self._follow_branches(translation, rows, self._rng.permutation(repetitions))
        by_key: dict[str, list[np.ndarray]] = {}
        for measurement in measurements:
            by_key.setdefault(cirq.measurement_key_name(measurement.gate), []).append(rows[measurement.position])
        return {key: np.stack(instances, axis=1) for key, instances in by_key.items()}

    def _follow_branches(self, translation: Translation, rows: dict[int, np.ndarray], all_shots: np.ndarray) -> None:
        """Simulates each history of outcomes once, for all the shots that share it."""
        start = SparseState(translation.n_wires, self._max_bytes)
        pending: list[tuple[int, SparseState, int | None, np.ndarray, cirq.ClassicalDataDictionaryStore]]
        pending = [(0, start, None, all_shots, cirq.ClassicalDataDictionaryStore())]
        with progress_bar(translation.size, "simulating", "gate") as bar:
            while pending:
                position, state, outcome, shots, seen = pending.pop()
                for stage in translation.stages[position:]:
                    if isinstance(stage, ConditionalGates):
                        if all(condition.resolve(seen) for condition in stage.conditions):
                            execute(stage.program, state, bar.update)
                    elif outcome is None:
                        pending += [
                            (position, state, *split, seen.copy()) for split in self._split(state, stage.wires, shots)
                        ]
                        break
                    else:
                        state, outcome = _collapse(state, stage, outcome, rows, shots, seen), None
                    position += 1
                else:
                    self._measure_all(state, translation.final, rows, shots)

    def _split(self, state: SparseState, wires: list[int], shots: np.ndarray) -> list[tuple[int, np.ndarray]]:
        """The outcomes that occur, each with its share of the shots."""
        outcomes, probabilities = state.distribution(wires)
        counts = self._rng.multinomial(len(shots), probabilities)
        return list(zip(outcomes[counts > 0].tolist(), np.split(shots, np.cumsum(counts[counts > 0])[:-1])))

    def _measure_all(
        self, state: SparseState, final: list[Measurement], rows: dict[int, np.ndarray], shots: np.ndarray
    ) -> None:
        weights = np.abs(state.amplitudes) ** 2
        keys = state.keys[:, self._rng.choice(len(weights), len(shots), p=weights / weights.sum())]
        for gate, wires, position in final:
            assert gate is not None
            for column, (wire, inverted) in enumerate(zip(wires, gate.full_invert_mask())):
                rows[position][shots, column] = (keys[wire >> 6] >> (wire & 63)) & 1 ^ int(inverted)


def _collapse(
    state: SparseState,
    measurement: Measurement,
    outcome: int,
    rows: dict[int, np.ndarray],
    shots: np.ndarray,
    seen: cirq.ClassicalDataDictionaryStore,
) -> SparseState:
    gate, wires, position = measurement
    state = state.collapsed(wires, outcome)
    if gate is not None:
        bits = cirq.big_endian_int_to_bits(outcome, bit_count=len(wires))
        rows[position][shots] = bits = [bit ^ inverted for bit, inverted in zip(bits, gate.full_invert_mask())]
        seen.record_measurement(gate.mkey, bits, cirq.LineQubit.range(len(wires)))
    elif outcome:
        state.run(np.array([[wires[0], -1, -1, -1]], np.int32), np.zeros((0, 4), complex))
    return state
