"""Systems written as rules, against matrices that plain Python lists cell by cell."""

import itertools
import pickle
import warnings
from fractions import Fraction

import cirq
import numpy as np
import openfermion as of
import pytest
import scipy.linalg

import shadow_cirq as sc
from experiments import bqp, glued_trees, rule_models
from shadow_cirq.core.layout import Layout
from tests import truth
from tests.boson_truth import newton, p, q, stiffness_of
from tests.lattices import X, Y, Z, cost_of, ring
from tests.truth import F, P, assert_both, number

N = 2**30


def listed(shape, hopping, pairing=(), potential=None, sites=None, periodic=True, orbitals=1):
    """h and Δ, with every rule called on plain numbers."""
    h, delta = np.zeros((2, *(int(np.prod(shape)) * orbitals,) * 2), complex)
    exists = np.ones(len(h))

    def modes(cell):
        return slice(*(np.ravel_multi_index(cell, shape) + np.arange(2)) * orbitals)

    for cell in itertools.product(*map(range, shape)):
        here = modes(cell)
        h[here, here] += np.eye(orbitals) * (potential(*cell) if potential else 0)
        exists[here] = sites(*cell) if sites else 1
        for matrix, table, mirror in ((h, hopping, np.conj), (delta, dict(pairing), np.negative)):
            for offset, given in table.items():
                other = np.where(periodic, np.add(cell, offset) % shape, np.add(cell, offset))
                value = np.array(given(*cell) if callable(given) else given)
                if np.all((other >= 0) & (other < shape)):
                    matrix[here, modes(other)] += value if value.ndim else value * np.eye(orbitals)
                    matrix[modes(other), here] += mirror(value.T if value.ndim else value * np.eye(orbitals))
    return h * np.outer(exists, exists), delta * np.outer(exists, exists)


def assert_encodes(system, matrix, layout, rows):
    """The flattened gates give these columns of the matrix, and square to 1."""
    encoding = sc.gates.block_encoding(system, centred=True, epsilon=1e-7)
    indices = layout.indices()
    for row, column in zip(rows, truth.gate_columns(encoding, indices[rows].tolist(), flat=False)):
        block = encoding.alpha * np.array([column.get(index, 0) for index in indices])
        block[row] += encoding.shift
        np.testing.assert_allclose(block, matrix[:, row], atol=1e-7 * encoding.alpha)
        assert sum(abs(a) ** 2 for k, a in column.items() if k < 2**layout.n_qubits and k not in indices) < 1e-20
    twice = next(truth.gate_columns(encoding**2, [int(indices[rows[-1]])], flat=False))
    assert twice[indices[rows[-1]]] == pytest.approx(1)


LATTICES = {
    "smooth potential": ((601,), {"hopping": {(1,): -1j}, "potential": lambda x: np.exp(-((x - 3) ** 2) / 40) + 4}),
    "two cosines": ((601,), {"hopping": {(2,): 1}, "potential": lambda x: np.sin(0.7 * x + 1) - np.cos(x * x / 9) / 2}),
    "random bonds": (
        (23, 27),
        {
            "hopping": {(1, 0): lambda x, y: -1 + 0.6 * sc.noise(3, x, y), (1, -2): lambda x, y: 0.5j * np.cos(x - y)},
            "periodic": (True, False),
        },
    ),
    "random flux": ((601,), {"hopping": {(-7,): lambda x: np.exp(2j * np.pi * sc.noise(1, x)) * (1 + x / 600)}}),
    "a complex sum": ((601,), {"hopping": {(1,): lambda x: sc.noise(1, x) + 1j * np.tanh(x / 9)}, "periodic": False}),
    "matrices": (
        (301,),
        {
            "hopping": {(1,): lambda x: np.where(x % 3 == 0, X + 1j * Z, Y) + sc.noise(2, x) * Z, (0,): 0.2 * Y},
            "potential": lambda x: [0.3 * (x > 2), np.sqrt(x) / 9],
            "sites": lambda x: [x != 2, sc.noise(4, x) > 0.3],
            "orbitals": 2,
        },
    ),
    "vacancies far from zero": (
        (19, 5),
        {"hopping": {(0, 1): 1}, "potential": lambda x, y: 9, "sites": lambda x, y: x != y},
    ),
    "pairing": (
        (301,),
        {
            "hopping": {(1,): lambda x: np.take([1, 1j, -0.5], x % 3)},
            "pairing": {(1,): lambda x: np.tanh((x - 2) / 3) * np.exp(0.3j * x), (2,): 0.4},
            "sites": lambda x: x != 1,
        },
    ),
}


