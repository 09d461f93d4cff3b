"""A rule gives the same values in Python, in the evaluator, in gates and after a trip through text."""

import types
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import shadow_cirq as sc
from shadow_cirq.core.rules.lowering import traced
from shadow_cirq.core.rules.nodes import Computation
from shadow_cirq.core.rules.text import Rule
from shadow_cirq.gates.rules.evaluation import Evaluation
from shadow_cirq.gates.tally import tally
from tests.rules import in_gates, in_numpy, node_of, points_in, rounded_in_gates, whole_rules

SHAPES = st.sampled_from([(5, 3), (1000, 7), (2**30, 3**9), (2**62, 2**63), (3**50, 2**66 + 1)])


@settings(max_examples=120)
@given(whole_rules(), SHAPES, st.integers(0, 99))
def test_random_whole_rules(function, shape, seed):
    points, rule = points_in(shape, seed), traced(function, 2, "test")
    truth, node = [function(*point) for point in points], node_of(function, shape)
    assert node.low <= min(truth) and max(truth) <= node.high
    assert in_numpy(node, points).tolist() == truth
    assert in_gates(node, shape, points) == truth
    assert traced(Rule(rule.text), 2, "test") == rule and node_of(Rule(rule.text), shape) is node


EXACT = mpmath.MPContext()
EXACT.prec = 500
TRUE = types.SimpleNamespace(
    **{name: getattr(EXACT, name) for name in ("sin", "cos", "exp", "log", "sqrt", "tanh", "floor")},
    minimum=min,
    maximum=max,
    clip=lambda a, low, high: min(max(a, low), high),
    where=lambda condition, yes, no: yes if condition else no,
)
# Each keeps its value of order 1, and takes the namespace that its functions come from.
STEPS = [
    lambda f, a, b: a + 0.3 * b,
    lambda f, a, b: a * b,
    lambda f, a, b: a * a - b,
    lambda f, a, b: a / (2 + b * b),
    lambda f, a, b: f.sin(3 * a + b),
    lambda f, a, b: f.exp(-a * a) * b,
    lambda f, a, b: f.tanh(5 * a),
    lambda f, a, b: f.sqrt(abs(a)),
    lambda f, a, b: f.log(1.5 + f.cos(a)),
    lambda f, a, b: f.clip(2 * a, -0.7, 0.9),
    lambda f, a, b: (1 + b * b) ** -1.5,
    lambda f, a, b: f.maximum(a, b),
]
STARTS = [
    lambda f, x, y: f.cos(0.7 * x - 1.1 * y + 0.2),
    lambda f, x, y: f.sin(x * y / 7),
    lambda f, x, y: (x - 2 * y) % 1000 / 300 - 2,
    lambda f, x, y: f.exp(-((x - 3) ** 2) / 50),
    lambda f, x, y: f.where(x > 0, 1 / f.maximum(x, 0.5), -1.0),
    lambda f, x, y: f.tanh((y - 4) / 3),
    lambda f, x, y: 0.618 * x % 1,
]


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from(STEPS), min_size=1, max_size=3),
    st.permutations(STARTS),
    SHAPES,
    st.sampled_from([1e-2, 3e-5, 1e-9]),
)
def test_random_real_rules(steps, starts, shape, unit):
    def function(x, y, f=np):
        a, b = (start(f, x, y) for start in starts[:2])
        for step in steps:
            a, b = step(f, a, b), a
        return a

    points, node = points_in(shape, 1), node_of(function, shape)
    truth = np.array([float(function(*map(EXACT.mpf, point), TRUE)) for point in points])
    assert float(node.low) - 1e-11 <= truth.min() and truth.max() <= float(node.high) + 1e-11
    np.testing.assert_allclose(in_numpy(node, points).astype(float), truth, rtol=0, atol=1e-11)
    np.testing.assert_allclose(rounded_in_gates(node, shape, points, unit), truth, rtol=0, atol=unit)
    assert node_of(Rule(traced(function, 2, "test").text), shape) is node


