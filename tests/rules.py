"""A rule's values in the library's evaluator and in its flattened gates, and random rules to compare them on."""

import operator
from fractions import Fraction

import numpy as np
from hypothesis import strategies as st

import shadow_cirq as sc
from shadow_cirq.core.rules.algebra import coordinates
from shadow_cirq.core.rules.evaluation import values_of
from shadow_cirq.core.rules.fixed_point import in_units
from shadow_cirq.core.rules.lowering import lowered, traced
from shadow_cirq.core.rules.nodes import Computation
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.reversible import run_classically
from shadow_cirq.gates.rules.evaluation import evaluated


class Written(Composite):
    """Copies a node into a register of its own, and clears everything else."""

    computation: Computation
    widths: tuple[int, ...]

    @property
    def registers(self):
        return {f"x{k}": width for k, width in enumerate(self.widths)} | {"out": self.computation.outputs[0].width}

    def _build(self, b, *registers):
        with evaluated(b, self.computation.outputs, registers[:-1]) as (wires,):
            b.xor(wires, registers[-1])


def node_of(function, shape):
    return lowered(traced(function, len(shape), "test"), coordinates(shape), "test").as_real("It")


def in_numpy(node, points):
    return values_of([node], [np.array(axis, object) for axis in zip(*points)])[0]


def in_gates(node, shape, points):
    """Of a whole node. It also checks that the inputs stay as they were and that every work qubit returns to 0."""
    widths = tuple((side - 1).bit_length() for side in shape)
    # Through its stored form, so that the nodes are read back too.
    stored = Computation.of(node)
    gate, width = Written(Computation(stored.steps, stored.places), widths), node.width
    packed = [sum(x << sum(widths[k + 1 :]) for k, x in enumerate(point)) for point in points]
    answers = run_classically(gate, [value << width for value in packed])
    assert [answer >> width for answer in answers] == packed
    values = [answer % (1 << width) for answer in answers]
    return [value - (value >> width - 1 << width) if node.low < 0 else value for value in values]


def rounded_in_gates(node, shape, points, unit):
    return np.array(
        [float(value * Fraction(unit)) for value in in_gates(in_units(node, Fraction(unit)), shape, points)]
    )


def points_in(shape, seed, count=40):
    """Corners, small numbers and random ones of every length."""
    draws = np.random.default_rng(seed)

    def coordinate(side):
        value = int.from_bytes(draws.bytes(40)) % side
        return [value, value >> int(draws.integers(side.bit_length())), 0, side - 1, value % 9 % side][
            draws.integers(5)
        ]

    return [tuple(map(coordinate, shape)) for _ in range(count)]


def _where(condition, yes, no):
    # On Python's own integers, which NumPy would narrow to 64 bits.
    return (yes if condition else no) if isinstance(condition, bool) else np.where(condition, yes, no)


def _plainly(function, plain):
    return lambda *args: plain(*args) if all(isinstance(arg, int | Fraction) for arg in args) else function(*args)


_minimum, _maximum = _plainly(np.minimum, min), _plainly(np.maximum, max)
_TABLE = [5, -3, 2**66, 0, -(2**40), 7, 7]
_COMPARISONS = [operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne]
_BINARY = [
    *(operator.add, operator.sub, operator.and_, operator.or_, operator.xor, _minimum, _maximum),
    lambda a, b: (a % 2**70 - 2**69) * (b % 1000003 - 77),
    lambda a, b: a // (abs(b) + 1),
    lambda a, b: a % (-abs(b) - 1),
    lambda a, b: a << (b & 7),
    lambda a, b: a >> abs(b),
    lambda a, b: a + _whole(sc.noise(3, a, b, bits=9) * 512),
    *(lambda a, b, test=test: 3 * test(a, b) - 1 for test in _COMPARISONS),
    *(lambda a, b, test=test: _where(test(a, b), a - 5, b) for test in _COMPARISONS),
]
_UNARY = [
    *(operator.neg, operator.invert, abs),
    lambda a: (a % 2**67 - 2**65) ** 2,
    lambda a: _where(abs(a - 3) < 9, a * a, -1),
    lambda a: _plainly(lambda k: np.take(_TABLE, k), _TABLE.__getitem__)(a % 11 - 4),
    lambda a: sc.shuffle(5, 2**13)(a),
    lambda a: sc.shuffle(6, 2**71).inverse(a),
    lambda a: _plainly(np.floor, lambda q: q // 1)(a * Fraction(0.618) - Fraction(1, 3)),
]
_WITH_CONSTANT = [operator.mul, operator.floordiv, operator.mod, lambda a, c: a >> abs(c) % 70]
_CONSTANTS = st.one_of(st.integers(-20, 20), st.integers(-(2**70), 2**70), st.integers(0, 70).map(lambda k: 2**k))


def _whole(value):
    return int(value) if isinstance(value, float) else np.floor(value)


def whole_rules():
    """Functions of (x, y) that work on Python's integers too, which is the truth."""
    leaves = st.one_of(
        st.sampled_from([lambda x, y: x, lambda x, y: y, lambda x, y: 1000 - x]),
        _CONSTANTS.map(lambda c: lambda x, y: c),
    )

    def grown(rules):
        return st.one_of(
            st.builds(lambda op, f, g: lambda x, y: op(f(x, y), g(x, y)), st.sampled_from(_BINARY), rules, rules),
            st.builds(lambda op, f: lambda x, y: op(f(x, y)), st.sampled_from(_UNARY), rules),
            st.builds(
                lambda op, f, c: lambda x, y: op(f(x, y), c or 3), st.sampled_from(_WITH_CONSTANT), rules, _CONSTANTS
            ),
        )

    return grown(st.recursive(leaves, grown, max_leaves=4))
