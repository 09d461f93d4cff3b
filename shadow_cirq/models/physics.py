"""What a kind of physics tells the planner: expectations, energies and products at several times, in overlaps."""

import abc
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from shadow_cirq.core.formulas import Harmonics
from shadow_cirq.models.expressions import Affine, Expression, Pending, combined
from shadow_cirq.models.question import EnergyTerms, Products, Question
from shadow_cirq.models.timeline import Segment, Segments
from shadow_cirq.support import InputError, limits

Read = TypeVar("Read")


class Physics(abc.ABC, Generic[Read]):
    """A question on one choice of register. `Read` is an operator as the model reads it.

    `history` evolves the state before time 0. `what` names an observable in errors.
    """

    particles: float = math.inf
    """Their number, if it is fixed and known."""

    def __init__(self, question: Question, history: Sequence[Segment] = ()) -> None:
        self.question, self.timeline, self.lead = question, question.timeline, question.timeline.lead
        self.history = history = tuple(history)
        self.in_force = functools.lru_cache(maxsize=1)(lambda time: question.timeline.in_force(time).model)
        self.segments = functools.lru_cache(maxsize=1)(lambda time: (*history, *question.timeline.segments(time)))
        self._needed = {id(need) for _, need in question.needs} | {id(item.operator) for item in question.insertions}
        self._read: dict[tuple[int, Any], tuple[Any, Read]] = {}

    def read(self, operator: Any, what: str, time: float) -> Read:
        """An operator, or the `EnergyTerms` of the Hamiltonian at that time."""
        is_energy = isinstance(operator, EnergyTerms)
        model = self.in_force(time) if is_energy else self.lead
        if (key := (id(operator), model)) not in self._read:
            if id(operator) not in self._needed:
                raise ValueError(f"{what} asks about an object that its _needs_ did not list.")
            if is_energy:
                operator.require_plain()
            # Holding the operator keeps its id from being used again.
            self._read[key] = operator, (model.read_energy if is_energy else model.read_operator)(operator, what)
        return self._read[key][1]

    @abc.abstractmethod
    def expectation(self, operator: Any, what: str, time: float) -> Expression: ...

    def energy(self, terms: EnergyTerms, what: str, time: float) -> Expression:
        return self.expectation(terms, what, time)

    def correlator(self, products: Products, what: str, time: float) -> Expression:
        raise InputError(
            f"The state of {self.timeline!r} holds no products of operators, so it gives no Correlator. Write the "
            "system in qubits or fermions."
        )

    def total(self, cell_sum: Any, what: str, time: float) -> Expression:
        """Of a `CellSum` to which the model's `why_not_summed` had no objection."""
        raise NotImplementedError

    def response(self, products: Products, what: str, time: float) -> Expression:
        """As `correlator`, for two quadratic factors of which at least one is such a sum."""
        raise NotImplementedError

    def overlap(self, other: Any, what: str, time: float) -> Expression:
        """tr(other rho), or with None the same for the conjugate of rho."""
        raise InputError("A StateOverlap needs a QubitSystem.")


class Letter(NamedTuple):
    """The linear operator `number`, evolved by `segments` up to `time`, in factor number `place` of a product."""

    place: int
    number: int
    time: float
    segments: Segments


Words = Mapping[tuple[int, ...], complex]
"""A polynomial in linear operators."""

Contracted = tuple[list[tuple[complex, Affine]], list[Pending]]
"""The terms that are linear in overlaps, and those that are products."""


class WickPhysics(Physics[Read]):
    """Free particles, for which any product follows from the contractions of linear operators."""

    most_products: ClassVar[int]

    @abc.abstractmethod
    def words(self, operator: Any, what: str) -> tuple[Words, float]:
        """The operator, and the sum of its absolute coefficients as it was written."""

    @abc.abstractmethod
    def contracted(self, terms: Iterable[tuple[complex, list[Letter]]]) -> Contracted: ...

    @abc.abstractmethod
    def harmonics(self, operator: Any, words: Words) -> Harmonics: ...

    def correlator(self, products: Products, what: str, time: float) -> Expression:
        read = {id(item): self.words(item.operator, what) for item in products.insertions}
        count = math.prod(len(words) for words, _ in read.values())
        limits.require_within(count, self.most_products, f"products in {what}", "Use operators with fewer terms.")

        def terms() -> Iterator[tuple[complex, list[Letter]]]:
            for coefficient, items in products.at(time):
                stamps = [(item.when(time), (*self.history, *self.question.segments(item, time))) for item in items]
                for choice in itertools.product(*(read[id(item)][0].items() for item in items)):
                    letters = [Letter(k, p, *stamps[k]) for k, (word, _) in enumerate(choice) for p in word]
                    yield coefficient * math.prod(c for _, c in choice), letters

        (linear, pending), scale = self.contracted(terms()), math.prod(scale for _, scale in read.values())
        moving = min(products.insertions, key=lambda item: item.time is not None)
        harmonics = self.harmonics(moving.operator, read[id(moving)][0])
        return Expression(combined(linear), scale, False, pending, harmonics=harmonics)
