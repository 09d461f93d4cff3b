"""Each construction for a T count, flattened: against a closed form or the dense matrix, and against its own counts."""

from collections import Counter

import cirq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import shadow_cirq as sc
from shadow_cirq.core.rules import algebra
from shadow_cirq.core.rules.nodes import Computation
from shadow_cirq.gates.alias import apportioned, drawn
from shadow_cirq.gates.base import Composite, outline_of, steps_of
from shadow_cirq.gates.block import Block
from shadow_cirq.gates.builder import Builder
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.gradient import WithGradient, fault_tolerant
from shadow_cirq.gates.lookup import Lookup, TableRotation
from shadow_cirq.gates.reversible import run_classically
from shadow_cirq.gates.rules.evaluation import Evaluation
from shadow_cirq.gates.tally import tally
from shadow_cirq.gates.unitary import Unitary
from shadow_cirq.gates.wide_lookup import WideLookup
from tests.flat_counts import assert_counts_are_the_flat_circuits, listed_kinds
from tests.truth import gate_block, permutation_of


@given(st.integers(0, 8), st.lists(st.integers(1, 50), min_size=1, max_size=3), st.integers(0, 99), st.booleans())
@settings(max_examples=15)
def test_a_wide_lookup_writes_each_word_and_counts_its_own_steps(bits, widths, seed, is_sparse):
    rng = np.random.default_rng(seed)
    words = np.stack([rng.integers(1 << width, size=1 << bits) for width in widths], axis=1)
    words *= rng.random((1 << bits, 1)) < (0.1 if is_sparse else 1)
    gate = WideLookup(words, tuple(widths))
    _, word, scratch = gate.registers.values()
    answers = run_classically(gate, np.array([key << word + scratch for key in range(1 << bits)], object))
    for key, (answer, fields) in enumerate(zip(answers, words.tolist())):
        joined = "".join(format(field, f"0{width}b") for field, width in zip(fields, widths))
        assert answer >> scratch == key << word | int(joined, 2)
    assert tally(gate).kinds == listed_kinds(gate)
    assert tally(gate**-1).kinds == listed_kinds(gate**-1)
    assert tally(gate**-1).toffoli == 0


def test_a_wide_lookup_takes_the_root_of_the_tables_bits():
    words = np.random.default_rng(1).integers(1 << 20, size=(4096, 1))
    assert WideLookup(words, (20,)).toffolis < 2 * (4096 * 20) ** 0.5
    assert WideLookup(np.tile(words[:8], (512, 1)), (20,)).toffolis == 4


def test_undoing_a_rule_counts_no_toffoli_twice():
    x, y = algebra.coordinates([16, 16])
    gate = Evaluation(Computation.of(algebra.bitwise("and", x, y)), (4, 4))
    assert (tally(gate).toffoli, tally(gate**-1).toffoli) == (4, 0)


@given(st.lists(st.floats(1e-6, 10), min_size=1, max_size=13), st.integers(1, 4))
@settings(max_examples=15)
def test_alias_sampling_draws_each_weights_tickets(weights, coin_bits):
    row_bits = (len(weights) - 1).bit_length()
    own = row_bits + coin_bits
    counts, worth = apportioned(np.array(weights), 1 << own)
    assert counts.sum() == 1 << own and np.all(counts * worth >= np.array(weights) * (1 - 1e-15))
    assert np.ceil(np.array(weights) / (worth * (1 - 1e-6))).sum() > 1 << own
    b = Builder(own)
    result = drawn(b, counts, range(row_bits), range(row_bits, own))
    seen = Counter()
    for ticket in range(1 << own):
        bits = [*cirq.big_endian_int_to_bits(ticket, bit_count=own), *[0] * (b.free - own)]
        _run(b.steps, range(b.free), bits)
        seen[cirq.big_endian_bits_to_int(bits[wire] for wire in result)] += 1
    assert seen == dict(enumerate(counts))


def _run(steps, places, bits):
    for gate, wires, *_ in steps:
        wires = [places[wire] for wire in wires]
        if isinstance(gate, Composite):
            _run(steps_of(gate), wires, bits)
        else:
            bits[wires[-1]] ^= all(bits[wire] for wire in wires[:-1])


