"""The search for a count."""

from collections.abc import Callable


def least_sufficient(is_enough: Callable[[int], bool], too_few: int = 0) -> int:
    """The least count above `too_few` that is enough, to twelve digits, if every larger one is too."""
    low = too_few
    while not is_enough(high := 2 * low + 1):
        low = high
    while high - low > 1 + (low >> 40):
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high
