"""A loop with a progress bar."""

from collections.abc import Collection, Iterator
from typing import TypeVar

from shadow_cirq.support.progress import progress_bar

_T = TypeVar("_T")


def tracked(items: Collection[_T], doing: str, unit: str) -> Iterator[_T]:
    with progress_bar(len(items), doing, unit) as bar:
        for item in items:
            yield item
            bar.update()
