"""A sequence whose items are computed when asked for."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

from shadow_cirq.support import limits

_T = TypeVar("_T")


class Labels(Sequence[_T], Generic[_T]):
    """`label(0)`, ..., `label(count - 1)`, at any count. It compares equal to a list of the same items."""

    def __init__(self, count: int, label: Callable[[int], _T]) -> None:
        self._positions, self._label = range(count), label

    def __len__(self) -> int:
        return len(self._positions)

    def __getitem__(self, position: Any) -> Any:
        if not isinstance(position, slice):
            return self._label(self._positions[position])
        chosen = self._positions[position]
        count = (chosen[-1] - chosen[0]) // chosen.step + 1 if chosen else 0
        limits.require_within(count, limits.VECTOR_ENTRIES, "labels", "Take a shorter slice.")
        return [self._label(k) for k in chosen]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and len(self) == len(other) and all(a == b for a, b in zip(self, other))

    def __repr__(self) -> str:
        more = f", ... {self._positions.stop:,} in all" if self._positions.stop > 8 else ""
        return f"[{', '.join(map(repr, self[:8]))}{more}]"
