"""Squeezing and hopping against a truncated Fock space."""

import itertools
import warnings

import cirq
import numpy as np
import openfermion as of
import pytest
import scipy.linalg

import shadow_cirq as sc
from tests.boson_truth import B, Fock, Q, p, photons, plus_conjugate, q
from tests.truth import prepared

HOPPING = plus_conjugate(B("0^ 1", 0.5 + 0.3j)) + B("0^ 0", 0.4) + B("1 1^", -0.7)
SQUEEZING = (
    B("0^ 0", 1.2) + B("1^ 1", 0.9) + plus_conjugate(B("0^ 1", 0.2j) + B("0^ 1^", 0.15 - 0.1j) + B("1 1", 0.08j))
)
DRIVE = plus_conjugate(B("0", 0.2 + 0.1j))
HAMILTONIANS = {
    "hopping": HOPPING,
    "squeezing": SQUEEZING,
    "driven hopping": HOPPING + DRIVE,
    "driven squeezing": SQUEEZING + DRIVE,
    "resonant drive": photons(1) + DRIVE,
    "amplifier": plus_conjugate(B("0^ 1^", 0.2j) + B("0^ 1", 0.1)) + DRIVE,
    "falling": Q("p0 p0", 0.3) + Q("q0", 0.4) + Q("p1 p1", 0.5) + Q("q1 q1", 0.4) + Q("p1", 0.2),
}
OBSERVABLES = [B("0"), q(1), photons(1), B("0 1"), Q("q0 p0"), B("0^ 1^ 1 0"), q(0) ** 3, B("1 1^ 1^ 0") + 2 * B("")]
SPACE = Fock(2, 26)


def system_of(operator, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "This system is unstable")
        return sc.BosonSystem.from_openfermion(operator, **options)


STATES = {
    "coherent": (sc.CoherentState(positions={0: 0.6}, momenta=[-0.3, 0.5]), SPACE.coherent([0.6, 0], [-0.3, 0.5])),
    "fock": (sc.FockState({0: 2, 1: 1}), SPACE.number_state([2, 1])),
    "squeezed": (
        sc.EvolvedState(sc.FockState([1]), system_of(SQUEEZING), 0.7),
        SPACE.evolve(SQUEEZING, SPACE.number_state([0, 1]), 0.7),
    ),
}


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("name", HAMILTONIANS)
def test_reference_against_fock_space(name, state):
    hamiltonian, (ours, vector), times = HAMILTONIANS[name], STATES[state], [0.8, 0, -0.4]
    values = sc.Experiment(system_of(hamiltonian), ours, [*OBSERVABLES, sc.Energy()], times).reference().values
    np.testing.assert_allclose(values, SPACE.values(hamiltonian, vector, [*OBSERVABLES, hamiltonian], times), atol=2e-7)


@pytest.mark.parametrize(
    ("name", "state", "method"),
    [
        ("hopping", "fock", "qsp"),
        ("driven hopping", "coherent", "trotter"),
        ("squeezing", "coherent", "qsp"),
        ("driven squeezing", "fock", "direct"),
        ("resonant drive", "coherent", "qsp"),
        ("falling", "coherent", "qsp"),
        ("hopping", "squeezed", "auto"),
        ("amplifier", "coherent", "auto"),
    ],
)
def test_gates_against_fock_space(name, state, method):
    hamiltonian, (ours, vector), observables = HAMILTONIANS[name], STATES[state], OBSERVABLES[:6]
    values = sc.Experiment(system_of(hamiltonian), ours, observables, [0.8], method=method, epsilon=1e-5).run().values
    np.testing.assert_allclose(values, SPACE.values(hamiltonian, vector, observables, [0.8]), atol=1e-5)


def test_a_high_power():
    system, state = system_of(photons(0)), sc.CoherentState(positions={0: 1.0})
    space = Fock(1, 90)
    expected = space.values(photons(0), space.coherent([1.0], [0]), [q(0) ** 20], [0.4])
    np.testing.assert_allclose(
        sc.Experiment(system, state, [q(0) ** 20], [0.4]).reference().values, expected, rtol=1e-10
    )


