"""What users bring, and faults seen in other tools. The values are from dense matrix exponentials."""

import numpy as np
import openfermion as of
import pytest
import scipy.sparse
import sympy

import shadow_cirq as sc
from tests import truth
from tests.truth import F, hop, number, numbers

M, Q = of.MajoranaOperator, of.QubitOperator
read = sc.FermionSystem.from_openfermion


def conjugated(operator):
    return operator + of.hermitian_conjugated(operator)


def interaction(entry, value=1.0):
    two_body = np.zeros((2,) * 4)
    two_body[entry] = value
    return of.InteractionOperator(0.0, np.array([[0.0, 1], [1, 0]]), two_body)


QUADRATIC = of.QuadraticHamiltonian(np.array([[1, 0.5], [0.5, 2]]), np.array([[0, 0.4], [-0.4, 0]]), 3, 0.7)
DEGENERATE = sum((-hop(j, j + 1) + conjugated(F(f"{j}^ {j + 1}^", np.exp(0.6j))) for j in range(3)), F())
MAJORANA = M((0, 3), 0.7j) + M((1, 2), 0.4j) + M((0, 1), 0.3j)
TORUS = sum(
    (-hop(x + 2 * y, 1 - x + 2 * y) - hop(x + 2 * y, x + 2 * ((y + 1) % 3)) for x in (0, 1) for y in range(3)), F()
)
XY_CHAIN = Q("X0 X1") + Q("Y0 Y1") + Q("X1 X2") + Q("Y1 Y2") + Q("Z0", 0.5)

CASES = {
    "tiny units": (1e-21 * hop(), [0], [number(1)], 1e21, [0.708073]),
    "not normal ordered": (F("0 0^") + number(1) + hop(), [0], [number(1)], 1, [0.487841]),
    "quartic terms cancel": (hop() + F("0^ 1^ 0 1") + F("1^ 0^ 0 1") + F("0^ 0 0^ 0"), [0], [number(1)], 1, [0.646909]),
    "sympy number": (sympy.sqrt(2) * hop(), [0], [number(1)], 1, [0.975682]),
    "chemical potential": (QUADRATIC, [], [number(0)], 1, [0.121633]),
    "energy with constant": (QUADRATIC, [0], [sc.Energy()], 1, [3.3]),
    "zero two-body operator": (interaction((0, 0, 1, 1)), [0], [number(1)], 1, [0.708073]),
    "diagonal Coulomb": (
        of.DiagonalCoulombHamiltonian(np.array([[0.0, 1], [1, 0]]), np.diag([1.0, 0])),
        [0],
        [number(1)],
        1,
        [0.646909],
    ),
    "Jordan-Wigner": (XY_CHAIN, [0], numbers(3), 1, [0.032152, 0.075216, 0.892632]),
    "single bond": (of.fermi_hubbard(2, 1, 1.0, 0.0, spinless=True), [0], [number(1)], 0.5, [0.229849]),
    "repeated levels": (DEGENERATE, [0], numbers(4), 0.9, [0.386399, 0.474190, 0.474190, 0.613601]),
    "no absolute cut": (F("2e-9 [0^ 1] + 2e-9 [1^ 0] + 3e-8 [0^ 0]"), [0], [number(1)], 1e8, [0.017410]),
    "Majorana": (MAJORANA, [], [*numbers(2), M((0, 2), 1j)], 1, [0.768581, 0.768581, 0.731920]),
    "wrap-around bond": (TORUS, [0], numbers(2), 0.4, [0.347839, 0.368764]),
    "long time": (-sum((hop(j, j + 1) for j in range(7)), F()), [0], [number(3), number(5)], 40, [0.425177, 0.343350]),
    "one mode": (1.7 * number(0), [0], [number(0)], 1, [1]),
}


def assert_values(system, state, observables, times, expected):
    for method in ("qsp", "direct"):
        experiment = sc.Experiment(system, state, observables, times, method=method, epsilon=1e-8)
        for result in (experiment.run(), experiment.reference()):
            np.testing.assert_allclose(result.values.ravel(), expected, atol=1e-6)


@pytest.mark.parametrize(("operator", "occupied", "observables", "t", "expected"), CASES.values(), ids=CASES)
def test_known_values(operator, occupied, observables, t, expected):
    assert_values(read(operator), sc.FockState(occupied), observables, [t], expected)