ANGLES = np.random.default_rng(3).uniform(-7, 7, 8)


def rotations(axis):
    turn = {"y": cirq.ry, "z": cirq.rz}[axis]
    return cirq.block_diag(*(cirq.unitary(turn(angle)) for angle in ANGLES))


@pytest.mark.parametrize("axis", "yz")
def test_a_gradient_gives_a_table_of_rotations_and_its_shortcut_is_the_flat_circuit(axis):
    gate = WithGradient(TableRotation(axis, ANGLES, 52), 7)
    flat = gate_block(gate, range(16))
    assert np.linalg.norm(flat - rotations(axis), 2) <= np.pi / 2**7
    np.testing.assert_allclose(gate_block(gate, range(16), flat=False), flat, atol=1e-12)
    assert tally(gate).rotations == 2 * 5
    assert_counts_are_the_flat_circuits(gate)


@pytest.mark.parametrize("flat", [True, False])
def test_a_gradient_survives_controls_inverses_and_conjugates(flat):
    table = TableRotation("z", ANGLES, 52)
    gate = WithGradient(
        Block(4, ((table, (0, 1, 2, 3)), (TableRotation("y", ANGLES, 52)._conjugate_(), (3, 1, 0, 2)))), 5
    )
    matrix = gate_block(gate, range(16))
    np.testing.assert_allclose(gate_block(gate**-1, range(16), flat), matrix.conj().T, atol=1e-12)
    np.testing.assert_allclose(gate_block(gate._conjugate_(), range(16), flat), matrix.conj(), atol=1e-12)
    controlled = gate_block(Controlled(gate, (0,)), range(32), flat)
    np.testing.assert_allclose(controlled, cirq.block_diag(matrix, np.eye(16)), atol=1e-12)


def test_a_diagonal_is_one_addition():
    phases = np.random.default_rng(4).uniform(-3, 3, 16)
    gate = WithGradient(Unitary.of(np.diag(np.exp(1j * phases))), 8)
    assert np.abs(gate_block(gate, range(16)) - np.diag(np.exp(1j * phases))).max() <= np.pi / 2**8
    assert tally(gate).toffoli <= 11 + 7


@pytest.mark.parametrize("has_control", [False, True])
def test_a_long_lookup_is_widened(has_control):
    words = np.random.default_rng(5).integers(4, size=128)
    plain = Lookup.of(7, 2, words)
    plain = Controlled(plain) if has_control else plain
    gate = fault_tolerant(plain, 1e-3)
    assert tally(gate).toffoli < tally(plain).toffoli / 3 and outline_of(gate).work < 64
    inputs = list(range(1, 2 ** cirq.num_qubits(gate), 37))
    expected = [value ^ (words[value >> 2 & 127] if value >> 9 == has_control else 0) for value in inputs]
    assert permutation_of(gate, inputs) == expected
    assert_counts_are_the_flat_circuits(gate)


def test_a_gradient_is_left_out_where_it_does_not_pay():
    gate = TableRotation("y", ANGLES, 52)
    assert fault_tolerant(gate, 1e-6) is gate
    assert isinstance(fault_tolerant(gate**500, 1e-6), WithGradient)


def test_a_graph_beside_a_real_gradient():
    def neighbours(j):
        return [((j + 1) % 5, 0.7 * np.exp(0.4j * j)), ((j - 1) % 5, 0.7 * np.exp(-0.4j * ((j - 1) % 5)))]

    h = np.zeros((5, 5), complex)
    for j in range(5):
        for k, value in neighbours(j):
            h[j, k] += value
    encoding = sc.gates.block_encoding(sc.FermionSystem.from_rule(5, neighbours), epsilon=1e-3)
    gate = WithGradient(encoding, 8)
    assert tally(gate).rotations < tally(encoding).rotations
    block = gate_block(gate, range(5))
    assert np.linalg.norm(block - h / encoding.alpha, 2) <= 4 * np.pi / 2**8
    np.testing.assert_allclose(gate_block(gate, range(5), flat=False), block, atol=1e-12)
    assert_counts_are_the_flat_circuits(gate)
