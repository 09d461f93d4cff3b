import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shadow_cirq.core.layout import Layout, bits_for
from shadow_cirq.core.subsets import Box, Points, Progression
from shadow_cirq.gates.arithmetic import AddConstant, AddModulo, AtLeast, Shift
from shadow_cirq.gates.base import Composite, outline_of
from shadow_cirq.gates.lookup import Lookup, TableRotation
from shadow_cirq.gates.membership import Membership
from tests.truth import gate_block, permutation_of


@given(st.integers(1, 5), st.integers(-40, 40))
def test_add_constant(bits, value):
    size = 2**bits
    added = [(x + value) % size for x in range(size)]
    assert permutation_of(AddConstant(bits, value)) == added
    assert permutation_of(AddConstant(bits, value).controlled()) == [*range(size), *(size + x for x in added)]


@given(st.integers(1, 5), st.integers(-1, 34))
def test_at_least(bits, bound):
    assert permutation_of(AtLeast(bits, bound)) == [k ^ (k // 2 >= bound) for k in range(2 ** (bits + 1))]


@given(st.integers(2, 20), st.data())
def test_add_modulo(modulus, data):
    value, size = data.draw(st.integers(0, modulus - 1)), 2 ** bits_for(modulus)
    expected = [(x + value) % modulus + size * (x + value >= modulus) if x < modulus else x for x in range(size)]
    assert permutation_of(AddModulo(modulus, value, True), range(size)) == expected


@given(st.integers(2, 17), st.booleans(), st.data())
def test_shift(side, is_open, data):
    step, size = data.draw(st.integers(1, side - 1)), 2 ** bits_for(side)
    moves = permutation_of(Shift(side, step, is_open))
    half = len(moves) // 2
    for direction, sign in enumerate((1, -1)):
        for x in range(side):
            leaves = is_open and not 0 <= x + sign * step < side
            assert moves[direction * half + x] == direction * half + leaves * size + (x + sign * step) % side
    assert [moves[half + moves[k]] - half for k in range(half)] == list(range(half))
    assert permutation_of(Shift(side, step, is_open).controlled()) == [*range(2 * half), *(2 * half + k for k in moves)]


def progressions(side):
    return st.builds(range, st.integers(0, side - 1), st.integers(1, side), st.integers(1, 7)).map(Progression.of)


@given(st.sampled_from([(16,), (21,), (3, 5), (4, 2, 3), (1, 6, 1)]), st.data())
def test_membership(shape, data):
    layout = Layout(shape)
    boxes = st.builds(
        Box, st.just(layout), st.tuples(*map(progressions, shape)), st.sampled_from([None, 0, 1]), st.just(2)
    )
    points = st.sets(st.integers(0, layout.size - 1)).map(lambda chosen: Points(tuple(sorted(chosen))))
    for subset in map(data.draw, (progressions(layout.size), boxes, points)):
        marked = permutation_of(Membership(layout, subset), [2 * layout.index(k) for k in range(layout.size)])
        members = [k for k, index in enumerate(marked) if index & 1]
        assert members == subset.members().tolist() == np.flatnonzero(subset.contains(np.arange(layout.size))).tolist()
        assert len(members) == subset.size


@pytest.mark.parametrize("keys", [range(128), range(64, 128), range(0, 64), [*range(3, 128, 2), 40, 126]])
@pytest.mark.parametrize("controlled", [False, True])
def test_lookup_and_its_count(keys, controlled):
    table = {key: 1 + key * 5 % 7 for key in keys}
    gate = Lookup.of(7, 3, table)
    gate = gate._controlled_form() if controlled else gate
    inputs = [(128 * controlled + key) << 3 for key in range(128)]
    assert permutation_of(gate, inputs) == [value | table.get(key, 0) for key, value in enumerate(inputs)]
    listed = Composite._outline(gate)
    assert outline_of(gate).work == listed.work
    assert outline_of(gate).elementary == listed.elementary + sum(
        (outline_of(called).elementary for called in listed.calls.elements()), type(listed.elementary)()
    )


@pytest.mark.parametrize("axis", "yz")
def test_large_table_of_angles(axis):
    angles = np.random.default_rng(0).uniform(-7, 7, 2048)
    for x in (5, 2047):
        expected = cirq.unitary((cirq.ry if axis == "y" else cirq.rz)(angles[x]))
        np.testing.assert_allclose(gate_block(TableRotation(axis, angles, 24), [2 * x, 2 * x + 1]), expected, atol=2e-7)
