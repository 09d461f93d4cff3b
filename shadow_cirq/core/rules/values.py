"""Complex values of a rule. A phase is kept apart as an angle, since a circuit applies an angle far more cheaply."""

from fractions import Fraction
from typing import Any, NamedTuple

from shadow_cirq.core.rules import algebra, reals
from shadow_cirq.core.rules.algebra import ZERO, minus, plus, product, scaled
from shadow_cirq.core.rules.nodes import Node
from shadow_cirq.support import InputError


class Value(NamedTuple):
    """(real + i imag) exp(i angle)."""

    real: Node
    imag: Node = ZERO
    angle: Node = ZERO

    @classmethod
    def of(cls, number: Any) -> "Value":
        parts = (number.real, number.imag) if isinstance(number, complex) else (number,)
        return cls(*(algebra.constant(Fraction(part)) for part in parts))

    @property
    def is_real(self) -> bool:
        return self.imag is ZERO and self.angle is ZERO

    @property
    def is_zero(self) -> bool:
        return self.real is ZERO and self.imag is ZERO

    @property
    def bound(self) -> float:
        """On its modulus."""
        return abs(complex(self.real.magnitude, self.imag.magnitude))

    def rectangular(self) -> "Value":
        if self.angle is ZERO:
            return self
        return times(self._replace(angle=ZERO), Value(*(reals.applied(op, self.angle) for op in ("cos", "sin"))))

    def conjugate(self) -> "Value":
        return Value(self.real, scaled(self.imag, -1), scaled(self.angle, -1))

    def squared_size(self) -> Node:
        return plus(product(self.real, self.real), product(self.imag, self.imag))

    def as_real(self, purpose: str) -> Node:
        if not (value := self.rectangular()).is_real:
            raise InputError(f"{purpose} must be real, but may be complex here. Take np.real or abs of it.")
        return value.real

    def as_whole(self, purpose: str) -> Node:
        if not (node := self.as_real(purpose)).is_whole:
            raise InputError(f"{purpose} must be a whole number. Use // and not /, or np.floor.")
        return node


def times(a: Value, b: Value) -> Value:
    real = minus(product(a.real, b.real), product(a.imag, b.imag))
    value = Value(real, plus(product(a.real, b.imag), product(a.imag, b.real)))
    return value if value.is_zero else value._replace(angle=plus(a.angle, b.angle))


def added(a: Value, b: Value, sign: int = 1) -> Value:
    if a.angle is not b.angle and not a.is_zero and not b.is_zero:
        a, b = a.rectangular(), b.rectangular()
    real, imag = (algebra.total([(1, first), (sign, second)]) for first, second in zip(a[:2], b[:2]))
    return Value(real, imag, b.angle if a.is_zero else a.angle)


def reciprocal(value: Value) -> Value:
    if value.imag is ZERO:
        return Value(reals.power(value.real, -1), ZERO, scaled(value.angle, -1))
    return times(value.conjugate(), Value(reals.power(value.squared_size(), -1)))


def exponential(value: Value) -> Value:
    real, imag, _ = value.rectangular()
    return Value(reals.applied("exp", real), ZERO, imag)


def chosen(condition: Node, yes: Value, no: Value) -> Value:
    angles = (no.angle if yes.is_zero else yes.angle), (yes.angle if no.is_zero else no.angle)
    return Value(*(algebra.choice(condition, *pair) for pair in ((yes.real, no.real), (yes.imag, no.imag), angles)))
