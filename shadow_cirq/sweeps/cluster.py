"""An executor for a running Dask scheduler."""

import contextlib
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

from shadow_cirq.support import InputError, checks
from shadow_cirq.support.version import __version__


@contextlib.contextmanager
def dask_executor(address: str, *, timeout: float = 10) -> Iterator[Executor]:
    """Connects to the scheduler at `address`, such as "tcp://node1:8786", and disconnects afterwards.

    It waits `timeout` seconds for an answer. A cluster that has no workers yet is accepted, and tasks wait for them.
    """
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"The scheduler's address must be text such as tcp://node1:8786, not {checks.brief(address)}.")
    if checks.real_number(timeout, "timeout") <= 0:
        raise InputError(f"timeout must be a positive number of seconds, not {timeout}.")
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask. Install it with: pip install 'shadow_cirq[dask]'") from None
    try:
        client = distributed.Client(address.strip(), timeout=timeout, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{address!r} is not a scheduler's address, such as tcp://node1:8786: {error}.") from None
    except (OSError, RuntimeError, TypeError) as error:
        raise InputError(f"No Dask scheduler answers at {address}. Check the address, and that it runs.") from error
    # `with client` would make it the default for the user's other Dask work.
    with contextlib.closing(client):
        _require_same_release(client)
        if not client.nthreads():
            warnings.warn(f"The scheduler at {address} has no workers yet. Waiting for them.", stacklevel=3)
        # Dask would otherwise hash every circuit to look for repeats.
        yield client.get_executor(pure=False)


def _require_same_release(client: Any) -> None:
    """Another release could turn the same gates into other numbers."""

    # Nested, so that it is sent as code and runs on a worker that lacks the package.
    def release() -> str | None:
        try:
            from shadow_cirq.support.version import __version__ as installed
        except ImportError:
            return None
        return installed

    for worker, found in client.run(release, on_error="ignore").items():
        if found != __version__:
            has = f"shadow_cirq {found}" if found else "no shadow_cirq"
            raise InputError(f"The worker {worker} has {has}. Install version {__version__} on every worker.")
