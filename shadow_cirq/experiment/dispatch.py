"""Tasks on any `concurrent.futures.Executor`, handed back as they finish."""

import functools
import queue
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any, NamedTuple

from shadow_cirq.support import InputError, checks, version

_TASKS_PER_WORKER = 4
_WORKERS_IF_UNKNOWN = 256
_SAME_RELEASE = f"Install version {version.__version__} on every worker."
# By name, so that Dask is imported only by those who use it.
_LOSSES = {
    "CancelledError": "cancelled a task, as Dask does when it loses its scheduler",
    "ClosedClientError": "has no connection to its scheduler",
    "KilledWorker": "lost every worker that tried one task, which may need more memory",
}


class Task(NamedTuple):
    """`compute` runs on a worker. Back in the caller's thread, `accept` gets its value or `explain` its error."""

    compute: Callable[[], Any]
    accept: Callable[[Any], None]
    explain: Callable[[Exception], Exception] = lambda error: error


def check_executor(executor: Any) -> None:
    if executor is not None and not isinstance(executor, Executor):
        hint = " For a Dask client pass client.get_executor()." if hasattr(executor, "get_executor") else ""
        raise InputError(f"executor must be a concurrent.futures.Executor, not {checks.brief(executor)}.{hint}")


def complete(tasks: Iterable[Task], executor: Executor | None) -> None:
    """Runs every task. They are drawn a few at a time, so a long sweep never holds all its circuits at once."""
    if executor is None:
        for task in tasks:
            task.accept(_attempt(task, task.compute))
        return
    window = _TASKS_PER_WORKER * getattr(executor, "_max_workers", _WORKERS_IF_UNKNOWN)
    pending: dict[Future[Any], Task] = {}
    finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()

    def settle_next() -> None:
        future = finished.get()
        task = pending.pop(future)
        task.accept(_attempt(task, future.result))

    try:
        for task in tasks:
            # One callable and no arguments, because Dask takes apart any tuple or dataclass among the arguments.
            compute = functools.partial(_on_release, version.__version__, task.compute)
            future = _attempt(task, functools.partial(executor.submit, compute))
            pending[future] = task
            future.add_done_callback(finished.put)
            while len(pending) >= window or not finished.empty():
                settle_next()
        while pending:
            settle_next()
    finally:
        # After an error or Ctrl-C, what has finished is still worth keeping.
        succeeded = [future for future in pending if not future.cancel() and future.done() and not future.exception()]
        for future in succeeded:
            pending[future].accept(future.result())


def _on_release(release: str, compute: Callable[[], Any]) -> Any:
    """Runs on a worker, which may have joined after any other check."""
    if release != version.__version__:
        raise InputError(f"A worker has shadow_cirq {version.__version__}. Install version {release} on every worker.")
    return compute()


def _attempt(task: Task, step: Callable[[], Any]) -> Any:
    try:
        return step()
    except Exception as error:
        for kind in type(error).__mro__:
            if kind.__name__ in _LOSSES:
                raise BrokenExecutor(f"The executor {_LOSSES[kind.__name__]}.") from error
        lacks_module = isinstance(error, ImportError) and error.name in ("shadow_cirq", __name__)
        if lacks_module or _on_release.__name__ in str(error):
            raise InputError(f"A worker has an older shadow_cirq, or none. {_SAME_RELEASE}") from error
        raise task.explain(error) from error.__cause__