def test_two_photons_leave_a_beam_splitter_together():
    splitter = system_of(plus_conjugate(B("0^ 1")))
    values = sc.Experiment(splitter, sc.FockState([0, 1]), [photons(0) * photons(1)], [0, np.pi / 4]).run().values
    np.testing.assert_allclose(values[:, 0], [1, 0], atol=1e-6)


CASES = [
    (
        of.bose_hubbard(3, 1, 1, 0, periodic=False),
        {},
        sc.FockState({0: 2}),
        list(map(photons, range(3))),
        1,
        [0.668103, 0.975682, 0.356216],
    ),
    (photons(0) + (B("0") + B("0^")) / 2, {}, sc.FockState(), [photons(0)], 1, [0.229849]),
    ((Q("q0 q0") + Q("p0 p0")) / 2, {"hbar": 2}, sc.CoherentState(positions={0: 1}), [q(0)], 1, [0.540302]),
    (
        (Q("p0 p0") + Q("q0 q0") + Q("p1 p1") + Q("q1 q1")) / 2 + Q("q0 q1", 0.4),
        {"n_modes": 3},
        sc.CoherentState(positions={0: 1, 2: 0.5}),
        list(map(q, range(3))),
        2,
        [-0.346354, -0.367955, 0.5],
    ),
    (
        B("0 0^") + photons(1) + plus_conjugate(B("0^ 1")),
        {},
        sc.FockState([0]),
        [photons(1), sc.Energy([0])],
        1,
        [0.708073, 1.291927],
    ),
    (1e-21 * plus_conjugate(B("0^ 1")), {}, sc.FockState([0]), [photons(1)], 1e21, [0.708073]),
    ((B("0^ 0^") + B("0 0")) / 4, {}, sc.FockState(), [photons(0)], 1, [np.sinh(0.5) ** 2]),
    (B("0^ 0^ 0 0") - photons(0) ** 2 + 3 * photons(0), {}, sc.CoherentState(positions={0: 1}), [q(0)], 1, [np.cos(2)]),
]


@pytest.mark.parametrize(("operator", "options", "state", "observables", "t", "expected"), CASES)
def test_what_users_bring(operator, options, state, observables, t, expected):
    experiment = sc.Experiment(system_of(operator, **options), state, observables, [t])
    for result in (experiment.reference(), experiment.run()):
        np.testing.assert_allclose(result.values[0], expected, atol=2e-6)


def test_hbar_sets_the_commutator_and_the_spread():
    space, hamiltonian = Fock(2, 26, hbar=2), of.get_quad_operator(SQUEEZING, hbar=2)
    observables = [Q("q0 p0"), photons(1), q(1) ** 4]
    experiment = sc.Experiment(system_of(hamiltonian, hbar=2), sc.FockState([0]), observables, [0.9])
    expected = space.values(hamiltonian, space.number_state([1, 0]), observables, [0.9])
    np.testing.assert_allclose(experiment.reference().values, expected, atol=1e-8)


def test_an_unstable_system_is_named():
    with pytest.warns(UserWarning, match="unstable"):
        system = sc.BosonSystem.from_openfermion(B("0^ 0^") + B("0 0"))
    assert not system.is_stable and "unstable" in repr(system)
    with pytest.raises(sc.InputError, match="unstable"):
        sc.GroundState(system)


def test_matrices():
    system, omega = system_of(SQUEEZING), np.kron([[0, -1], [1, 0]], np.eye(2))
    gamma, letters = system.gamma.toarray(), [p(0), p(1), q(0), q(1)]
    rebuilt = sum(
        (gamma[a, b] / 2 * letters[a] * letters[b] for a in range(4) for b in range(4)), system.constant * Q("")
    )
    assert of.normal_ordered(of.get_boson_operator(rebuilt) - SQUEEZING).induced_norm() < 1e-12
    shadow = system.shadow_hamiltonian().toarray()
    np.testing.assert_allclose(shadow, shadow.conj().T, atol=1e-15)
    np.testing.assert_allclose(np.linalg.eigvalsh(shadow), np.sort(np.linalg.eigvals(1j * omega @ gamma).real))
    np.testing.assert_allclose(system.shadow_hamiltonian(basis="quadratures").toarray(), 1j * omega @ gamma)
    hopping = system_of(HOPPING)
    np.testing.assert_allclose(
        hopping.shadow_hamiltonian(basis="modes").toarray(), [[0.4, 0.5 + 0.3j], [0.5 - 0.3j, -0.7]]
    )
    assert hopping.shadow_hamiltonian().shape == system_of(photons(0), n_modes=2).shadow_hamiltonian().shape == (4, 4)
    assert hopping.labels() == ["p0", "p1", "q0", "q1"] and hopping.labels(basis="modes") == ["b0", "b1"]
    assert sc.BosonSystem.from_springs([1, 2], {(0, 1): 1, (1, 1): 2}).labels() == ["p0", "p1", "q0-q1", "q1"]


