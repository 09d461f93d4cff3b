"""Warnings where a float is nearly a simple fraction, and its exact binary value is probably not what was meant."""

import warnings
from collections.abc import Iterator
from fractions import Fraction

from shadow_cirq.core.rules import algebra
from shadow_cirq.core.rules.nodes import Node, Number
from shadow_cirq.core.rules.smooth import TURN

_LARGEST_DENOMINATOR = 4096
_HARMLESS_RADIANS = 1e-6


def _near_misses(node: Node, unit: Number) -> Iterator[tuple[Fraction, float]]:
    """For each weight that is within rounding of a fraction of the unit: that fraction, and the most that it drifts."""
    for weight, part in algebra.terms_of(node)[1]:
        ratio = Fraction(weight) / unit
        nearest = ratio.limit_denominator(_LARGEST_DENOMINATOR)
        if part.is_whole and 0 < abs(ratio - nearest) < abs(ratio) / 2**50:
            yield nearest, float(abs(ratio - nearest) * unit * part.magnitude)


def checked_phase(angle: Node) -> Node:
    for turns, drift in _near_misses(angle, TURN):
        if drift > _HARMLESS_RADIANS:
            warnings.warn(
                f"A phase in a rule advances by nearly {turns} of a turn at each step. But np.pi is rounded, so across "
                f"this range it drifts by {drift:.2g} radians. For an exact period, write x % {turns.denominator} in "
                "place of x.",
                stacklevel=2,
            )
    return angle


def checked_floor(node: Node) -> Node:
    for fraction, _ in _near_misses(node, 1):
        warnings.warn(
            f"A rule rounds down a multiple of a float that is nearly {fraction}. That float's exact value is used, so "
            f"a whole result may come out 1 too low. Write {fraction.numerator} * x // {fraction.denominator}.",
            stacklevel=2,
        )
    return node
