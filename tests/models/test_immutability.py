"""Nothing that a result or a store describes can change afterwards."""

import collections
import copy
import pickle

import cirq
import numpy as np
import pandas
import pytest

import shadow_cirq as sc
from tests.truth import P, hop, number

RING = sc.FermionLattice(8, {1: -1})
OBJECTS = [
    sc.Disorder(1, 0),
    sc.ThermalState(RING, 2.0),
    sc.GroundState(RING, zero_modes="mixed"),
    sc.LieSystem.su2(1, [0, 0, 1]),
    sc.QubitSystem.from_fields(3, x=1),
    sc.QubitSystem(P("Z0")),
    sc.FermionSystem.from_openfermion(hop(), max_degree=2),
    sc.BosonLattice(3, {1: 1}),
    sc.Schedule([(RING, 1)]),
    sc.OpenSystem(RING, loss=0.1),
    sc.FockState([0]),
    sc.Energy([0]),
    RING,
]


@pytest.mark.parametrize("made", OBJECTS, ids=lambda made: type(made).__name__)
def test_no_attribute_or_argument_can_be_set_or_deleted(made):
    names = {name for name in dir(made) if not name.startswith("_")} | set(made._recipe.arguments)
    for duplicate in (made, copy.copy(made)):
        for name in names:
            with pytest.raises(sc.InputError, match="cannot change"):
                setattr(duplicate, name, 1)
            with pytest.raises(AttributeError, match="cannot change"):
                delattr(duplicate, name)


def test_a_sweep_cannot_reuse_one_disorder_and_gets_each_strength_from_a_new_one(tmp_path):
    def experiment(disorder):
        return sc.Experiment(sc.FermionLattice(8, {1: -1}, potential=disorder), sc.FockState([0]), [number(0)], [3])

    shared = sc.Disorder(1, 0)

    def changing(w):
        shared.strength = w
        return experiment(shared)

    with pytest.raises(sc.InputError, match="strength of a Disorder"):
        sc.Sweep(changing, {"w": [0.5]}).reference(store=tmp_path)
    sweeps = (sc.Sweep(lambda w: experiment(sc.Disorder(w, 0)), {"w": [w]}) for w in (0.5, 4))
    values = [sweep.reference(store=tmp_path).results[0].values.item() for sweep in sweeps]
    assert values == pytest.approx([0.123725, 0.769481], abs=1e-6)


def test_notes_of_ones_own_and_pickling_still_work():
    class Tagged(sc.Disorder):
        def __init__(self):
            super().__init__(1, 0)
            self.tag = "a"

    disorder = Tagged()
    disorder.tag = "b"
    assert disorder.tag == "b"
    assert pickle.loads(pickle.dumps(sc.Disorder(2, 3))).strength == 2


def replayed(result, tmp_path):
    result.save(tmp_path / "result.json")
    return sc.load_problem(tmp_path / "result.json").run().values


@pytest.mark.parametrize("container", [np.array, pandas.Series, collections.deque, list])
def test_changing_an_argument_afterwards_changes_neither_values_nor_the_saved_problem(container, tmp_path):
    masses = container([1.0, 2.0, 3.0])
    system = sc.BosonSystem.from_springs(masses, {(0, 1): 1, (1, 2): 2})
    experiment = sc.Experiment(system, sc.CoherentState(momenta={0: 1}), [sc.Energy([0], fluctuations=False)], [1])
    before = experiment.reference()
    masses[0] = 9.0
    np.testing.assert_allclose(replayed(before, tmp_path), before.values, atol=1e-12)


def test_a_view_of_a_dict_and_the_array_in_a_matrix_gate_are_copied(tmp_path):
    ones, matrix = {0: None}, cirq.unitary(cirq.ry(0.4))
    state, circuit = sc.FockState(ones.keys()), cirq.Circuit(cirq.MatrixGate(matrix).on(cirq.LineQubit(0)))
    experiment = sc.Experiment(sc.QubitSystem(circuit, qubits=2, operators="all"), state, [P("Z0 Z1")], [1])
    ones[1], matrix[:] = None, np.eye(2)
    assert experiment.run().values.item() == pytest.approx(-np.cos(0.4), abs=1e-6)
    assert replayed(experiment.reference(), tmp_path).item() == pytest.approx(-np.cos(0.4))


def test_an_experiment_refuses_new_settings():
    with pytest.raises(sc.InputError, match="cannot change"):
        sc.Experiment(RING, sc.FockState([0]), [number(0)], [1]).allow_classical = False
