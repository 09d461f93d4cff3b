"""A smooth function of a whole number, as a table of polynomials on pieces that shrink where it bends."""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from shadow_cirq.core.rules import algebra, smooth
from shadow_cirq.core.rules.nodes import Node, Number
from shadow_cirq.support import limits

_DEGREES = (8, 6, 4, 3, 2, 1)
_FIT_BITS = 40


class Curve(NamedTuple):
    """`op` of start + step × key."""

    op: str
    exponent: Number
    start: Number
    step: Fraction

    def at(self, key: Number) -> Number:
        return smooth.value_of(self.op, self.start + self.step * key, self.exponent)


class _Piece(NamedTuple):
    """The 2^bits keys from `first`."""

    first: int
    bits: int
    is_flat: bool


def interpolated(curve: Curve, key: Node, unit: Fraction) -> Node:
    """A whole node that is within 7/8 of curve/unit. The key runs from 0.

    The polynomials take 1/4 of that, the last rounding 1/2, and the roundings in Horner's rule 1/8.
    """
    degree, pieces = _cheapest_pieces(curve, int(key.high), float(unit))
    guard = (20 * degree + 4).bit_length()
    rows = [_fitted(curve, piece, degree, unit / 2**guard, int(key.high)) for piece in pieces]
    curved = [piece.bits for piece in pieces if not piece.is_flat] or [0]
    shifts = [max(piece.bits - min(curved), 0) * (not piece.is_flat) for piece in pieces]
    *coefficients, extra = _looked_up(key, [piece.first for piece in pieces], [*zip(*rows), shifts])
    # The place within the piece, as a fraction with `places` bits.
    places = int(sum(node.magnitude for node in coefficients[1:])).bit_length()
    widened = algebra.scaled(algebra.low_bits(key, max(curved)), 1 << places)
    place = algebra.low_bits(shifted_by(algebra.shift(widened, min(curved)), extra), places)
    value = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        kept = min(int(value.magnitude).bit_length(), places)
        term = algebra.product(value, algebra.shift(place, places - kept))
        value = algebra.plus(coefficient, algebra.shift(term, kept))
    return algebra.shift(algebra.scaled(value, 1, 1 << guard - 1), guard)


def shifted_by(node: Node, places: Node, leftwards: bool = False) -> Node:
    """A barrel shifter. Going right the long moves come first, so that the later ones need few bits."""
    for k in range(places.width) if leftwards else reversed(range(places.width)):
        moved = algebra.scaled(node, 1 << (1 << k)) if leftwards else algebra.shift(node, 1 << k)
        node = algebra.choice(algebra.low_bits(algebra.shift(places, k), 1), moved, node)
    return node


def _looked_up(key: Node, starts: Sequence[int], columns: Sequence[Sequence[int]]) -> list[Node]:
    """Every column from one pass through the table."""
    words, fields, used = [0] * len(starts), [], 0
    for column in columns:
        least, span = min(column), max(column) - min(column)
        if used + span.bit_length() >= limits.RULE_BITS:
            return _looked_up(key, starts, columns[:1]) + _looked_up(key, starts, columns[1:])
        words = [word | (value - least) << used for word, value in zip(words, column)]
        fields.append((used, least, span))
        used += span.bit_length()
    packed = algebra.steps(key, starts, words)
    return [
        algebra.scaled(
            algebra.narrowed(algebra.low_bits(algebra.shift(packed, at), span.bit_length()), 0, span), 1, low
        )
        for at, low, span in fields
    ]


def _cheapest_pieces(curve: Curve, last: int, unit: float) -> tuple[int, list[_Piece]]:
    size = 1.0 if curve.op in ("cos", "sin") else max(abs(float(curve.at(key))) for key in (0, last))
    bits = math.log2(2 + size / unit) + 6
    best: tuple[float, int, list[_Piece]] | None = None
    for degree in _DEGREES:
        # In Toffolis. Writing a word takes a CNOT for every other bit, and an AND with its undoing takes twelve.
        products = sum((bits * k / (degree + 1)) * (bits * k / (degree + 1) + 6) for k in range(1, degree + 1))
        each = 1 + bits * (degree + 2) / 48
        most = limits.RULE_PIECES if best is None else (best[0] - products) / each
        pieces = _pieces(curve, last, degree, unit / 4, most)
        if best is None:
            remedy = "Use a larger epsilon, or bound the argument with np.clip."
            limits.require_within(len(pieces), limits.RULE_PIECES, f"pieces to interpolate a rule's {curve.op}", remedy)
        elif len(pieces) > most:
            break
        best = products + each * len(pieces), degree, pieces
    assert best is not None
    return best[1:]


def _pieces(curve: Curve, last: int, degree: int, error: float, most: float) -> list[_Piece]:
    """Halves the keys until Chebyshev's bound on interpolation holds. It stops early past `most` pieces."""
    pieces: list[_Piece] = []
    pending, exponent = [(0, last.bit_length())], float(curve.exponent)
    while pending and len(pieces) <= most:
        first, bits = pending.pop()
        low, high = (float(curve.start + curve.step * key) for key in (first, first + (1 << bits)))
        width = float(curve.step * (1 << bits))
        is_flat = not bits or smooth.variation(curve.op, low, high, width / 2, exponent) <= error
        bend = smooth.taylor_bound(curve.op, low, high, degree + 1, exponent)
        is_inside = low > 0 or curve.op not in ("power", "log")
        if is_flat or is_inside and 2.02 * bend * math.prod([width / 4] * (degree + 1)) <= error:
            pieces.append(_Piece(first, bits, is_flat))
        else:
            middle = first + (1 << bits - 1)
            pending += [(start, bits - 1) for start in (middle, first) if start <= last]
    return pieces


@functools.cache
def _lagrange(degree: int) -> tuple[list[Fraction], list[list[int]]]:
    """Chebyshev's points on [0, 1], and the coefficients of the polynomial that is 1 on each and 0 on the others."""
    angles = (smooth.TURN * Fraction(2 * k + 1, 4 * degree + 4) for k in range(degree + 1))
    points = [Fraction(round((1 + smooth.value_of("cos", angle)) * 2**31), 2**32) for angle in angles]
    rows, zero = [], Fraction(0)
    for point in points:
        row = [Fraction(1)]
        for other in (other for other in points if other != point):
            row = [(below - other * here) / (point - other) for below, here in zip([zero, *row], [*row, zero])]
        rows.append([round(coefficient * 2**limits.RULE_BITS) for coefficient in row])
    return points, rows


def _fitted(curve: Curve, piece: _Piece, degree: int, unit: Fraction, last: int) -> list[int]:
    if piece.is_flat:
        return [round(curve.at(min(piece.first + Fraction((1 << piece.bits) - 1, 2), Fraction(last))) / unit)] + [
            0
        ] * degree
    points, rows = _lagrange(degree)
    values = [round(curve.at(piece.first + point * (1 << piece.bits)) * 2**_FIT_BITS / unit) for point in points]
    bits = limits.RULE_BITS + _FIT_BITS
    return [(sum(map(int.__mul__, values, column)) + (1 << bits - 1)) >> bits for column in zip(*rows)]
