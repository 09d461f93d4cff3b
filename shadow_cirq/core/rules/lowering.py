"""From a user's function to its text, and from that text to nodes with ranges."""

import contextlib
import inspect
import warnings
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any

from shadow_cirq.core.rules import algebra, operations, reals, smooth, values
from shadow_cirq.core.rules.bounds import Bounds, bounds_where, range_within
from shadow_cirq.core.rules.nodes import Node, ancestors
from shadow_cirq.core.rules.text import Rule, coordinate_names, nested, steps_behind, written
from shadow_cirq.core.rules.tracing import Traced, is_condition, tracing
from shadow_cirq.core.rules.values import Value
from shadow_cirq.support import InputError
from shadow_cirq.support.recipes import record_as

# Each branch of a choice is read again under its condition, and so are the choices within it, up to these limits.
_NESTED_BRANCHES = 4
_REREAD_STEPS = 20_000
# A branch that is read again shares nothing with the rest, so its range must shrink by this much.
_WORTHWHILE = {False: 1.5, True: 16}

_DRAWS = {"random", "uniform", "normal", "standard_normal", "rand", "randn", "randint"}

_Outcome = Value | InputError


@contextlib.contextmanager
def in_rule(what: str) -> Iterator[None]:
    """Says which rule an error comes from."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"The rule for {what} cannot be used. {error}") from error.__cause__


def _variables(count: int) -> list[Traced]:
    return [Traced("variable", (), (axis,)) for axis in range(count)]


def traced(function: Callable[..., Any], count: int, what: str, names: Sequence[str] = ()) -> Rule:
    """Calls a function of `count` coordinates once. Its text takes its place in the recipe of what is being made."""
    names = names or coordinate_names(count)
    with in_rule(what):
        try:
            with contextlib.suppress(ValueError):
                inspect.signature(function).bind(*names)
        except TypeError:
            raise InputError(
                f"It must take one whole number for each axis, as in lambda {', '.join(names)}: ..."
            ) from None
        try:
            with tracing():
                result = function(*_variables(count))
        except InputError:
            raise
        except ZeroDivisionError as error:
            raise InputError("It divides by zero.") from error
        except (TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
            if isinstance(error.__cause__, InputError):
                raise error.__cause__ from None
            raise InputError(
                f"It fails on a coordinate with {type(error).__name__}: {str(error)[:80].rstrip('. ')}. Write it "
                "as for NumPy arrays, with np.where for a choice and np.take(table, index) for table[index]."
            ) from error
        rule = Rule(written(result, names))
    if _DRAWS & set(getattr(getattr(function, "__code__", None), "co_names", ())):
        warnings.warn(
            f"The rule for {what} is called only once, so a random number drawn in it is the same at every place. "
            "For disorder use sc.noise(seed, x).",
            stacklevel=2,
        )
    record_as(function, rule)
    return rule


def lowered(rule: Rule, inputs: Sequence[Node], what: str) -> Any:
    """The rule at these coordinates: a `Value`, or lists of them."""
    with in_rule(what):
        result = rule(*_variables(len(inputs)))
        reading = _Reading(inputs)
        reading.read(result)
        return nested(reading.value, result)


class _Reading:
    """Traced steps as values. One with a `parent` reads a branch again, where the nodes keep within `bounds`."""

    def __init__(self, inputs: Sequence[Node], parent: "_Reading | None" = None, bounds: Bounds | None = None) -> None:
        self._inputs, self._parent, self._bounds = inputs, parent, bounds or {}
        self._depth: int = parent._depth + 1 if parent else 0
        self._allowance: list[int] = parent._allowance if parent else [_REREAD_STEPS]
        # An error waits until its value is needed, since a condition around it may rule the cause out.
        self._outcomes: dict[int, _Outcome] = {}

    def read(self, result: Any) -> None:
        steps = steps_behind(result)
        self._allowance[0] -= len(steps) * bool(self._parent)
        for step in steps:
            before = self._parent._outcome(step) if self._parent else None
            try:
                is_same = self._parent and all(self._outcome(arg) == self._parent._outcome(arg) for arg in step.args)
                outcome = before if before and is_same else self._computed(step)
                if isinstance(before, Value) and isinstance(outcome, Value) and before.is_real and outcome.is_real:
                    outcome = Value(algebra.narrowed(outcome.real, *range_within(self._bounds, before.real)))
            except InputError as error:
                outcome = error
            self._outcomes[id(step)] = outcome

    def _outcome(self, entry: Any) -> _Outcome:
        return self._outcomes[id(entry)] if isinstance(entry, Traced) else Value.of(entry)

    def value(self, entry: Any) -> Value:
        if isinstance(outcome := self._outcome(entry), InputError):
            raise outcome
        return outcome

    def _computed(self, step: Traced) -> Value:
        if step.op == "variable":
            return Value(self._inputs[step.settings[0]])
        if step.op == "where":
            return self._choice(operations.truth(self.value(step.args[0])), *step.args[1:])
        if step.op == "divide" and (reciprocal := self._saturating(step.args[1])):
            return values.times(self.value(step.args[0]), reciprocal)
        is_inverse = step.op == "power" and isinstance(step.args[1], int | float) and step.args[1] < 0
        if is_inverse and (reciprocal := self._saturating(step.args[0])):
            return Value(reals.power(reciprocal.real, -Fraction(step.args[1])))
        args = list(map(self.value, step.args))
        if step.op in ("minimum", "maximum"):
            return self._extreme(step, *(arg.as_real(f"An operand of {step.op}") for arg in args))
        if step.op == "invert" and is_condition(step.args[0]):
            return Value(algebra.opposite(args[0].real))
        if step.op == "multiply" and (masked := self._masked(step, args)):
            return masked
        if step.op in operations.PLAIN:
            result = operations.PLAIN[step.op](*args)
        else:
            result = operations.WITH_SETTINGS[step.op](step.settings, *args)
        return result if isinstance(result, Value) else Value(result)

    def _branch(self, entry: Any, condition: Node, holds: bool, also: tuple[Node, ...] = ()) -> Value | None:
        """None if it is never taken."""
        plain, bounds = self._outcome(entry), bounds_where(condition, holds, also)
        if bounds is None:
            return None
        if isinstance(entry, Traced) and self._depth < _NESTED_BRANCHES and self._allowance[0] > 0:
            again = _Reading(self._inputs, self, bounds)
            again.read(entry)
            narrow = again._outcome(entry)
            tests = [node for node in ancestors(condition) if node.op == "equal" and node.args[1].is_constant]
            if isinstance(narrow, InputError) and len(also) < min(len(tests), _NESTED_BRANCHES - 1):
                return self._on_each_side(tests[len(also)], entry, condition, holds, also)
            if isinstance(plain, InputError) or isinstance(narrow, Value) and _is_much_narrower(narrow, plain):
                return again.value(entry)
        return self.value(entry)

    def _on_each_side(
        self, equal: Node, entry: Any, condition: Node, holds: bool, also: tuple[Node, ...]
    ) -> Value | None:
        """A range has no holes, so x != 5 is read once below 5 and once above."""
        number, place = equal.args[0], equal.args[1].low
        result = None
        for side in (algebra.is_below(number, place), equal, algebra.opposite(algebra.is_below(number, place + 1))):
            if value := self._branch(entry, condition, holds, (*also, side)):
                result = values.chosen(side, value, result) if result else value
        return result

    def _saturating(self, bottom: Any) -> Value | None:
        """1/bottom, for the usual profiles whose denominator overflows: a power of a cosh, and c + exp(u)."""
        op, args = (bottom.op, bottom.args) if isinstance(bottom, Traced) else ("", ())
        if op == "cosh":
            decay = reals.applied("exp", algebra.scaled(reals.absolute(self.value(args[0]).as_real("cosh")), -1))
            sech = reals.divided(algebra.scaled(decay, 2), algebra.scaled(reals.power(decay, 2), 1, 1))
            return Value(algebra.narrowed(sech, 0, 1))
        if op == "power" and isinstance(args[1], int | float) and args[1] > 0 and (base := self._saturating(args[0])):
            return Value(reals.power(base.real, Fraction(args[1])))
        for level, growing in (args, args[::-1]) if op == "add" else ():
            is_step = isinstance(level, int | float) and level > 0 and getattr(growing, "op", "") == "exp"
            if is_step and (rate := self.value(growing.args[0])).is_real:
                half = algebra.scaled(rate.real, Fraction(1, 2), -Fraction(smooth.value_of("log", Fraction(level)), 2))
                return Value(algebra.scaled(algebra.opposite(reals.applied("tanh", half)), 1 / Fraction(2 * level)))
        return None

    def _choice(self, condition: Node, yes: Any, no: Any) -> Value:
        first, second = self._branch(yes, condition, True), self._branch(no, condition, False)
        # With neither, this choice lies in a branch that is never taken itself.
        return values.chosen(condition, first, second) if first and second else first or second or Value(algebra.ZERO)

    def _extreme(self, step: Traced, a: Node, b: Node) -> Value:
        pick = min if step.op == "minimum" else max
        takes_first = reals.is_negative(algebra.minus(a, b) if pick is min else algebra.minus(b, a))
        branches = [self._branch(arg, takes_first, holds) for arg, holds in zip(step.args, (True, False))]
        margin = reals.comparison_slack(algebra.minus(a, b))
        ends = pick(a.low, b.low) - margin, pick(a.high, b.high) + margin
        nodes = [algebra.narrowed(branch.as_real(step.op), *ends) for branch in branches if branch] or [a]
        return Value(algebra.choice(takes_first, nodes[0], nodes[-1]))

    def _masked(self, step: Traced, args: list[Value]) -> Value | None:
        """A product with a condition is a choice, so the other factor matters only where that holds."""
        for mask, other in zip(args, step.args[::-1]):
            offset, terms = algebra.terms_of(mask.real)
            if mask.is_real and len(terms) == 1 and terms[0][1].is_bit and not offset * (offset + terms[0][0]):
                ((weight, bit),) = terms
                inside = self._choice(algebra.opposite(bit) if offset else bit, other, 0)
                return values.times(Value.of(offset or weight), inside)
        return None


def _is_much_narrower(narrow: Value, plain: Value) -> bool:
    spans = [sum(part.high - part.low for part in value[:2]) for value in (narrow, plain)]
    return spans[0] * _WORTHWHILE[plain.real.is_whole and plain.is_real] < spans[1]
