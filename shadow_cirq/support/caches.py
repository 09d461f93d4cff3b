"""One cache for large results, bounded by bytes."""

import collections
import functools
import threading
import weakref
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

import numpy as np
import scipy.sparse

from shadow_cirq.support import limits

_F = TypeVar("_F", bound=Callable[..., Any])
_ENTRY_BYTES = 512


class _Cache:
    """The entries that were used last. Each function keeps its newest at any size, since its caller needs it again."""

    def __init__(self) -> None:
        self.bytes = 0
        self._entries: collections.OrderedDict[tuple[Any, ...], tuple[Any, int]] = collections.OrderedDict()
        self._newest: dict[Any, tuple[Any, ...]] = {}
        self._lock = threading.RLock()

    def get(self, key: tuple[Any, ...]) -> Any:
        with self._lock:
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def put(self, key: tuple[Any, ...], value: Any) -> None:
        size = _ENTRY_BYTES + bytes_of(key) + bytes_of(value)
        with self._lock:
            self.forget(key)
            self._entries[key], self._newest[key[0]] = (value, size), key
            self.bytes += size
            spared = 0
            while self.bytes > limits.CACHE_BYTES and spared < len(self._entries):
                oldest = next(iter(self._entries))
                if oldest is self._newest[oldest[0]]:
                    self._entries.move_to_end(oldest)
                    spared += 1
                else:
                    self.forget(oldest)

    def clear(self) -> None:
        for key in list(self._entries):
            self.forget(key)

    def forget(self, key: tuple[Any, ...]) -> None:
        with self._lock:
            self.bytes -= self._entries.pop(key, (None, 0))[1]


CACHE = _Cache()


def cached(function: _F) -> _F:
    """Remembers results by their arguments. If the first is an object, they are freed when it is."""

    @functools.wraps(function)
    def remembering(first: Hashable, *others: Hashable) -> Any:
        is_object = hasattr(first, "__weakref__")
        try:
            return CACHE.get((function, weakref.ref(first) if is_object else first, others))
        except KeyError:
            pass
        value = function(first, *others)
        forget = CACHE.forget
        key: tuple[Any, ...] = function, weakref.ref(first, lambda _: forget(key)) if is_object else first, others
        CACHE.put(key, value)
        return value

    return cast(_F, remembering)


def bytes_of(value: Any) -> int:
    """Roughly. A long sequence is taken to be like its first item."""
    if isinstance(value, np.ndarray):
        return value.nbytes
    if scipy.sparse.issparse(value):
        return 2 * value.data.nbytes
    if isinstance(value, dict):
        return bytes_of(list(value.values()))
    if isinstance(value, list | tuple):
        return sum(map(bytes_of, value)) if len(value) <= 64 else len(value) * bytes_of(value[0])
    return 48
