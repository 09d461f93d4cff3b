"""Shadow Hamiltonian simulation (arXiv:2407.21775) in Cirq: n modes on about log n qubits."""

import importlib
from typing import TYPE_CHECKING, Any

from shadow_cirq.core.version import __version__ as __version__

if TYPE_CHECKING:
    from shadow_cirq import gates
    from shadow_cirq.backends.engine.backend import EngineBackend
    from shadow_cirq.backends.engine.jobs import JobError
    from shadow_cirq.backends.sparse_simulator import SparseSimulator
    from shadow_cirq.circuits.flatten import flatten
    from shadow_cirq.core.errors import InputError
    from shadow_cirq.experiment.experiment import Experiment
    from shadow_cirq.experiment.result import Result
    from shadow_cirq.experiment.shadow import Shadow
    from shadow_cirq.models.fermions.lattice import FermionLattice
    from shadow_cirq.models.fermions.system import FermionSystem
    from shadow_cirq.models.observables import Energy
    from shadow_cirq.models.potentials import Disorder
    from shadow_cirq.models.states import EvolvedState, FockState, SlaterState

__all__ = [
    "Disorder",
    "Energy",
    "EngineBackend",
    "EvolvedState",
    "Experiment",
    "FermionLattice",
    "FermionSystem",
    "FockState",
    "InputError",
    "JobError",
    "Result",
    "Shadow",
    "SlaterState",
    "SparseSimulator",
    "flatten",
    "gates",
]

# Cirq and OpenFermion take seconds to import, so each name is loaded when it is first used.
_HOMES = {
    "Disorder": "models.potentials",
    "Energy": "models.observables",
    "EngineBackend": "backends.engine.backend",
    "EvolvedState": "models.states",
    "Experiment": "experiment.experiment",
    "FermionLattice": "models.fermions.lattice",
    "FermionSystem": "models.fermions.system",
    "FockState": "models.states",
    "InputError": "core.errors",
    "JobError": "backends.engine.jobs",
    "Result": "experiment.result",
    "Shadow": "experiment.shadow",
    "SlaterState": "models.states",
    "SparseSimulator": "backends.sparse_simulator",
    "flatten": "circuits.flatten",
}


def __getattr__(name: str) -> Any:
    if name == "gates":
        return importlib.import_module(f"{__name__}.gates")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
