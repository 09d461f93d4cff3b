"""Regions given by rules, and set operations, against Python's sets."""

import itertools

import numpy as np
import pytest

import shadow_cirq as sc
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.subsets import fitted
from shadow_cirq.gates.membership import Membership
from shadow_cirq.gates.reversible import run_classically
from tests.boson_truth import p
from tests.lattices import ring
from tests.truth import number

LATTICE, LAYOUT = sc.FermionLattice((7, 5), {(1, 0): np.eye(2)}), Layout((7, 5, 2))
EVERYTHING = set(range(70))


def modes(holds):
    return {k for k, place in enumerate(np.ndindex(7, 5, 2)) if holds(*place)}


SETS = [
    (LATTICE.region(range(1, 5), range(2, 4)), modes(lambda x, y, k: 1 <= x < 5 and 2 <= y < 4)),
    (LATTICE.region(range(0, 7, 3), orbitals=1), modes(lambda x, y, k: x % 3 == 0 and k)),
    (LATTICE.region(parity=1), modes(lambda x, y, k: (x + y) % 2)),
    (LATTICE.region(where=lambda x, y: (x - 3) ** 2 + y**2 < 7), modes(lambda x, y, k: (x - 3) ** 2 + y * y < 7)),
    (LATTICE.region(2, where=lambda x, y: [y > 1, y == 0]), modes(lambda x, y, k: x == 2 and [y > 1, y == 0][k])),
    (LATTICE.region(where=lambda x, y: x > 99), set()),
]


def assert_is(region, expected):
    assert region.members().tolist() == sorted(expected) and region.size == len(expected)
    gate = Membership(LAYOUT, fitted(region, LAYOUT, "It"))
    answers = run_classically(gate, (2 * LAYOUT.indices()).tolist())
    assert {k for k, answer in enumerate(answers) if answer & 1} == expected


def test_set_operations():
    others = [*SETS, (range(3, 60, 7), set(range(3, 60, 7))), ([4, 9, 33], {4, 9, 33})]
    for (first, a), (second, b) in itertools.product(SETS, others):
        assert_is(first & second, a & b)
        assert_is(second | first, a | b)
        assert_is(~(first - second), EVERYTHING - (a - b))
        assert_is(second - first, b - a)


def test_boxes_stay_countable_and_a_disc_is_found_at_any_size():
    side = 2**30
    plane = sc.FermionLattice((side, side), {(1, 0): -1, (0, 1): -1})
    assert (~(plane.region(range(10)) | plane.region(None, range(5)))).size == (side - 10) * (side - 5)
    disc = plane.region(where=lambda x, y: np.hypot(x - 1000, y - side // 2) <= 5)
    assert disc.size == 81
    with pytest.raises(sc.InputError, match="count or list a region"):
        plane.region(where=lambda x, y: x < y).members()
    with pytest.raises(sc.InputError, match="different shapes"):
        disc & LATTICE.region()
    with pytest.raises(sc.InputError, match="condition"):
        plane.region(where=lambda x, y: x + y)


def test_a_rule_fills_a_state_and_bounds_a_potential():
    def values(n, region):
        chain = ring(n, potential={region: 0.7})
        experiment = sc.Experiment(chain, sc.FockState(region), [number(20), sc.Energy(range(19, 22))], [1])
        return experiment.reference().values, experiment.run().values

    chosen = [x for x in range(50) if sc.noise(1, x) < 0.4]
    expected = values(50, ring(50).region() & chosen)[0]
    for found in values(2**60, ring(2**60).region(where=lambda x: sc.noise(1, x) < 0.4)):
        np.testing.assert_allclose(found, expected, atol=1e-5)


def test_a_region_of_masses():
    chain = sc.BosonLattice(2**40, {1: 1})
    regions = chain.region(range(9), where=lambda x: x * x % 3 == 1) - chain.region(4), [1, 2, 5, 7, 8]
    states = sc.CoherentState(momenta={regions[0]: 0.5}), sc.CoherentState(momenta=dict.fromkeys(regions[1], 0.5))
    questions = ([p(3), sc.Energy(region, fluctuations=False)] for region in regions)
    values = [sc.Experiment(chain, state, asked, [1]).run().values for state, asked in zip(states, questions)]
    np.testing.assert_allclose(*values, atol=1e-5)
