"""Progress bars."""

from tqdm import tqdm


def progress_bar(total: int, doing: str, unit: str) -> tqdm:
    """Appears on standard error once the work has taken two seconds. TQDM_DISABLE=1 hides it."""
    return tqdm(total=total, desc=doing, unit=unit, unit_scale=total > 10_000, delay=2, leave=False)
