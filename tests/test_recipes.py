"""Constructors record their calls, by which values compare and files make them again. The classes here are a user's."""

import copy
import json
import pickle
import subprocess
import sys

import cirq
import numpy as np
import openfermion as of
import pytest
import scipy.sparse

import shadow_cirq as sc
from shadow_cirq.io.values import Reader
from shadow_cirq.support.recipes import described, recorded

Q = cirq.LineQubit(0)


class Packet(sc.State):
    @recorded
    def __init__(self, centre, *rest, width=1.0, axis: str = "x", **notes):
        self.centre = centre

    @classmethod
    @recorded
    def at(cls, centre):
        return cls(centre)


class Tagged(Packet):
    def __init__(self, tag):
        super().__init__(0)
        self.tag = tag


class Count(sc.Observable):
    @recorded
    def __init__(self, a, basis=None):
        pass


class FockState(sc.FockState):
    """It has the name of the package's own, and fills one mode."""

    @recorded
    def __init__(self, mode):
        super().__init__([mode])


class Ring(sc.System):
    @recorded
    def __init__(self, sites):
        self._inner = sc.FermionLattice(sites, {1: -1})

    def _plans_(self, *arguments):
        return self._inner._plans_(*arguments)

    _generator_ = _shadow_ = _operator_ = None


class Awkward(cirq.testing.SingleQubitGate):
    """It has no JSON and no hash, and cannot be compared."""

    def __eq__(self, other):
        raise RuntimeError


def ring(hopping=-1, **options):
    return sc.FermionLattice((4,), {(1,): hopping}, **options)


def sparse(*entries):
    values, rows, columns = zip(*entries)
    return scipy.sparse.coo_array((values, (rows, columns)), (2**40, 2**40))


GROUPS = [
    [Packet([0, 1]), Packet(centre=(0, 1)), Packet(np.arange(2), width=1), Packet(iter([0.0, 1.0]), axis="x")],
    [Packet([1, 0])],
    [Packet([[0, 1]])],
    [Packet({0: 1, 2: 3}), Packet({2: 3, 0: np.int64(1)})],
    [Packet({(0, 1), (2, 3)})],
    [Packet(0), Packet(np.float32(0)), Packet(np.array(0))],
    [Packet("0")],
    [Packet(0, 0)],
    [Packet(0, width=2)],
    [Packet(0, colour=2), Packet(0, colour=2.0)],
    [Packet.at(0), Packet.at(centre=0)],
    [Count(0)],
    [Packet(2**60)],
    [Packet(2**60 + 1)],
    [Packet(np.longdouble(0.5)), Packet(np.longdouble(0.5))],
    [Packet(range(2**60)), Packet(range(0, 2**60, 1))],
    [Packet(range(2**200))],
    [Packet("0:1152921504606846976:1")],
    [Packet(of.FermionOperator("0^ 1", 1e-10)), Packet(of.FermionOperator("0^ 1", 1e-10))],
    [Packet(of.FermionOperator("0^ 1", 2e-10))],
    [Packet(of.BosonOperator("0^ 1", 1e-10))],
    [Packet(of.MajoranaOperator((0, 1), 1e-10)), Packet(of.MajoranaOperator((0, 1), 1e-10))],
    [Packet(of.QuadraticHamiltonian(np.eye(2))), Packet(of.QuadraticHamiltonian(np.eye(2)))],
    [Packet(of.QuadraticHamiltonian(np.eye(2) * (1 + 1e-12)))],
    [Packet(cirq.X(Q) + cirq.Z(Q)), Packet(cirq.Z(Q) + cirq.X(Q))],
    [Packet(cirq.Circuit(cirq.H(Q))), Packet(cirq.FrozenCircuit(cirq.H(Q)))],
    [Packet(sparse((2, 5, 7))), Packet(sparse((1, 5, 7), (1, 5, 7)))],
    [Packet(sparse((2, 7, 5)))],
    [Packet(ring()), Packet(ring(periodic=True))],
    [Packet(ring(1))],
    [Packet(ring().region(range(2))), Packet(ring().region(range(2)))],
    [Packet(Packet([0])), Packet(Packet((0,)))],
]


def test_values_are_equal_exactly_when_their_calls_are():
    labelled = [(k, value) for k, group in enumerate(GROUPS) for value in group]
    for j, first in labelled:
        for k, second in labelled:
            assert (first == second) == (j == k), (j, k)
    assert len({value for _, value in labelled}) == len(GROUPS)
    assert Packet(0) != 0


def test_a_copy_is_equal_and_keeps_no_hash():
    # Cirq cannot pickle a PauliSum.
    for value in (group[0] for group in GROUPS if not isinstance(getattr(group[0], "centre", 0), cirq.PauliSum)):
        size = len(pickle.dumps(copy.copy(value)))
        hash(value)
        assert len(pickle.dumps(value)) == size
        assert {pickle.loads(pickle.dumps(value)), copy.deepcopy(value)} == {value}


def test_what_cannot_be_compared_is_equal_only_to_itself():
    first, second = (cirq.FrozenCircuit(Awkward().on(Q)) for _ in range(2))
    assert Packet(first) == Packet(first) != Packet(second)
    assert len({Packet(first), Packet(first), Packet(second)}) == 2
    tagged = Tagged("a")
    assert tagged == tagged != Tagged("b") and Packet(tagged) == Packet(tagged) != Packet(Tagged("b"))


def test_a_value_is_frozen():
    with pytest.raises(sc.InputError, match="cannot change"):
        Packet(0).centre = 1


def test_an_oracle_state_is_a_value():
    assert sc.OracleState(cirq.CCX, [0, 1]) == sc.OracleState(cirq.CCX, (0, 1)) != sc.OracleState(cirq.CCX, [0, 2])


@pytest.mark.parametrize(
    "value",
    [Packet(range(2**60), 1j, 2, axis="pi", colour=[1]), Packet(1), Packet.at({0: 1}), Count(1j, basis=[1j])],
)
def test_a_users_value_is_read_back(value, tmp_path):
    assert Reader({}, {}, tmp_path).value(json.loads(json.dumps(described(value))), "state") == value


def test_a_result_with_a_users_classes_repeats_and_displaces_none_of_ours(tmp_path):
    for state in (FockState(1), sc.FockState([1])):
        result = sc.Experiment(Ring(6), state, [of.FermionOperator("0^ 0")], [1]).reference()
        result.save(tmp_path / "result.json")
        again = sc.load_problem(tmp_path / "result.json").experiment()
        assert type(again._state) is type(state) and again.reference().values == pytest.approx(result.values)


def test_a_file_imports_no_module_and_makes_no_backend(tmp_path, monkeypatch):
    (tmp_path / "waves.py").write_text("class Packet: ...")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(sc.InputError, match="Import the module"):
        Reader({}, {}, tmp_path).value({"type": "waves:Packet"}, "state")
    assert "waves" not in sys.modules and sc.EngineBackend
    with pytest.raises(sc.InputError, match="unknown"):
        Reader({}, {}, tmp_path).value({"type": "EngineBackend.virtual"}, "state")


def test_a_fresh_process_knows_our_constructors():
    program = "from shadow_cirq.io.calls import plain_calls; print(*plain_calls())"
    names = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert {"OracleState", "LieSystem.su2", "Correlator.of", "Schedule.from_function", "Disorder"} <= set(names)
