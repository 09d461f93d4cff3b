import openfermion as of
import pytest

import shadow_cirq as sc

A, B = of.FermionOperator("0"), of.FermionOperator("0^")
HUBBARD = of.fermi_hubbard(2, 1, 1.0, 0.5)


def dimer(hopping=1.0):
    return sc.FermionSystem.from_matrices([[0, hopping], [hopping, 0]])


def arguments():
    """For each constructor, two values of every argument, made afresh."""
    pair, systems = {"a": (1 * A, 2 * A), "b": (1 * B, 2 * B), "t0": (0, 1)}, (dimer(), dimer(2.0))
    return {
        sc.FockState: {"occupied": ([0], [1])},
        sc.CoherentState: {"positions": ({0: 1}, {0: 2}), "momenta": ({0: 1}, {1: 1})},
        sc.SlaterState: {"orbitals": ([1, 1], [1, -1])},
        sc.EvolvedState: {"state": (sc.FockState([0]), sc.FockState([1])), "system": systems, "t": (1, 2)},
        sc.ThermalState: {"system": systems, "beta": (1, 2)},
        sc.GroundState: {"system": systems, "zero_modes": (None, "mixed"), "resolution": (None, 0.1)},
        sc.Energy: {"modes": ([0], [1]), "part": ("total", "kinetic"), "fluctuations": (True, False)},
        sc.StateOverlap: {"other": ([1, 0], [0, 1])},
        sc.Disorder: {"strength": (1, 2), "seed": (1, 2), "bits": (2, 3)},
        sc.Correlator: pair,
        sc.Correlator.greater: pair,
        sc.Correlator.lesser: pair,
        sc.Correlator.retarded: pair,
        product: {"operator": pair["a"], "time": (None, 1), "system": systems},
    }


def product(operator, time, system):
    return sc.Correlator.of((operator, time, system), (B, 0))


def made(constructor, changed=None):
    return constructor(**{name: values[name == changed] for name, values in arguments()[constructor].items()})


each_constructor = pytest.mark.parametrize("constructor", arguments(), ids=lambda call: call.__qualname__)


@each_constructor
def test_a_value_equals_its_twin_and_no_other(constructor):
    value, twin = made(constructor), made(constructor)
    assert value == twin and hash(value) == hash(twin)
    assert all(value != made(constructor, name) for name in arguments()[constructor])
    assert all(value != made(other) for other in arguments() if other != constructor)


@each_constructor
def test_a_value_is_frozen(constructor):
    value = made(constructor)
    names = ["factors"] if constructor is product else arguments()[constructor]
    for name in {*names, *(name for name in vars(value) if not name.startswith("_"))}:
        with pytest.raises(sc.InputError, match="cannot change"):
            setattr(value, name, 0)
        with pytest.raises(sc.InputError, match="cannot change"):
            delattr(value, name)


class OwnFermions(sc.FermionSystem):
    pass


class OwnQubits(sc.QubitSystem):
    pass


@pytest.mark.parametrize(
    "called, returned",
    [(sc.FermionSystem, sc.FermionSystem), (OwnFermions, OwnFermions), (sc.FermionLattice, sc.FermionSystem)],
)
def test_interacting_fermions_keep_their_class_and_refuse_what_is_quadratic(called, returned):
    system = called.from_openfermion(HUBBARD, n_modes=5, max_degree=4)
    assert (type(system), system.n_modes, system.max_degree) == (returned, 5, 4)
    assert not hasattr(system, "gamma")
    for refused in (lambda: system.gamma, lambda: system.constant, system.shadow_hamiltonian, system.labels):
        with pytest.raises(sc.InputError, match="need not be quadratic"):
            refused()


@pytest.mark.parametrize("called", [sc.QubitSystem, OwnQubits])
def test_free_qubits_keep_their_class_and_refuse_to_be_listed(called):
    system = called.from_fields(2**40, x=1.0)
    assert (type(system), system.n_qubits) == (called, 2**40)
    assert not hasattr(system, "qubits")
    for refused in (lambda: system.qubits, system.operators):
        with pytest.raises(sc.InputError, match="never listed"):
            refused()


def test_a_subclass_keeps_its_own_attributes_and_constructor():
    class Orbitals(sc.SlaterState):
        def __init__(self, columns):
            super().__init__(columns)
            self.columns = self.n_rows = "mine"

    class Sized(sc.QubitSystem):
        def __init__(self, n):
            super().__init__(of.QubitOperator("X0"), qubits=n)
            self.n_qubits = n

    assert Orbitals([1, 0]).columns == "mine" and Sized(2).n_qubits == 2
    assert type(Sized.from_fields(2, x=1)) is sc.QubitSystem