def test_idle_modes():
    assert_values(read(hop(), n_modes=4), sc.FockState([0, 3]), numbers(4), [1], [0.291927, 0.708073, 0, 1])


def test_times_keep_their_order():
    expected = np.array([-1, 0, 1, -1]) * 0.420735j
    assert_values(read(hop()), sc.FockState([0]), [F("0^ 1")], [0.5, 0, -0.5, 0.5], expected)


def test_flux_ring_from_a_superposition():
    system = read(sum((hop((j + 1) % 3, j, np.exp(0.4j)) for j in range(3)), F()))
    assert_values(system, sc.SlaterState([[1], [1j], [0]]), numbers(3), [1.1], [0.520198, 0.019659, 0.460142])


def test_bonds_of_a_lattice_add_up():
    assert_values(sc.FermionLattice((2,), {(1,): -1}), sc.FockState([0]), [number(1)], [0.5], [0.708073])
    torus = sc.FermionLattice((3, 2), {(1, 0): -1, (0, 1): -1})
    assert_values(torus, sc.FockState([0]), numbers(2), [0.4], [0.347839, 0.368764])


REFUSALS = {
    "arrives empty": (lambda: read(of.fermi_hubbard(2, 2, 1e-21, 0.0)), "1e-8.*rescale"),
    "half a tiny bond": (lambda: read(F("0^ 1", 1e-21)), r"\[1\^ 0\].*1e-8.*rescale"),
    "missing conjugate": (lambda: read(F("0^ 1")), r"\[0\^ 1\] needs the partner.*\[1\^ 0\]"),
    "missing pair conjugate": (lambda: read(hop() + F("0^ 1^")), r"\[0\^ 1\^\] needs the partner.*\[1 0\]"),
    "missing pair": (lambda: read(hop() + F("0 1")), r"needs the partner.*\[[01]\^ [01]\^\]"),
    "weak half bond": (lambda: read(1e9 * hop() + F("2^ 3", 1e-6)), r"\[3\^ 2\]"),
    "unchecked tensor": (lambda: read(of.QuadraticHamiltonian(np.array([[0, 1.0], [0, 0]]))), r"\[1\^ 0\]"),
    "complex level": (lambda: read(F("0^ 0", 1j)), "must be real"),
    "complex constant": (lambda: read(hop() + F((), 1j)), "constant"),
    "real Majorana pair": (lambda: read(M((0, 1), 1.0)), r"\(0, 1\).*imaginary"),
    "quartic": (lambda: read(hop() + F("0^ 0 1^ 1")), r"interacting.*\[0\^ 0 1\^ 1\]"),
    "tiny quartic": (lambda: read(F("1 [0^ 1] + 1 [1^ 0] + 1e-20 [0^ 0 1^ 1]")), "interacting"),
    "two-body tensor": (lambda: read(interaction((0, 1, 1, 0))), "interacting"),
    "Coulomb": (lambda: read(of.DiagonalCoulombHamiltonian(np.eye(2), 1 - np.eye(2))), "interacting"),
    "Ising in ZZ": (lambda: read(Q("Z0 Z1") + Q("Z0")), "interacting"),
    "odd parity": (lambda: read(hop() + F("0") + F("0^")), r"\[0\].*odd"),
    "free symbols": (lambda: read(F("0^ 0", sympy.Symbol("mu")) + F("1^ 1", sympy.Symbol("U"))), "U, mu"),
    "NaN coefficient": (lambda: read(F("0^ 0", np.nan)), "not finite"),
    "infinite entry": (lambda: sc.FermionSystem.from_matrices([[np.inf]]), "not finite"),
    "sparse NaN": (lambda: sc.FermionSystem.from_matrices(scipy.sparse.eye_array(3) * np.nan), "not finite"),
    "NaN orbital": (lambda: sc.SlaterState([[np.nan], [1]]), "not finite"),
    "NaN time": (
        lambda: sc.Experiment(read(hop()), sc.FockState([0]), numbers(1), [0, np.nan]),
        r"\[1\] is not finite",
    ),
    "NaN observable": (lambda: sc.Experiment(read(hop()), sc.FockState([0]), [F("0^ 0", np.nan)], [1]), "not finite"),
    "too few modes": (lambda: read(hop(0, 3), n_modes=2), "mode 3"),
    "huge mode": (lambda: read(number(2**40)), "FermionLattice"),
    "bosons": (lambda: read(of.BosonOperator("0^ 0")), "fermionic"),
    "not Hermitian": (lambda: sc.FermionSystem.from_matrices([[0, 1], [2, 0]]), r"hopping\[1, 0\]"),
    "not square": (lambda: sc.FermionSystem.from_matrices(np.ones((2, 3))), "square"),
    "ragged": (lambda: sc.FermionSystem.from_matrices([[1, 2], [3]]), "rectangular"),
    "symmetric pairing": (lambda: sc.FermionSystem.from_matrices(np.eye(2), pairing=1 - np.eye(2)), "antisymmetric"),
    "modes basis with pairing": (lambda: read(QUADRATIC).shadow_hamiltonian(basis="modes"), "pairing"),
    "bit string as a state": (lambda: sc.FockState([1, 0, 0, 1]), "twice"),
    "two fermions in a mode": (
        lambda: sc.Experiment(sc.FermionSystem.from_openfermion(hop()), sc.FockState({0: 2}), [number(0)], [1]),
        "at most one",
    ),
    "negative mode": (lambda: sc.FockState([-1]), "at least 0"),
    "state outside": (lambda: sc.Experiment(read(hop()), sc.FockState([2]), numbers(1), [1]), "mode 2.*n_modes"),
    "observable outside": (lambda: sc.Experiment(read(hop()), sc.FockState([0]), [number(5)], [1]), "mode 5"),
    "dependent orbitals": (lambda: sc.SlaterState([[1, 2], [1, 2], [0, 0]]), "Column 1"),
    "orbitals as rows": (lambda: sc.SlaterState(np.eye(4)[:2]), "transpose"),
    "operator as system": (lambda: sc.Experiment(hop(), sc.FockState([0]), numbers(1), [1]), "from_openfermion"),
    "misspelt method": (lambda: sc.Experiment(read(hop()), sc.FockState([]), numbers(1), 1, method="QSP"), "'qsp'\\?"),
    "zero epsilon": (lambda: sc.Experiment(read(hop()), sc.FockState([]), numbers(1), 1, epsilon=0), "epsilon"),
    "wrong units": (lambda: sc.Experiment(read(hop()), sc.FockState([0]), numbers(1), 1e21).run(), "units"),
    "odd shadow": (lambda: sc.Shadow(read(hop()), sc.FockState([0]), degree=1), "zero"),
}


