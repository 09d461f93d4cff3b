"""The observable, state and system of docs/architecture.md, as a module outside the package."""

import importlib.util
import pathlib
import re
import sys

import cirq
import numpy as np
import openfermion as of
import pytest
import scipy.linalg
import scipy.sparse

import shadow_cirq as sc
from shadow_cirq.core.drift import Drift
from shadow_cirq.models.linear import LinearModel
from shadow_cirq.models.planner import PlannedObservable
from shadow_cirq.models.question import Insertion, Products
from shadow_cirq.models.system import ModelSystem
from shadow_cirq.support.recipes import described, recorded

PAGE = pathlib.Path(__file__).parents[1] / "docs/architecture.md"
TIMES = [0.4, 1.3]
HOPPING = np.array([[0.3, 0.8 - 0.4j, 0.1j], [0.8 + 0.4j, -0.5, 0.6], [-0.1j, 0.6, 1.1]])
WAVE = np.array([0.6, 0.48j, -0.64])
PAULIS = np.array([cirq.unitary(pauli) for pauli in (cirq.X, cirq.Y, cirq.Z)])


@pytest.fixture(scope="module")
def mine(tmp_path_factory):
    path = tmp_path_factory.mktemp("outside") / "mine.py"
    path.write_text("\n".join(re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)))
    spec = importlib.util.spec_from_file_location("mine", path)
    module = sys.modules["mine"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    yield module
    del sys.modules["mine"]


def assert_gives(experiment, truth, folder):
    """By the reference, by its circuits, and again from the saved result."""
    np.testing.assert_allclose(experiment.reference().values[:, 0], truth, atol=1e-9)
    result = experiment.run()
    np.testing.assert_allclose(result.values[:, 0], truth, atol=1e-4)
    result.save(folder / "result.json")
    np.testing.assert_allclose(sc.load_problem(folder / "result.json").run().values, result.values, atol=1e-12)
    assert experiment.resources().qubits > 0


@pytest.mark.parametrize("on_qubits", [False, True])
def test_an_observable(mine, on_qubits, tmp_path):
    terms = (of.FermionOperator(((j, 1), (k, 0)), value) for (j, k), value in np.ndenumerate(HOPPING))
    operators = [sum(terms, of.FermionOperator()), of.FermionOperator("0^ 2"), of.FermionOperator("1^ 0", 0.7j)]
    h, a, b = map(of.jordan_wigner, operators) if on_qubits else operators
    system = sc.QubitSystem(h) if on_qubits else sc.FermionSystem.from_openfermion(h)
    dense_h, dense_a, dense_b = (of.get_sparse_operator(operator, 3).toarray() for operator in operators)
    moved = [scipy.linalg.expm(1j * t * dense_h) @ dense_a @ scipy.linalg.expm(-1j * t * dense_h) for t in TIMES]
    truth = [(a_t @ dense_b + dense_b @ a_t)[0b100, 0b100] for a_t in moved]
    assert np.abs(truth).min() > 0.01
    assert mine.Anticommutator(a, b) == mine.Anticommutator(a, b) != mine.Anticommutator(b, a)
    assert_gives(sc.Experiment(system, sc.FockState([0]), {"x": mine.Anticommutator(a, b)}, TIMES), truth, tmp_path)


def test_a_state(mine, tmp_path):
    waves = np.array([scipy.linalg.expm(-1j * t * HOPPING) @ WAVE for t in TIMES])
    fermions = sc.FermionSystem.from_matrices(HOPPING)
    experiment = sc.Experiment(fermions, mine.Wave(WAVE), [of.FermionOperator("0^ 2")], TIMES)
    assert_gives(experiment, waves[:, 0].conj() * waves[:, 2], tmp_path)
    terms = (of.BosonOperator(((j, 1), (k, 0)), value) for (j, k), value in np.ndenumerate(HOPPING))
    bosons = sc.BosonSystem.from_openfermion(sum(terms, of.BosonOperator()))
    earlier = sc.EvolvedState(mine.Wave(WAVE), bosons, 0.3)
    assert_gives(
        sc.Experiment(bosons, earlier, [of.BosonOperator("1")], np.subtract(TIMES, 0.3)), waves[:, 1], tmp_path
    )
    own, plain = (sc.Shadow(fermions, state).vector(0.4) for state in (mine.Wave(WAVE), sc.SlaterState(WAVE)))
    np.testing.assert_allclose(own, plain, atol=1e-12)
    with pytest.raises(sc.InputError, match="free fermions or bosons"):
        sc.Experiment(sc.QubitSystem(of.QubitOperator("X0")), mine.Wave([1]), [of.QubitOperator("Z0")], [1])


def test_a_kind_of_system(mine, tmp_path):
    first, second, bloch = [0.3, -0.7, 0.5], [-0.9, 0.2, 0.4], [0.36, 0.48, -0.8]
    h_first, h_second, polarisation = (np.tensordot(vector, PAULIS, 1) for vector in (first, second, bloch))
    steps = [
        scipy.linalg.expm(-0.4j * h_first),
        scipy.linalg.expm(-0.8j * h_second) @ scipy.linalg.expm(-0.5j * h_first),
    ]
    states = [u @ (np.eye(2) + polarisation) / 2 @ u.conj().T for u in steps]
    system = sc.Schedule([(mine.Spin(first), 0.5), (mine.Spin(second), 2)])
    assert_gives(sc.Experiment(system, bloch, {"y": 1}, TIMES), [np.trace(PAULIS[1] @ rho) for rho in states], tmp_path)
    energies = [np.trace(h @ rho) for h, rho in zip((h_first, h_second), states)]
    assert_gives(sc.Experiment(system, bloch, [sc.Energy()], TIMES), energies, tmp_path)
    moved = sc.EvolvedOperator(system, 0).at(1.3)
    np.testing.assert_allclose(np.tensordot(moved, PAULIS, 1), steps[1].conj().T @ PAULIS[0] @ steps[1], atol=1e-9)
    with pytest.raises(sc.InputError, match="of one kind"):
        sc.Schedule([(mine.Spin(first), 1), (sc.LieSystem.su2(1, first), 1)])
    with pytest.raises(sc.InputError, match="needs fermions, bosons or qubits"):
        sc.OpenSystem(mine.Spin(first), loss=0.1)


class Doubled(sc.Energy):
    def _expression_(self, physics, what, time):
        return super()._expression_(physics, what, 2 * time)


class Forgetful(PlannedObservable):
    def _needs_(self):
        return []

    def _expression_(self, physics, what, time):
        return physics.expectation(of.QubitOperator("Z0"), what, time)


class Ladders(LinearModel):
    kind = "ladders"


class Kick(sc.State):
    @recorded
    def __init__(this, momenta):
        momenta[0] += 1


def test_a_subclass_with_other_physics_is_never_stored_as_its_parent(mine, tmp_path):
    class Other(mine.Anticommutator):
        pass

    system, number = sc.FermionSystem.from_matrices(HOPPING), of.FermionOperator("0^ 0")
    for observable in (Doubled([0, 1]), Other(number, number)):
        experiment = sc.Experiment(system, sc.FockState([0]), {"x": observable}, [1])
        assert experiment.reference().values.any()
        with pytest.raises(sc.InputError, match="@recorded __init__ of its own"):
            sc.Sweep(lambda same=experiment: same).reference(store=tmp_path)
    assert Doubled([0]) != Doubled([0])


def test_a_linear_model_keeps_imaginary_parts():
    system = ModelSystem(Ladders(Drift.of(scipy.sparse.csr_array(HOPPING)), 3))
    experiment = sc.Experiment(system, [1, 0, 0], [0, 1, 2], [0.7])
    for result in (experiment.reference(), experiment.run()):
        np.testing.assert_allclose(result.values[0], scipy.linalg.expm(-0.7j * HOPPING)[:, 0], atol=1e-5)


def test_a_constructor_cannot_change_its_own_recipe():
    assert described(Kick([0, 2]))["momenta"] == [0, 2]


@pytest.mark.parametrize("system", [sc.FermionLattice(3, {1: -1}), sc.QubitSystem(of.QubitOperator("X0"))])
def test_mistakes_in_an_observable_are_named(system):
    with pytest.raises(ValueError, match="_needs_ did not list"):
        sc.Experiment(system, sc.FockState([0]), {"x": Forgetful()}, [1])
    with pytest.raises(ValueError, match="same Insertion"):
        Products([(1, [Insertion(0)]), (1, [Insertion(1)])])
