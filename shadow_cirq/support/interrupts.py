"""Ctrl-C during a long call into compiled code."""

import concurrent.futures
import threading
from collections.abc import Callable
from typing import Any, TypeVar

_T = TypeVar("_T")
# A dense factorisation of this many rows is over within a second.
_QUICK_ROWS = 512


def interruptibly(function: Callable[..., _T], *arguments: Any) -> _T:
    """Python handles a signal only between calls, so this waits for another thread, which Ctrl-C abandons."""
    future: concurrent.futures.Future[_T] = concurrent.futures.Future()

    def work() -> None:
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    while not concurrent.futures.wait([future], timeout=0.1).done:
        pass
    return future.result()


def on_matrix(function: Callable[..., _T], matrix: Any, *others: Any) -> _T:
    """A factorisation, interruptibly if it may take long."""
    return function(matrix, *others) if min(matrix.shape) <= _QUICK_ROWS else interruptibly(function, matrix, *others)
