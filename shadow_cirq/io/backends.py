"""The backend table of a problem file."""

import inspect
import pathlib
from collections.abc import Callable
from typing import Any

import cirq
import numpy as np

from shadow_cirq.backends.simulator.sparse_simulator import SparseSimulator
from shadow_cirq.io.validation import located, require_known, table_of
from shadow_cirq.support import InputError, checks, files, limits


def _sparse(seed: int | None, max_bytes: int = limits.SIMULATOR_BYTES) -> Any:
    return SparseSimulator(max_bytes=max_bytes)


def _dense(seed: int | None) -> Any:
    return cirq.Simulator(dtype=np.complex128, seed=seed and seed % 2**32)


def _noisy(seed: int | None, depolarizing: float = 0) -> Any:
    if not 0 <= (rate := checks.real_number(depolarizing, "depolarizing")) <= 1:
        raise InputError(f"depolarizing must be a probability, not {rate}.")
    noise = cirq.depolarize(rate) if rate else None
    return cirq.DensityMatrixSimulator(noise=noise, dtype=np.complex128, seed=seed and seed % 2**32)


def _qsim(seed: int | None) -> Any:
    try:
        import qsimcirq
    except ImportError:
        raise InputError("qsim is not installed. Run: pip install 'shadow_cirq[qsim]'") from None
    return qsimcirq.QSimSimulator(seed=seed and seed % 2**32)


def _engine_backend() -> Any:
    """Google's client is slow to import."""
    from shadow_cirq.backends.engine.backend import EngineBackend

    return EngineBackend


def _virtual(seed: int | None, processor_id: str = "willow_pink", noisy: bool = True, **options: Any) -> Any:
    return _engine_backend().virtual(processor_id, noisy=noisy, seed=seed, **options)


def _engine(seed: int | None, project_id: str, processor_id: str, **options: Any) -> Any:
    import cirq_google

    return _engine_backend()(cirq_google.Engine(project_id=project_id), processor_id, **options)


_BACKENDS: dict[str, Callable[..., Any]] = {
    "SparseSimulator": _sparse,
    "Simulator": _dense,
    "DensityMatrixSimulator": _noisy,
    "QSimSimulator": _qsim,
    "EngineBackend.virtual": _virtual,
    "EngineBackend": _engine,
}


def checked_backend(data: Any) -> tuple[Callable[..., Any], dict[str, Any]]:
    """Checks the table without reaching any service."""
    options = dict(table_of(data, "backend"))
    with located("backend"):
        name = checks.one_of(options.pop("type", "SparseSimulator"), list(_BACKENDS), "type")
        parameters = dict(inspect.signature(_BACKENDS[name]).parameters)
        known = [key for key in parameters if key != "options" and (key != "seed" or name == "EngineBackend.virtual")]
        known += list(inspect.signature(_engine_backend()).parameters)[2:] if "options" in parameters else []
        require_known(options, known, "backend")
        for key, parameter in parameters.items():
            if parameter.default is parameter.empty and key not in (*options, "seed", "options"):
                raise InputError(f"{name} needs the key {key!r}.")
    return _BACKENDS[name], options


def backend_of(data: Any, seed: int | None, folder: pathlib.Path) -> Any:
    make, options = checked_backend(data)
    with located("backend"):
        if options.get("store") is not None:
            options["store"] = folder / files.path_of(options["store"], "store")
        own_seed = options.pop("seed", None)
        return make(seed if own_seed is None else own_seed, **options)
