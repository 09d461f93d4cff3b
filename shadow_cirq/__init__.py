"""Shadow Hamiltonian simulation (arXiv:2407.21775) in Cirq: n modes on about log n qubits."""

import importlib
import inspect
import re
import sys
from typing import TYPE_CHECKING

from shadow_cirq.support.version import __version__ as __version__

# The one list of public names. Cirq and OpenFermion take seconds to import, so only a type checker runs these lines.
# Python reads them as text below, and loads each name when it is first used.
if TYPE_CHECKING:
    from shadow_cirq import gates as gates
    from shadow_cirq.backends.engine.backend import EngineBackend as EngineBackend
    from shadow_cirq.backends.engine.jobs import JobError as JobError
    from shadow_cirq.backends.simulator.sparse_simulator import SparseSimulator as SparseSimulator
    from shadow_cirq.circuits.flatten import flatten as flatten
    from shadow_cirq.core.inputs import Observable as Observable
    from shadow_cirq.core.inputs import ObservableLike as ObservableLike
    from shadow_cirq.core.inputs import Operator as Operator
    from shadow_cirq.core.inputs import Region as Region
    from shadow_cirq.core.inputs import State as State
    from shadow_cirq.core.inputs import StateLike as StateLike
    from shadow_cirq.core.inputs import Wave as Wave
    from shadow_cirq.core.plan import System as System
    from shadow_cirq.core.rules.randomness import noise as noise
    from shadow_cirq.core.rules.randomness import shuffle as shuffle
    from shadow_cirq.experiment.cost_table import CostTable as CostTable
    from shadow_cirq.experiment.density import DensityOfStates as DensityOfStates
    from shadow_cirq.experiment.evolved_operator import EvolvedOperator as EvolvedOperator
    from shadow_cirq.experiment.experiment import Backend as Backend
    from shadow_cirq.experiment.experiment import Experiment as Experiment
    from shadow_cirq.experiment.oracle_state import OracleState as OracleState
    from shadow_cirq.experiment.resources import Resources as Resources
    from shadow_cirq.experiment.shadow import Shadow as Shadow
    from shadow_cirq.experiment.surface_code import PhysicalCost as PhysicalCost
    from shadow_cirq.io.problem import Problem as Problem
    from shadow_cirq.io.problem import load_problem as load_problem
    from shadow_cirq.io.readers.load import edge_labels as edge_labels
    from shadow_cirq.io.readers.load import load_system as load_system
    from shadow_cirq.learning.bosons import learn_passive_bosons as learn_passive_bosons
    from shadow_cirq.learning.clifford import learn_clifford as learn_clifford
    from shadow_cirq.learning.fermions import learn_free_fermions as learn_free_fermions
    from shadow_cirq.learning.paulis import learn_pauli_images as learn_pauli_images
    from shadow_cirq.models.bosons.lattice import BosonLattice as BosonLattice
    from shadow_cirq.models.bosons.system import BosonSystem as BosonSystem
    from shadow_cirq.models.equilibrium import GroundState as GroundState
    from shadow_cirq.models.equilibrium import ThermalState as ThermalState
    from shadow_cirq.models.fermions.gaussian_state import GaussianState as GaussianState
    from shadow_cirq.models.fermions.lattice import FermionLattice as FermionLattice
    from shadow_cirq.models.fermions.one_rdm import OneRDM as OneRDM
    from shadow_cirq.models.fermions.system import FermionSystem as FermionSystem
    from shadow_cirq.models.lie.system import LieSystem as LieSystem
    from shadow_cirq.models.observables import Correlator as Correlator
    from shadow_cirq.models.observables import Energy as Energy
    from shadow_cirq.models.observables import StateOverlap as StateOverlap
    from shadow_cirq.models.occupation import Occupation as Occupation
    from shadow_cirq.models.open_system import OpenSystem as OpenSystem
    from shadow_cirq.models.potentials import Disorder as Disorder
    from shadow_cirq.models.qubits.system import QubitSystem as QubitSystem
    from shadow_cirq.models.schedules import RotatingFrame as RotatingFrame
    from shadow_cirq.models.schedules import Schedule as Schedule
    from shadow_cirq.models.states import CoherentState as CoherentState
    from shadow_cirq.models.states import EvolvedState as EvolvedState
    from shadow_cirq.models.states import FockState as FockState
    from shadow_cirq.models.states import SlaterState as SlaterState
    from shadow_cirq.models.sums.observables import Current as Current
    from shadow_cirq.models.sums.observables import Mean as Mean
    from shadow_cirq.models.sums.observables import Total as Total
    from shadow_cirq.results.result import Result as Result
    from shadow_cirq.results.spectrum import Spectrum as Spectrum
    from shadow_cirq.support.errors import InputError as InputError
    from shadow_cirq.sweeps.result import SweepResult as SweepResult
    from shadow_cirq.sweeps.sweep import Sweep as Sweep
else:
    _IMPORTS = re.findall(r"(?m)^    from (\S+) import \(?\s*(\w+) as", inspect.getsource(sys.modules[__name__]))
    _HOMES = {name: module for module, name in _IMPORTS}
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name == "gates":
            return importlib.import_module(f"{__name__}.gates")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