CONDITIONS = {
    "a circle through lattice points": (lambda x, y: np.sqrt(x * x + y * y) <= 5, lambda x, y: x * x + y * y <= 25),
    "two roots": (lambda x, y: np.sqrt(x) > np.sqrt(2 * y), lambda x, y: x > 2 * y),
    "a tail": (lambda x, y: np.exp(-1.0 * x) > 0, lambda x, y: True),
    "a level": (lambda x, y: np.tanh(x / 4) >= 0.5, lambda x, y: x >= 3),
    "a zero of the sine": (lambda x, y: np.sin(x) > 0, lambda x, y: EXACT.sin(x) > 0),
    "a wavy edge": (lambda x, y: y < 4 + 3 * np.cos(x / 2), lambda x, y: y < 4 + 3 * EXACT.cos(EXACT.mpf(x) / 2)),
    "a ratio": (lambda x, y: np.floor((x % 4096) / (y + 1)), lambda x, y: x % 4096 // (y + 1)),
    "a float's binary value": (lambda x, y: 0.1 * x <= 0.5, lambda x, y: Fraction(0.1) * x <= 0.5),
    "a sign": (lambda x, y: (-1) ** (x + y) * 2 ** (y % 5), lambda x, y: (-1) ** (x + y) * 2 ** (y % 5)),
}


@pytest.mark.parametrize(("function", "truth"), CONDITIONS.values(), ids=CONDITIONS)
def test_a_tie_falls_as_in_the_true_function(function, truth):
    shape = (2**40, 1000)
    points = [(x, y) for x in range(9) for y in range(9)] + points_in(shape, 2)
    node, expected = node_of(function, shape), [int(truth(*point)) for point in points]
    assert in_numpy(node, points).tolist() == in_gates(node, shape, points) == expected


def test_cancellation_far_from_the_origin():
    centre = 2**59 + 12345
    node = node_of(lambda x: np.tanh(0.01 * x - 0.01 * centre) + np.cos(np.sqrt(x)), (2**60,))
    points = [(centre + k,) for k in range(-3, 4)]
    truth = [EXACT.tanh(EXACT.mpf(0.01) * x - 0.01 * centre) + EXACT.cos(EXACT.sqrt(x)) for (x,) in points]
    np.testing.assert_allclose(in_numpy(node, points), np.array(truth, float), rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    ("function", "low", "high"),
    [
        (lambda x, y: np.where(abs(x - 2**29) <= 100, (x - 2**29) / 50, 0), -2, 2),
        (lambda x, y: (x >= 10) * (x < 20) * (x - 10), 0, 9),
        (lambda x, y: np.where((x - 9) ** 2 + y**2 < 26, 0.5 * (x - 9) * y, 0), -12.5, 12.5),
        (lambda x, y: np.where(abs(x - y) < 4, x - y, 0), -3, 3),
        (lambda x, y: np.minimum((x - 2**29) ** 2 / 64, 3), 0, 3),
        (lambda x, y: np.where(x > 0, 1 / x, 0), 0, 1),
        (lambda x, y: x - 3 * (x // 3), 0, 2),
        (lambda x, y: np.floor(0.618 * (x + 1)) - np.floor(0.618 * x), 0, 1),
    ],
)
def test_a_condition_narrows_the_range_of_its_branch(function, low, high):
    shape = (2**30, 2**30)
    node = node_of(function, shape)
    assert (node.low, node.high) == (low, high)
    points = [(x + at, y) for at in (0, 2**29 - 15) for x in range(1, 30) for y in (0, 3, 11)] + points_in(shape, 3)
    with np.errstate(divide="ignore"):
        truth = function(*np.array(points).T)
    np.testing.assert_allclose(rounded_in_gates(node, shape, points, 1e-6), truth, rtol=0, atol=1e-6)


WORD = 2**32
TABLE = np.random.default_rng(1).integers(1, WORD, 64).tolist()


@pytest.mark.parametrize(
    ("function", "most"),
    [
        (lambda x, y: (x + y) % WORD, 31),
        (lambda x, y: (x - y) % WORD, 31),
        (lambda x, y: x < y, 32),
        (lambda x, y: x >= 123456789, 31),
        *((lambda x, y, c=c: c * x % WORD, 435) for c in (0x9E3779B1, 0x55555555, 0xAAAAAAAB, 0xDB6DB6DB)),
        (lambda x, y: x * x, 992),
        (lambda x, y: np.take(TABLE, x % 64), 62),
        (lambda x, y: (x << 32 | 5) >> 3, 0),
    ],
)
def test_toffolis_on_32_bits(function, most):
    node = node_of(function, (WORD, WORD))
    assert tally(Evaluation(Computation.of(node), (32, 32))).toffoli <= most


def test_a_shared_step_is_computed_once():
    def cost(function):
        return tally(Evaluation(Computation.of(node_of(function, (WORD,))), (32,))).toffoli

    assert cost(lambda x: sc.shuffle(1, WORD)(x) ^ (sc.shuffle(1, WORD)(x) >> 5)) == cost(sc.shuffle(1, WORD))