@pytest.mark.parametrize(("call", "message"), REFUSALS.values(), ids=REFUSALS)
def test_refusals(call, message):
    with pytest.raises(sc.InputError, match=message):
        call()


@pytest.mark.parametrize("pairing", [False, True])
def test_every_type_gives_the_same_gamma(pairing):
    h, delta = truth.random_matrices(3, 4, pairing)
    operator = truth.operator_of(h, delta, 0.3)
    systems = [
        read(operator),
        read(of.QuadraticHamiltonian(h, delta, 0.3)),
        read(of.get_majorana_operator(operator)),
        read(of.jordan_wigner(operator)),
        sc.FermionSystem.from_matrices(scipy.sparse.coo_matrix(h), pairing=delta, constant=0.3),
        *([] if pairing else [read(of.get_interaction_operator(operator))]),
    ]
    c = [truth.matrix_of(M((p,)), 3) for p in range(6)]
    whole = truth.matrix_of(operator, 3)
    for system in systems:
        gamma, shadow = system.gamma.toarray(), system.shadow_hamiltonian().toarray()
        rebuilt = system.constant * np.eye(8) + np.einsum("pq,pij,qjk->ik", gamma, c, c)
        np.testing.assert_allclose(rebuilt, whole, atol=1e-12)
        np.testing.assert_allclose([whole @ x - x @ whole for x in c], -np.tensordot(shadow, c, 1), atol=1e-12)
        assert system.labels() == [f"c{p}" for p in range(6)]
        if not pairing:
            np.testing.assert_allclose(system.shadow_hamiltonian(basis="modes").toarray(), h, atol=1e-12)


def test_later_changes_to_the_input_change_nothing():
    matrix, observable = scipy.sparse.csr_array([[0, 1.0], [1, 0]]), number(1)
    experiment = sc.Experiment(sc.FermionSystem.from_matrices(matrix), sc.FockState([0]), [observable], [1])
    matrix.data *= 2
    observable *= 3
    assert experiment.run().values[0, 0] == pytest.approx(np.sin(1) ** 2)
