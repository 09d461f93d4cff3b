"""Progress bars."""

from collections.abc import Collection, Iterator
from typing import TypeVar

from tqdm import tqdm

_T = TypeVar("_T")


def progress_bar(total: int, doing: str, unit: str) -> tqdm:
    """Appears on standard error once the work has taken two seconds. TQDM_DISABLE=1 hides it."""
    return tqdm(total=total, desc=doing, unit=unit, unit_scale=total > 10_000, delay=2, leave=False)


def tracked(items: Collection[_T], doing: str, unit: str) -> Iterator[_T]:
    with progress_bar(len(items), doing, unit) as bar:
        for item in items:
            yield item
            bar.update()