@pytest.mark.parametrize(("shape", "options"), LATTICES.values(), ids=LATTICES)
def test_a_lattice_of_rules(shape, options):
    h, delta = listed(shape, **options)
    system = sc.FermionLattice(shape, **{key: value for key, value in options.items() if key != "orbitals"})
    layout = Layout((*shape, options.get("orbitals", 1), 1 + bool(delta.any())))
    if delta.any():
        nambu = np.kron(h, np.diag([1, 0])) - np.kron(h.conj(), np.diag([0, 1])) + np.kron(delta, np.eye(2, k=1))
        matrix = nambu - np.kron(delta.conj(), np.eye(2, k=-1))
    else:
        matrix = h
        np.testing.assert_allclose(system.shadow_hamiltonian(basis="modes").toarray(), h, atol=1e-11)
    assert_encodes(system, matrix, layout, [0, 1, 2, 4, 5, len(matrix) // 2, len(matrix) - 1])
    hops, pairs = truth.two_point(h, delta, range(0, len(h), 3), 0.7)
    experiment = sc.Experiment(system, sc.FockState(range(0, len(h), 3)), [F("3^ 4"), F("3^ 4^")], [0.7], epsilon=1e-4)
    assert_both(experiment, [hops[3, 4], pairs[3, 4]], gates=1e-4)


@pytest.mark.parametrize("name", ["smooth potential", "a complex sum", "random bonds"])
def test_a_product_formula_takes_rules(name):
    shape, options = LATTICES[name]
    expected = truth.two_point(*listed(shape, **options), [3], 0.2)[0][4, 3]
    system = sc.FermionLattice(shape, **options)
    experiment = sc.Experiment(system, sc.FockState([3]), [F("4^ 3")], [0.2], method="trotter", epsilon=1e-2)
    assert experiment.run().values.item() == pytest.approx(expected, abs=1e-2)


@pytest.mark.parametrize("make", rule_models.UNITARY.values(), ids=rule_models.UNITARY)
def test_a_model_at_two_to_the_thirty_and_sixty(make):
    small, large = make(30), make(60)
    assert small.system.n_modes >= N and abs(small.truth()) > 1e-3
    for model in (small, large):
        assert_both(model.experiment(allow_classical=False), [model.truth()], gates=1e-6, reference=1e-10)
    assert large.experiment().resources().toffoli <= 5 * small.experiment().resources().toffoli


def test_an_absorbing_edge():
    small, large = (rule_models.absorbing_edge(bits) for bits in (30, 60))
    assert large.experiment().reference().values.item() == pytest.approx(large.truth(), abs=1e-10)
    assert large.experiment().resources().toffoli <= 5 * small.experiment().resources().toffoli
    brief = small._replace(time=0.3, seen=small.start)
    assert brief.experiment(epsilon=1e-2).run().values.item() == pytest.approx(brief.truth(), abs=1e-2)


def test_glued_trees():
    assert_both(glued_trees.experiment(5, [12]), glued_trees.reduced_chain(5, [12]), gates=1e-4)
    assert glued_trees.experiment(40, [82]).resources().toffoli < 3_000_000


def test_a_circuit_as_free_fermions():
    qubits = cirq.LineQubit.range(4)
    circuit = bqp.random_circuit(qubits, 9, seed=0)
    expected, (system, count) = bqp.probability(circuit, qubits), bqp.as_fermions(circuit, qubits)
    assert 0.01 < abs(expected - 0.5) < 0.49
    assert_both(bqp.output_experiment(circuit, qubits), [expected], gates=bqp.EPSILON)
    region = sum((number(16 * count + x) for x in range(8, 16)), F())
    assert_both(sc.Experiment(system, sc.FockState([0]), [region], [np.pi], method="qsp"), [expected])


def _ladder(j, n=301):
    """Bonds that repeat, vanish, and carry phases and noise."""
    up, down = (j + 1) % n, (j - 1) % n
    return [
        (up, np.exp(0.3j * j) * (1 + sc.noise(1, j))),
        (j - 5, np.where(j >= 5, 0.5, 0)),
        (down, np.exp(-0.3j * down) * (1 + sc.noise(1, down))),
        (j, np.cos(j) + 2),
        (
            np.where(j == 3, 4, np.where(j == 4, 3, j)),
            0.25 + 1j * (j == 3) * sc.noise(2, j) - 1j * (j == 4) * sc.noise(2, down),
        ),
        (j + 5, np.where(j + 5 < n, 0.5, 0)),
    ]


def rows_of(rule, n):
    matrix = np.zeros((n, n), complex)
    for j in range(n):
        for k, value in rule(j):
            matrix[j, int(k) % n] += value
    return matrix


def test_a_graph_of_fermions():
    h, system = rows_of(_ladder, 301), sc.FermionSystem.from_rule(301, _ladder)
    np.testing.assert_allclose(system.shadow_hamiltonian(basis="modes").toarray(), h, atol=1e-12)
    assert_encodes(system, h, Layout((301,)), [0, 3, 4, 150, 300])
    expected = truth.two_point(h, 0 * h, [2, 3], 0.2)[0][3, 4]
    experiment = sc.Experiment(system, sc.FockState([2, 3]), [F("3^ 4")], [0.2], epsilon=1e-2)
    assert_both(experiment, [expected], gates=1e-2)


def test_a_graph_evolves_holes_too():
    def rule(j):
        return [((j + 1) % 5, np.exp(1j * j)), ((j - 1) % 5, np.exp(-1j * ((j - 1) % 5))), (j, 0.3 * j)]

    system, same = sc.FermionSystem.from_rule(5, rule), sc.FermionSystem.from_matrices(rows_of(rule, 5))
    expected = truth.two_point(rows_of(rule, 5), np.zeros((5, 5)), [0, 2], 0.6)[0][1, 2]
    assert abs(system.gamma - same.gamma).max() < 1e-14
    options = {"method": "qsp", "estimator": "hadamard"}
    assert_both(sc.Experiment(system, sc.FockState([0, 2]), [F("1^ 2")], [0.6], **options), [expected])


def test_a_hypercube():
    cube = sc.FermionSystem.from_rule(2**40, lambda j: [(j ^ (1 << b), -1) for b in range(40)])
    assert cost_of(cube, t=1).alpha == 40
    small = sc.FermionSystem.from_rule(2**7, lambda j: [(j ^ (1 << b), -1) for b in range(7)])
    expected = np.sin(0.4) ** 4 * np.cos(0.4) ** 10
    assert_both(sc.Experiment(small, sc.FockState([0]), [number(3)], [0.4], method="qsp"), [expected])


def _springs(j, n=301):
    down = (j - 1) % n
    return [((j + 1) % n, 1 + sc.noise(1, j)), (j, 0.7 * (j % 3 == 0)), (down, 1 + sc.noise(1, down))]


def _mass(j):
    return 1 + j % 4 / 2


@pytest.mark.parametrize("as_graph", [False, True])
def test_masses_and_springs(as_graph):
    n, time = 301, 0.6
    bonds = [((j, int(k)), size) for j in range(n) for k, size in _springs(j)[:2]]
    if as_graph:
        system = sc.BosonSystem.from_rule(n, _springs, mass=_mass)
    else:
        system = sc.BosonLattice(n, {1: lambda x: _springs(x)[0][1]}, mass=_mass, wall=lambda x: _springs(x)[1][1])
    masses, stiffness = _mass(np.arange(n)), stiffness_of(bonds, n)
    np.testing.assert_allclose(
        system.gamma.toarray(), scipy.linalg.block_diag(np.diag(1 / masses), stiffness), atol=1e-14
    )
    x, v = newton(masses, stiffness, 0.5 * np.eye(n)[1], np.eye(n)[n - 1], time)
    state = sc.CoherentState(positions={1: 0.5}, momenta={n - 1: 1})
    assert_both(sc.Experiment(system, state, [p(0), q(0)], [time], epsilon=1e-3), [v[0], x[0]], gates=1e-3)
    same = sc.BosonSystem.from_springs(masses, {pair: size for pair, size in bonds if size})
    questions = [p(0) * q(1), sc.Energy(range(3)), sc.Energy(part="potential", fluctuations=False)]
    wide = sc.CoherentState(positions={range(2, 50): 0.1}, momenta={range(200): 0.2})
    values = [sc.Experiment(each, wide, questions, [time]).reference().values for each in (system, same)]
    np.testing.assert_allclose(*values, atol=1e-9)


def test_an_open_end_and_a_mass_beyond_it():
    lattice = sc.BosonLattice(
        (3, 5), {(1, -1): lambda x, y: 1 + x, (0, 1): 0.5}, mass=lambda x, y: 1 + y, periodic=False
    )
    bonds = [((5 * x + y, 5 * x + y + 4), 1 + x) for x in range(2) for y in range(1, 5)]
    bonds += [((j, j + 1), 0.5) for j in range(15) if j % 5 < 4]
    momenta = newton(1.0 + np.arange(15) % 5, stiffness_of(bonds, 15), np.zeros(15), np.eye(15)[5], 1.1)[1]
    experiment = sc.Experiment(lattice, sc.CoherentState(momenta={5: 1}), [p(1), p(6)], [1.1], method="qsp")
    assert_both(experiment, momenta[[1, 6]])


def test_the_fields_of_free_qubits():
    system, j = sc.QubitSystem.from_fields(N, x=lambda j: sc.noise(2, j), z=[0.5, lambda j: np.cos(0.3 * j)]), 77
    field = P("X0", sc.noise(2, j)) + P("Z0", 0.5 + np.cos(0.3 * j))
    expected = truth.expectations(field, np.array([1, 0]), [P("Y0")], [0.8])
    assert_both(sc.Experiment(system, sc.FockState([]), [P(f"Y{j}")], [0.8]), expected)


def _correlations(h, losses, gains, start, time):
    """<a†_j a_k> from its linear equation of motion, for matrices of rates."""
    drift, size = 1j * h.T - (losses + gains).T / 2, len(h)
    flow = scipy.linalg.expm(time * np.block([[drift, gains.T], [0 * h, -drift.conj().T]]))
    return (flow[:size, :size] @ start + flow[:size, size:]) @ flow[:size, :size].conj().T


@pytest.mark.parametrize("n", [24, N])
@pytest.mark.parametrize("has_gain", [False, True])
def test_local_baths_and_a_listed_jump(n, has_gain):
    def loss(x):
        return np.where(x < 12, 0.05 * x, 0) + 0.1

    gain = (lambda x: 0.3 * (x % 2) * (x < 9)) if has_gain else 0
    jump, weights = F("2", 0.6) + F("4", 0.5j), 0.6 * np.eye(24)[2] + 0.5j * np.eye(24)[4]
    h = listed((24,), {(1,): np.exp(0.4j)}, periodic=False)[0]
    losses = np.diag(loss(np.arange(24))) + np.outer(weights.conj(), weights)
    gains = np.diag(gain(np.arange(24)) if has_gain else np.zeros(24))
    expected = _correlations(h, losses, gains, np.diag(np.arange(24) < 3), 0.5)
    chain = sc.FermionLattice((n,), {(1,): np.exp(0.4j)}, periodic=False)
    system = sc.OpenSystem(sc.OpenSystem(chain, [jump], gain=gain), loss=loss)
    experiment = sc.Experiment(system, sc.FockState(range(3)), [F("2^ 3")], [0.5], epsilon=3e-2)
    assert experiment.reference().values.item() == pytest.approx(expected[2, 3], abs=1e-9)
    assert experiment.resources().toffoli < 10**5


def test_the_gates_of_a_listed_jump_at_any_size():
    weights = np.array([0, 1.2, 0, 1j, *[0] * 9])
    h = listed((13,), {(1,): 1}, periodic=False)[0]
    expected = _correlations(h, np.outer(weights.conj(), weights), 0 * h, np.diag(np.arange(13) == 1), 0.25)[1, 3]
    system = sc.OpenSystem(sc.FermionLattice(N, {1: 1}, periodic=False), [F("1", 1.2) + F("3", 1j)])
    assert abs(expected) > 0.1
    assert_both(sc.Experiment(system, sc.FockState([1]), [F("1^ 3")], [0.25], epsilon=3e-2), [expected], gates=3e-2)


def test_a_jump_that_joins_far_modes_and_mixes_holes():
    def values(n):
        system = sc.OpenSystem(ring(n, onsite=0.3), [F("0", 0.7) + F(f"{n // 2}^", 0.4j)], loss=0.1)
        return sc.Experiment(system, sc.FockState([1]), [number(0), F(f"1 {n // 2}")], [0.8]).reference().values

    assert abs(values(N)).min() > 1e-3
    np.testing.assert_allclose(values(N), values(64), atol=1e-9)


def test_local_baths_of_bosons():
    lattice, b = sc.BosonLattice(5, {1: 1}, wall=0.5), of.BosonOperator
    jumps = [b(f"{j}", (0.1 * j) ** 0.5) for j in range(5)] + [b("2^", 0.2)]
    systems = (
        sc.OpenSystem(lattice, jumps),
        sc.OpenSystem(lattice, loss=lambda x: 0.1 * x, gain=lambda x: 0.04 * (x == 2)),
    )
    questions = sc.CoherentState(momenta={1: 1}), [p(2), q(2) * p(3)], [1.2]
    np.testing.assert_allclose(
        *(sc.Experiment(system, *questions).reference().values for system in systems), atol=1e-12
    )


def test_a_kagome_lattice_in_a_uniform_field():
    """Against the symmetric gauge, in which a bond's phase is the area that it sweeps about the origin."""
    places, flux, side = np.array([(0, 0), (0.5, 0), (0, 0.5)]), 0.17, 5
    unit = np.eye(3)
    hopping = {
        (1, 0): -np.outer(unit[1], unit[0]),
        (0, 1): -np.outer(unit[2], unit[0]),
        (1, -1): -np.outer(unit[1], unit[2]),
    }
    options = {"onsite": unit - 1, "periodic": False}
    h = truth.lattice_matrices((side, side), hopping, **options)[0]
    r = (np.array(list(np.ndindex(side, side)))[:, None] + places).reshape(-1, 2)
    h = h * np.exp(1j * np.pi * flux * (np.outer(r[:, 0], r[:, 1]) - np.outer(r[:, 1], r[:, 0])))
    expected = abs(scipy.linalg.expm(-2j * h)[[37, 38, 22], 37]) ** 2
    lattice = sc.FermionLattice((side, side), hopping, flux=flux, positions=places, **options)
    assert_both(
        sc.Experiment(lattice, sc.FockState([37]), list(map(number, [37, 38, 22])), [2], method="qsp"), expected
    )
    with pytest.warns(UserWarning, match="no positions"):
        sc.FermionLattice((side, side), hopping, flux=flux, **options)
    with pytest.raises(sc.InputError, match="2 real coordinates for each of the 3"):
        sc.FermionLattice((side, side), hopping, flux=flux, positions=[(0, 0)], **options)


def test_a_rule_for_bonds_in_a_field():
    shape, bond = (6, 5), lambda x, y: 1 + 0.2j * x - y / 7
    h = listed(shape, {(1, 1): lambda x, y: bond(x, y) * np.exp(2j * np.pi * (x + 0.5) / 3), (1, 0): 1})[0]
    system = sc.FermionLattice(shape, {(1, 1): bond, (1, 0): 1}, flux=Fraction(1, 3))
    assert_encodes(system, h, Layout(shape), [0, 7, 29])


def test_a_period_of_three_costs_little():
    def cost(period):
        return cost_of(ring(N, potential={range(k, N, period): k for k in range(1, period)}), method="qsp").toffoli

    assert cost(3) < 4 * cost(4)
    chain, h = ring(40, potential=[0.0, 1, 2] * 13 + [0.0]), listed((40,), {(1,): -1}, potential=lambda x: x % 3)[0]
    assert_encodes(chain, h, Layout((40,)), [0, 1, 38, 39])


class Reflection(cirq.Gate):
    """A user's encoding of cos(0.8) X + sin(0.8) Z on the second qubit, in public methods and protocols only."""

    alpha, shift, n_ancilla, n_system = 1.5, 0.2, 1, 1

    def num_qubits(self):
        return 2

    def _decompose_(self, qubits):
        return [cirq.ry(0.8)(qubits[1]), cirq.X(qubits[1]), cirq.ry(-0.8)(qubits[1]), cirq.H(qubits[0])]


@pytest.mark.parametrize("encoding", [Reflection(), sc.gates.GateEncoding(Reflection(), 1, 1.5, 0.2)])
def test_a_plain_gate_as_a_block_encoding(encoding):
    h = 0.2 * np.eye(2) + 1.5 * cirq.unitary(Reflection())[:2, :2]
    experiment = sc.Experiment(sc.FermionSystem.from_oracles(encoding), sc.FockState([0]), [F("0^ 1")], [0.9])
    assert experiment.run().values.item() == pytest.approx(truth.two_point(h, 0 * h, [0], 0.9)[0][0, 1], abs=1e-6)
    with pytest.raises(sc.InputError, match="U² = 1"):
        sc.gates.GateEncoding(cirq.X**0.5, 0)


def test_a_rule_is_called_once_and_cannot_change():
    calls, strength = [], [1.0]
    chain = ring(N, potential=lambda x: calls.append(x) or strength[0] * (x % 2))
    before = sc.Experiment(chain, sc.FockState([0]), [number(0)], [1]).reference()
    strength[0] = 5
    copy = pickle.loads(pickle.dumps(chain))
    assert sc.Experiment(copy, sc.FockState([0]), [number(0)], [1]).reference().values == before.values
    assert len(calls) == 1


MISTAKES = {
    "np.where": lambda x: 1 if x > 3 else 0,
    "np.maximum": lambda x: max(x, 2),
    r"\(a < x\) & \(x < b\)": lambda x: 1 * (2 < x < 5),
    "arcsin, which": lambda x: np.arcsin(x),
    "math module": lambda x: __import__("math").cos(x),
    r"np.take\(table, index\)": lambda x: [1, 2][x % 2],
    "np.take.* for table": lambda x: np.array([1, 2])[x % 2],
    "divide by zero.*np.maximum": lambda x: 1 / x,
    "divides by a value that is 0": lambda x: x // 0,
    "log.*not finite": lambda x: np.log(x),
    "root.*not a real": lambda x: np.sqrt(x - 1),
    "exp.*not finite": lambda x: np.exp(x),
    "inf, which is not finite": lambda x: np.where(x > 3, np.inf, 0),
    "Alpha.*np.clip": lambda x: 0.01 * (x - N // 2) ** 2,
    "must be real": lambda x: np.exp(1j * x),
    "one whole number for each axis": lambda x, y: x,
    "table has 2 entries": lambda x: np.take([1, 2], x),
    "whole number. Use //": lambda x: x / 2 & 1,
    "shape .2,.*orbitals": lambda x: [x % 2, 1],
    "must be a number, not None": lambda x: None,
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named_with_its_remedy(message):
    with pytest.raises(sc.InputError, match=f"(?s)rule for potential.*{message}"):
        ring(N, potential=MISTAKES[message])


TAU = (1 + 5**0.5) / 2
PROFILES = {
    "Fibonacci": lambda x, y: np.floor((x + 1) * TAU) - np.floor(x * TAU),
    "steps of a quotient": lambda x, y: 0.3 * ((x + 1) // 4 - x // 4),
    "a guarded pole": lambda x, y: np.where(x != 5, np.sin(x - 5) / (x - 5), 1),
    "a guarded impurity": lambda x, y: np.where((x == 5) & (y == 2), -2, 1 / np.hypot(x - 5, y - 2)),
    "an impurity between sites": lambda x, y: 1 / np.hypot(x - 4.5, y - 1.5) + 1 / (x - 2.5),
    "a well": lambda x, y: -2 / np.cosh((x - 4) / 3) ** 2 + np.cosh(y - 1.0) ** -1,
    "a Fermi step": lambda x, y: 1 / (2 + np.exp((x - 5) / 3)),
    "a ring": lambda x, y: 1.0 * (abs(np.hypot(x - 4, y) - 4) < 1),
    "a vortex": lambda x, y: np.arctan2(y - 2, x - 5),
    "NumPy's choices": lambda x, y: np.select(
        [x < 3, np.isin(y, [1, 3])], [np.round(x / 2) % 3, np.heaviside(x - 6, 0.5)], 2
    ),
}


@pytest.mark.parametrize("function", PROFILES.values(), ids=PROFILES)
def test_a_usual_profile_at_any_size(function):
    with np.errstate(all="ignore"):
        expected = function(*np.indices((9, 4))).ravel()
    for side in (9, N):
        lattice = sc.FermionLattice((side, 4), {}, potential=function)
        energies = sc.Experiment(lattice, sc.FockState(range(36)), [sc.Energy([j]) for j in range(36)], [0])
        np.testing.assert_allclose(energies.reference().values[0], expected, atol=1e-12)
    encoding = sc.gates.block_encoding(lattice, epsilon=1e-3)
    block = truth.gate_block(encoding, [0, 13, 22], flat=False).diagonal()
    np.testing.assert_allclose(encoding.alpha * block, expected[[0, 13, 22]], atol=1e-3 * encoding.alpha)


def test_a_small_lattice_takes_a_table_for_wide_arithmetic():
    def potential(x):
        return np.floor((x + 1) / TAU) - np.floor(x / TAU)

    costs = [cost_of(ring(13, potential=p), method="qsp").toffoli for p in (potential, potential(np.arange(13)))]
    assert costs[0] < 2 * costs[1]


def test_warnings():
    with pytest.warns(UserWarning, match="Alpha"):
        ring(N, potential=lambda x: 1e-4 * x)
    with pytest.warns(UserWarning, match="adds two conditions"):
        ring(N, potential=lambda x: (x > 3) + (x > 5))
    with pytest.warns(UserWarning, match="x % 3 in place"):
        ring(2**60, potential=lambda x: np.cos(2 * np.pi * x / 3))
    with pytest.warns(UserWarning, match=r"1 \* x // 3"):
        ring(9, potential=lambda x: np.floor(x * (1 / 3)))
    with pytest.warns(UserWarning, match="sc.noise"):
        ring(9, potential=lambda x: np.random.default_rng(1).uniform())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ring(2**60, potential=lambda x: np.cos(2 * np.pi * (x % 3) / 3) + np.floor(x / 3) % 2)
        ring(N, potential=lambda x: sum([x > 3, x > 5]))


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda j: [((j + 1) % N, -1)], "from mode 0 to mode 1 has no partner.*lists no bond to 0"),
        (lambda j: [((j + 1) % N, 1j), ((j - 1) % N, 1j)], "no partner.*conjugate"),
        (lambda j: [((j + 1) % N, 1 + (j == 987654321)), ((j - 1) % N, 1)], "mode 987654321"),
        (lambda j: [(j ^ 1, np.where(j & 1, 1, 2)), (j ^ 1, j & 1)], "fewer slots"),
        (lambda j: [(j + 1, -1), (j - 1, -1)], "Wrap it with %"),
        (lambda j: [(j, 1j)], "must be real"),
        (lambda j: [(j / 2, 1)], "whole number"),
        (lambda j: j + 1, "list of .k, value. pairs"),
    ],
)
def test_a_faulty_graph_is_refused(rule, message):
    with pytest.raises(sc.InputError, match=message):
        sc.FermionSystem.from_rule(N, rule)


def test_a_fault_that_the_sample_misses_is_found_near_the_question():
    flaw = sc.shuffle(1, N).inverse(5)

    def rule(j):
        return [((j + 1) % N, 1 + (sc.shuffle(1, N)(j) == 5)), ((j - 1) % N, 1)]

    with pytest.raises(sc.InputError, match=f"mode {flaw}"):
        sc.Experiment(sc.FermionSystem.from_rule(N, rule), sc.FockState([0]), [number(flaw + 9)], [1]).run()
    with pytest.raises(sc.InputError, match="same spring"):
        sc.Experiment(sc.BosonSystem.from_rule(N, rule), sc.CoherentState(), [p(flaw + 9)], [1]).run()
