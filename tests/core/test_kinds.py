"""Every reader of a plan takes every kind of factor, vector, profile and Hamiltonian, and guesses at none."""

import importlib
import inspect
import pkgutil
import typing
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

import shadow_cirq as sc
from shadow_cirq.circuits.assembly import Assembly, Realiser
from shadow_cirq.circuits.realisation import Tolerance
from shadow_cirq.classical.apply import apply_all
from shadow_cirq.core.factors import Evolution, Factor, Hermitian, OfHamiltonian, OfSubset
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.profiles import Levels, Medium, Noise, Profile, Table
from shadow_cirq.core.rule_profiles import Computed, Selected
from shadow_cirq.core.rules.algebra import coordinates, scaled
from shadow_cirq.core.rules.nodes import Computation
from shadow_cirq.core.subsets import Points
from shadow_cirq.core.vectors import Vector
from shadow_cirq.gates.encodings.bond_phases import BondPhase
from shadow_cirq.gates.tally import tally

MODULES = [importlib.import_module(found.name) for found in pkgutil.walk_packages(sc.__path__, "shadow_cirq.")]
DEFINED = {
    f"{module.__name__}.{name}": value
    for module in MODULES
    for name, value in vars(module).items()
    if getattr(value, "__module__", None) == module.__name__ and getattr(value, "__name__", None) == name
}
FAMILIES = (Factor, Vector, Profile, ShadowHamiltonian)
# These only share fields among the kinds below them.
BASES = (OfHamiltonian, OfSubset)
KINDS = [
    value
    for value in DEFINED.values()
    if inspect.isclass(value) and issubclass(value, FAMILIES)
    if not inspect.isabstract(value) and value not in BASES
]


def domain(reader):
    """The annotation of its first parameter: a whole family, or a union of some of its kinds."""
    return next(iter(typing.get_type_hints(reader).values()))


READERS = {
    name: value
    for name, value in DEFINED.items()
    if inspect.isfunction(value) and hasattr(value, "registry")
    if any(issubclass(kind, domain(value)) for kind in KINDS)
}


class NewFactor(Factor):
    n_qubits = 1


class NewVector(Vector):
    n_qubits = support = 1

    def _expand(self):
        return np.zeros(1, int), np.ones(1, complex)


class NewProfile(Profile):
    levels = np.ones(1)

    def at(self, numbers):
        return np.ones(len(numbers))

    def conjugate(self):
        return self


class NewHamiltonian(ShadowHamiltonian):
    layout, spectral_bounds = Layout((512,)), (-1.0, 1.0)

    def matrix(self):
        return scipy.sparse.eye_array(512, format="csr")


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_has_kinds_and_a_reader_of_them_all(family):
    assert sum(issubclass(kind, family) for kind in KINDS) >= 4
    assert family in map(domain, READERS.values())


@pytest.mark.parametrize("name", READERS)
def test_a_reader_lacks_no_kind(name):
    reader = READERS[name]
    wanted = [kind for kind in KINDS if issubclass(kind, domain(reader))]
    assert [kind for kind in wanted if reader.dispatch(kind) is reader.dispatch(object)] == []
    # Registering a base class would let the next kind through unread.
    assert set(reader.registry) - {object} <= set(KINDS)


@pytest.mark.parametrize("name", READERS)
def test_a_reader_refuses_an_unknown_kind(name):
    others = [None] * (len(inspect.signature(READERS[name]).parameters) - 1)
    for stranger in (NewFactor(), NewVector(), NewProfile(Layout((2,))), NewHamiltonian()):
        with pytest.raises(TypeError, match=f"{type(stranger).__name__} is registered"):
            READERS[name](stranger, *others)


def assembly(method="qsp"):
    return Assembly(Realiser(method, allow_dense=True), Tolerance(1e-3, 1e-3))


@pytest.mark.parametrize("factor", [NewFactor(), Evolution(NewHamiltonian(), 1.0), Hermitian(NewHamiltonian())])
def test_neither_the_reference_nor_a_circuit_falls_back_on_a_full_matrix(factor):
    with pytest.raises(TypeError, match="is registered"):
        apply_all([factor], NewVector().entries(), factor.n_qubits)
    for method in ("qsp", "trotter", "auto"):
        with pytest.raises(TypeError, match="is registered"):
            assembly(method).apply([factor], range(factor.n_qubits))


def test_an_unknown_vector_or_profile_gets_no_circuit():
    with pytest.raises(TypeError, match="NewVector"):
        assembly().load(NewVector(), [0])
    with pytest.raises(TypeError, match="NewProfile"):
        tally(BondPhase(Layout((2,)), NewProfile(Layout((2,))), 0, (), 8))


def test_every_profile_knows_its_conjugate():
    layout, rows = Layout((4,)), np.arange(4)
    noise, (x,) = Noise(layout, seed=1, bits=1), coordinates(layout.shape)
    profiles = [
        noise,
        Levels(layout, (Points((1,)),), np.array([0.5j]), 0.1 - 0.2j),
        Medium(layout, (noise,), ((1,),), np.array([0.3j, 0.4 - 0.1j])),
        Table(layout, 0.2j * rows),
        Selected(layout, Computation.of(x), 0.2j * rows),
        Computed(layout, Computation.of(scaled(x, Fraction(1, 3)), x)),
    ]
    assert set(map(type, profiles)) == {kind for kind in KINDS if issubclass(kind, Profile)}
    assert "conjugate" in Profile.__abstractmethods__
    for profile in profiles:
        np.testing.assert_allclose(profile.conjugate().at(rows), profile.at(rows).conj(), rtol=0, atol=1e-16)