@pytest.mark.parametrize("kind", ["complex B", "two factors", "not Hermitian"])
def test_own_factorisation(kind):
    gamma, rng = system_of(SQUEEZING).gamma.toarray(), np.random.default_rng(1)
    turn = scipy.linalg.qr(rng.normal(size=(5, 5)) + 1j * rng.normal(size=(5, 5)))[0][:4]
    root = np.linalg.cholesky(gamma)
    factors = {"complex B": (root @ turn,), "two factors": (3 * root, root.T / 3), "not Hermitian": (gamma, np.eye(4))}[
        kind
    ]
    system, (state, vector) = sc.BosonSystem.from_factors(*factors), STATES["coherent"]
    assert system.shadow_hamiltonian().shape == (factors[0].shape[1],) * 2
    experiment = sc.Experiment(system, state, OBSERVABLES[:5], [0.8])
    for result in (experiment.reference(), experiment.run()):
        np.testing.assert_allclose(result.values, SPACE.values(SQUEEZING, vector, OBSERVABLES[:5], [0.8]), atol=1e-6)


def network_operators():
    system = sc.BosonSystem.from_springs([1.0, 0.8], {(0, 1): 0.3, (0, 0): 0.9, (1, 1): 0.7})
    operators = [p(0), p(1) / 0.8**0.5, 0.3**0.5 * (q(0) - q(1)), 0.9**0.5 * q(0), 0.7**0.5 * q(1)]
    return system, operators, sum((o * o / 2 for o in operators), Q())


@pytest.mark.parametrize(
    ("state", "degree"), [("coherent", 1), ("coherent", 2), ("coherent", 3), ("fock", 2), ("fock", 4)]
)
def test_shadows_of_any_degree(state, degree):
    (system, operators, hamiltonian), (ours, vector) = network_operators(), STATES[state]
    shadow, final = sc.Shadow(system, ours, degree=degree), SPACE.evolve(hamiltonian, vector, 0.6)
    matrices, expected = [SPACE.matrix(o) for o in operators], np.zeros((8,) * degree, complex)
    for label in itertools.product(range(5), repeat=degree):
        ket = final
        for k in label[::-1]:
            ket = matrices[k] @ ket
        expected[label] = np.vdot(final, ket)
    np.testing.assert_allclose(shadow.norm * shadow.vector(0.6), expected.ravel(), atol=1e-7)
    np.testing.assert_allclose(prepared(shadow.circuit(0.6), shadow.qubits), shadow.vector(0.6), atol=1e-6)


@pytest.mark.parametrize("shape", [(2,), (5,), (2, 3)])
def test_the_vacuum_pair_shadow_of_a_lattice_needs_no_list(shape):
    springs = {(1,) * len(shape): 0.8} | ({(0, 1): 0.3} if len(shape) > 1 else {})
    lattice = sc.BosonLattice(shape, springs, mass=1.3)
    described, listed = (sc.Shadow(lattice, sc.CoherentState(momenta={0: kick}), degree=2) for kick in (0, 1e-12))
    assert described.norm == pytest.approx(listed.norm)
    np.testing.assert_allclose(
        prepared(described.circuit(0.3, "direct"), described.qubits), listed.vector(0.3), atol=1e-6
    )
    huge = sc.Shadow(sc.BosonLattice(2**40, {1: 1.0}), sc.FockState(), degree=2)
    assert huge.norm == pytest.approx(np.sqrt(2**40 * 11 / 4)) and len(huge.circuit(1.0, "qsp")) < 10


