"""A correlator in which a `Total` or `Mean` stands."""

import dataclasses
from collections.abc import Iterable
from typing import Any

from shadow_cirq.models.expressions import Expression
from shadow_cirq.models.physics import Physics
from shadow_cirq.models.planner import PlannedObservable
from shadow_cirq.models.question import Insertion, Products
from shadow_cirq.models.sums.cell_sum import CellSum, SummedObservable
from shadow_cirq.support import InputError

_ANY_SIZE = "At any size a Correlator takes two quadratic factors of free fermions, under one system with no bath."


@dataclasses.dataclass(frozen=True, eq=False)
class _OfSums(PlannedObservable):
    """Its insertions hold `CellSum`s if it `has_sums`, and otherwise they have been written out."""

    products: Products
    has_sums: bool

    def _needs_(self) -> Iterable[Any]:
        if not self.has_sums:
            return [self.products]
        sums = [item.operator for item in self.products.insertions if isinstance(item.operator, CellSum)]
        plain = [item.operator for item in self.products.insertions if not isinstance(item.operator, CellSum)]
        return [*sums, *plain, *(group.operator for each in sums for group in each.groups)]

    def _expression_(self, physics: Physics, what: str, time: float) -> Expression:
        return (physics.response if self.has_sums else physics.correlator)(self.products, what, time)


def _is_quadratic(operator: Any) -> bool:
    operator = operator.operator if isinstance(operator, CellSum) else operator
    return operator is None or hasattr(operator, "terms") and all(len(term) in (0, 2) for term in operator.terms)


def with_sums(products: Products, timeline: Any, state: Any) -> PlannedObservable | None:
    """None if it holds no sum."""
    model = timeline.lead
    sums = {id(i): i.operator._sum_(model) for i in products.insertions if isinstance(i.operator, SummedObservable)}
    if not sums:
        return None
    items = {id(item): item._replace(operator=sums.get(id(item), item.operator)) for item in products.insertions}
    obstacles = [model.why_not_summed(each, timeline, state) for each in sums.values()]
    is_pair = len(items) == 2 and all(_is_quadratic(item.operator) and not item.timeline for item in items.values())
    is_possible = is_pair and model.kind == "fermions" and not any(member.is_open for member in timeline.members)
    has_current = any(each.axis is not None for each in sums.values())
    is_large = any(not each.is_short for each in sums.values())
    has_sums = is_possible and is_large and not any(obstacles)
    if has_current and not has_sums:
        raise InputError(next(filter(None, obstacles), _ANY_SIZE))

    def written(item: Insertion) -> Insertion:
        is_listed = isinstance(item.operator, CellSum) and not has_sums
        return item._replace(operator=item.operator.listed(_ANY_SIZE)) if is_listed else item

    items = {key: written(item) for key, item in items.items()}
    orders = [(weight, [items[id(item)] for item in order]) for weight, order in products.orders]
    return _OfSums(Products(orders, products.start), has_sums)
