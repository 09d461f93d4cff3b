"""Shadow Hamiltonian simulation (arXiv:2407.21775) in Cirq: n modes on about log n qubits."""

import importlib
from typing import TYPE_CHECKING, Any

from shadow_cirq.support.version import __version__ as __version__

if TYPE_CHECKING:
    from shadow_cirq import gates
    from shadow_cirq.backends.engine.backend import EngineBackend
    from shadow_cirq.backends.engine.jobs import JobError
    from shadow_cirq.backends.simulator.sparse_simulator import SparseSimulator
    from shadow_cirq.circuits.flatten import flatten
    from shadow_cirq.experiment.cost_table import CostTable
    from shadow_cirq.experiment.experiment import Experiment
    from shadow_cirq.experiment.oracle_state import OracleState
    from shadow_cirq.experiment.shadow import Shadow
    from shadow_cirq.heisenberg import EvolvedOperator
    from shadow_cirq.io.problem import load_problem
    from shadow_cirq.io.readers.load import edge_labels, load_system
    from shadow_cirq.learning.bosons import learn_passive_bosons
    from shadow_cirq.learning.clifford import learn_clifford
    from shadow_cirq.learning.fermions import learn_free_fermions
    from shadow_cirq.learning.paulis import learn_pauli_images
    from shadow_cirq.models.bosons.lattice import BosonLattice
    from shadow_cirq.models.bosons.system import BosonSystem
    from shadow_cirq.models.equilibrium import GroundState, ThermalState
    from shadow_cirq.models.fermions.lattice import FermionLattice
    from shadow_cirq.models.fermions.system import FermionSystem
    from shadow_cirq.models.lie.system import LieSystem
    from shadow_cirq.models.observables import Correlator, Energy, StateOverlap
    from shadow_cirq.models.open_system import OpenSystem
    from shadow_cirq.models.potentials import Disorder
    from shadow_cirq.models.qubits.system import QubitSystem
    from shadow_cirq.models.schedules import RotatingFrame, Schedule
    from shadow_cirq.models.states import CoherentState, EvolvedState, FockState, SlaterState
    from shadow_cirq.results.result import Result
    from shadow_cirq.support.errors import InputError
    from shadow_cirq.sweeps.result import SweepResult
    from shadow_cirq.sweeps.sweep import Sweep

__all__ = [
    "BosonLattice",
    "BosonSystem",
    "CoherentState",
    "Correlator",
    "CostTable",
    "Disorder",
    "Energy",
    "EngineBackend",
    "EvolvedOperator",
    "EvolvedState",
    "Experiment",
    "FermionLattice",
    "FermionSystem",
    "FockState",
    "GroundState",
    "InputError",
    "JobError",
    "LieSystem",
    "OpenSystem",
    "OracleState",
    "QubitSystem",
    "Result",
    "RotatingFrame",
    "Schedule",
    "Shadow",
    "SlaterState",
    "SparseSimulator",
    "StateOverlap",
    "Sweep",
    "SweepResult",
    "ThermalState",
    "edge_labels",
    "flatten",
    "gates",
    "learn_clifford",
    "learn_free_fermions",
    "learn_passive_bosons",
    "learn_pauli_images",
    "load_problem",
    "load_system",
]

# Cirq and OpenFermion take seconds to import, so each name is loaded when it is first used.
_HOMES = {
    "BosonLattice": "models.bosons.lattice",
    "BosonSystem": "models.bosons.system",
    "CoherentState": "models.states",
    "Correlator": "models.observables",
    "CostTable": "experiment.cost_table",
    "Disorder": "models.potentials",
    "Energy": "models.observables",
    "EngineBackend": "backends.engine.backend",
    "EvolvedOperator": "heisenberg",
    "EvolvedState": "models.states",
    "Experiment": "experiment.experiment",
    "FermionLattice": "models.fermions.lattice",
    "FermionSystem": "models.fermions.system",
    "FockState": "models.states",
    "GroundState": "models.equilibrium",
    "InputError": "support.errors",
    "JobError": "backends.engine.jobs",
    "LieSystem": "models.lie.system",
    "OpenSystem": "models.open_system",
    "OracleState": "experiment.oracle_state",
    "QubitSystem": "models.qubits.system",
    "Result": "results.result",
    "RotatingFrame": "models.schedules",
    "Schedule": "models.schedules",
    "Shadow": "experiment.shadow",
    "SlaterState": "models.states",
    "SparseSimulator": "backends.simulator.sparse_simulator",
    "StateOverlap": "models.observables",
    "Sweep": "sweeps.sweep",
    "SweepResult": "sweeps.result",
    "ThermalState": "models.equilibrium",
    "edge_labels": "io.readers.load",
    "flatten": "circuits.flatten",
    "learn_clifford": "learning.clifford",
    "learn_free_fermions": "learning.fermions",
    "learn_passive_bosons": "learning.bosons",
    "learn_pauli_images": "learning.paulis",
    "load_problem": "io.problem",
    "load_system": "io.readers.load",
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