class Codes(cirq.Gate):
    """|m, z> -> |m, z xor codes[m]>."""

    def __init__(self, codes, bits):
        self.codes, self.bits, self.width = codes, bits, (len(codes) - 1).bit_length()

    def _num_qubits_(self):
        return self.width + self.bits

    def _decompose_(self, qubits):
        for m, code in enumerate(self.codes):
            row = cirq.big_endian_int_to_bits(m, bit_count=self.width)
            for bit, target in zip(cirq.big_endian_int_to_bits(code, bit_count=self.bits), qubits[self.width :]):
                if bit:
                    yield cirq.X(target).controlled_by(*qubits[: self.width], control_values=row)


def oracle_state_of(shadow):
    values, codes = np.unique(np.round(shadow.norm * shadow.vector(0), 12), return_inverse=True)
    return sc.OracleState(Codes(codes.tolist(), max((len(values) - 1).bit_length(), 1)), values)


@pytest.mark.parametrize("family", ["bosons", "fermions", "qubits", "lie"])
def test_black_box_loading_serves_every_system(family):
    if family == "bosons":
        system, state = network_operators()[0], STATES["coherent"][0]
        observables = [q(0), p(1), sc.Energy([0], fluctuations=False)]
    elif family == "fermions":
        system = sc.FermionSystem.from_matrices([[0.3, 0.5j], [-0.5j, 1]], pairing=[[0, 0.4], [-0.4, 0]])
        state, observables = sc.SlaterState([0.6, 0.8j]), [of.FermionOperator("0^ 1"), sc.Energy([0])]
    elif family == "qubits":
        system = sc.QubitSystem(of.QubitOperator("X0 X1", 0.7) + of.QubitOperator("Z0") + of.QubitOperator("Z1", 0.4))
        state, observables = np.array([0.6, 0, 0, 0.8j]), [of.QubitOperator("Z1"), of.QubitOperator("X0 Y1")]
    else:
        system, state, observables = sc.LieSystem.su2(1.5, [0.3, -0.2, 0.9]), [0.2, 0.4, -1.0], [0, 2]
    loaded = oracle_state_of(sc.Shadow(system, state))
    assert loaded.oracle_calls == 4 * loaded.rounds + 2
    shadow = sc.Shadow(system, loaded)
    np.testing.assert_allclose(
        prepared(shadow.circuit(0.7), shadow.qubits), sc.Shadow(system, state).vector(0.7), atol=1e-6
    )
    expected, experiment = (
        sc.Experiment(system, state, observables, [0.7]).reference(),
        sc.Experiment(system, loaded, observables, [0.7]),
    )
    for result in (experiment.reference(), experiment.run()):
        np.testing.assert_allclose(result.values, expected.values, atol=1e-5)


def test_a_black_box_states_its_cost_and_checks_its_norm():
    class TopBits(cirq.Gate):
        def _num_qubits_(self):
            return 41

        def _decompose_(self, qubits):
            yield cirq.X(qubits[40]).controlled_by(*qubits[:6])

    state = sc.OracleState(TopBits(), [0, 2.0], norm=2.0**18)
    assert state.rounds == np.ceil(np.pi / (4 * np.arcsin(1 / 8)) - 0.5) == 6
    for norm, message in ((None, "Give norm"), (2.0**19, "the oracle gives about")):
        with pytest.raises(sc.InputError, match=message):
            sc.OracleState(TopBits(), [0, 2.0], norm=norm)


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (Q("q0 p0"), r"not Hermitian.*\[q0 p0\]"),
        (B("0^ 1"), r"\[0\^ 1\] needs the partner"),
        (of.bose_hubbard(2, 1, 1, 2), "interacting"),
        (B(), "no terms"),
        (B("0^ 0", np.inf), "not finite"),
        (of.FermionOperator("0^ 0"), "BosonOperator"),
    ],
)
def test_refusals(operator, message):
    with pytest.raises(sc.InputError, match=message):
        sc.BosonSystem.from_openfermion(operator)
