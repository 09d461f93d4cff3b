"""Drawers of systems and their wrappers. A kind fixes the size and the truth, which all systems of a case share."""

import dataclasses
import inspect
import itertools
import math
from fractions import Fraction

import cirq
import numpy as np
import openfermion as of
import scipy.sparse

import shadow_cirq as sc
from tests import truth
from tests.boson_truth import B, Q, p, q
from tests.combinations import operators as ops
from tests.combinations.case import Drawer
from tests.combinations.operators import FERMIONS, QUBITS, hermitian, monomials, total
from tests.combinations.spaces import Gaussian, Hilbert, Model, single
from tests.truth import F, P
from tests.waves import packet_of

ALL = f"{FERMIONS} {QUBITS} bosons lie"


def _set_shape(case, *choices):
    case.shape, case.orbitals = case.pick(*choices)
    case.is_uniform = not any(side & (side - 1) for side in case.shape) and case.chance(0.5)
    case.n, case.conserves = math.prod(case.shape) * case.orbitals, case.is_sampling or case.chance(0.4)


def _small_fermions(case, *choices):
    _set_shape(case, *choices)
    parity = np.array([(-1) ** k.bit_count() for k in range(2**case.n)])
    case.space = Hilbert(2**case.n, lambda operator: truth.matrix_of(operator, case.n), parity)


def fermions(case):
    case.is_sampling = case.chance(0.15)
    _small_fermions(case, ((3,), 1), ((3,), 1), ((4,), 1), ((5,), 1), ((2,), 2), ((3,), 2), ((3, 2), 1), ((2, 2), 1))


def band(case):
    case.is_sampling = case.chance(0.6)
    _set_shape(case, ((7,), 1), ((8,), 1), ((13,), 1), ((4,), 3), ((5,), 2), ((3, 5), 1), ((4, 4), 1), ((3, 2, 2), 1))
    if case.chance(0.05):
        # An Energy of more than 256 modes takes another route.
        _set_shape(case, ((259,), 1), ((3, 43), 2))
    case.space = Gaussian(case.n, -1)


def interacting(case):
    _small_fermions(case, ((3,), 1), ((3,), 1), ((4,), 1))
    case.cut = case.pick(2, 3, 4, 6)


def bosons(case):
    _set_shape(case, ((2,), 1), ((3,), 1), ((3,), 1), ((4,), 1), ((5,), 1), ((3, 2), 1))
    case.space = Gaussian(case.n, 1, case.pick(1, 1, 1, 1, 0.7))


def qubits(case, sizes=(2, 3, 3)):
    case.n = case.pick(*sizes)
    case.space = Hilbert(2**case.n, lambda operator: truth.matrix_of(operator, case.n))


def cut(case):
    qubits(case, (3, 4, 5))
    case.cut = case.pick(1, 2, 2, 3)


def fields(case):
    qubits(case, (2, 3, 5))


def collective(case):
    qubits(case)


def lie(case):
    case.algebra = case.pick("su2", "su", "so", "matrices", "constants")
    if case.algebra == "su2":
        case.size = case.pick(0.5, 1, 2.5)
        m = np.arange(case.size, -case.size - 1, -1)
        up = np.diag(np.sqrt(case.size * (case.size + 1) - m[1:] * (m[1:] + 1)), 1)
        basis = [(up + up.T) / 2, (up - up.T) / 2j, np.diag(m)]
    elif case.algebra == "so":
        case.size = case.pick(4, 6)
        c = [truth.matrix_of(of.MajoranaOperator((k,)), case.size // 2) for k in range(case.size)]
        basis = [1j * a @ b for a, b in itertools.combinations(c, 2)]
    else:
        case.size, basis = case.pick(2, 3), []
        unit = np.eye(case.size)
        for k in range(1, case.size):
            for j, value in itertools.product(range(k), (1, -1j)):
                basis.append(value * np.outer(unit[j], unit[k]) + np.conj(value) * np.outer(unit[k], unit[j]))
            basis.append(np.diag(unit[:k].sum(0) - k * unit[k]) * math.sqrt(2 / (k * k + k)))
        if case.algebra != "su":
            basis = np.tensordot(np.eye(len(basis)) + case.reals(len(basis), len(basis)) / 5, basis, 1)
    case.basis, case.n = np.array(basis), len(basis)
    case.space = Hilbert(len(basis[0]), lambda weights: np.tensordot(weights, case.basis, 1))


KINDS = [
    Drawer(fermions, "", 5),
    Drawer(band, "", 4),
    Drawer(interacting, "", 2),
    Drawer(bosons, "", 5),
    Drawer(qubits, "", 4),
    Drawer(cut, "", 1.5),
    Drawer(fields, "", 3),
    Drawer(collective, "", 0.5),
    Drawer(lie, "", 1),
]


def _quadratic_terms(h, delta, constant=0.0):
    terms = [F(((int(j), 1), (int(k), 0)), complex(h[j, k])) for j, k in np.argwhere(h)]
    pairs = (F(((int(j), 1), (int(k), 1)), complex(delta[j, k])) for j, k in np.argwhere(np.triu(delta, 1)))
    return [*terms, *map(hermitian, pairs), F((), constant)]


def _matrices(case):
    h, delta = case.complexes(2, case.n, case.n) * (case.rng.random((2, case.n, case.n)) < 2 / case.n) / 2
    return h + h.conj().T + np.diag(case.reals(case.n)), (delta - delta.T) * (not case.conserves and case.chance(0.8))


def fermion_matrices(case):
    (h, delta), constant, form = _matrices(case), case.real(), case.pick(np.array, scipy.sparse.csr_array)
    given = case.call("FermionSystem.from_matrices", form(h), pairing=form(delta), constant=constant)
    return single(given, _quadratic_terms(h, delta, constant))


def _fermion_system(case, terms, **options):
    operator = total(terms, F)
    if case.chance(0.3):
        # The terms of a MajoranaOperator are its own products, each of which may hold a constant.
        operator = of.get_majorana_operator(operator)
        terms = [of.get_fermion_operator(of.MajoranaOperator(word, c)) for word, c in operator.terms.items() if c]
    return single(case.call("FermionSystem.from_openfermion", operator, n_modes=case.n, **options), terms)


def fermion_operator(case):
    return _fermion_system(case, [*_quadratic_terms(*_matrices(case), case.real()), F("1 1^", case.real())])


def fermion_tensors(case):
    (h, delta), constant = _matrices(case), case.real()
    tensors = case.call("QuadraticHamiltonian", h, delta, constant, on=of)
    return single(case.call("FermionSystem.from_openfermion", tensors), _quadratic_terms(h, delta, constant))


def no_fermion_terms(case):
    return single(case.call("FermionSystem.from_openfermion", F(), n_modes=case.n))


class Lambda:
    """A rule that prints as its own source."""

    def __init__(self, axes, body):
        self._source = f"lambda {', '.join('xyz'[:axes])}: {body}"
        self._function = eval(self._source, {"np": np, "sc": sc})
        self.__signature__ = inspect.signature(self._function)

    def __call__(self, *coordinates):
        return self._function(*coordinates)

    def __repr__(self):
        return self._source


def real_rule(case, shape, least=None):
    """A rule with values from -1 to 1, or upwards of `least`, and those values cell by cell."""
    k, last = case.real(0.3, 2), "xyz"[len(shape) - 1]
    bodies = [f"np.cos({k} * x - {last})", f"np.tanh(x - {k})", f"np.where({last} % 3 == 1, {k / 2}, -0.4)"]
    body = case.pick(*bodies, f"2 * sc.noise({case.integer(0, 99)}, x, {last}) - 1")
    rule = Lambda(len(shape), body if least is None else f"{least} + 0.4 * (1 + {body})")
    return rule, np.array([rule(*cell) for cell in np.ndindex(shape)], float)


def region(case, lattice):
    """A box of the lattice, or what a rule adds to it or takes from it, and the modes in it."""
    box, modes = _box(case, lattice)
    if case.chance(0.75):
        return box, modes
    rule = Lambda(len(case.shape), f"sc.noise({case.integer(0, 99)}, x, {'xyz'[len(case.shape) - 1]}) < 0.5")
    inside = np.flatnonzero(np.repeat([rule(*cell) for cell in np.ndindex(case.shape)], case.orbitals)).tolist()
    name = "__sub__" if set(modes) - set(inside) and case.chance(0.5) else "__or__"
    combined = case.call(name, case.call("region", where=rule, on=lattice), on=box)
    return combined, sorted(getattr(set(modes), name)(set(inside)))


def _box(case, lattice):
    starts = [case.integer(0, side - 1) for side in case.shape]
    axes = [range(start, case.integer(start + 1, side), case.pick(1, 1, 2)) for start, side in zip(starts, case.shape)]
    orbital, parity = case.pick(None, case.integer(0, case.orbitals - 1)), case.pick(None, None, sum(starts) % 2)
    cells = [cell for cell in itertools.product(*axes) if parity in (None, sum(cell) % 2)]
    firsts = [int(np.ravel_multi_index(cell, case.shape)) * case.orbitals for cell in cells]
    modes = [first + k for first in firsts for k in range(case.orbitals) if orbital in (None, k)]
    options = {} if orbital is None or case.kind == "bosons" else {"orbitals": orbital}
    return case.call("region", *axes, **options, parity=parity, on=lattice), modes


def some_range(case):
    start = case.integer(0, case.n - 1)
    return range(start, case.integer(start + 1, case.n), case.pick(1, 1, 2, 3))


def _profile(case, form):
    """One way to give a number on each mode, and those numbers."""
    values, value = np.zeros(case.n), case.real()
    if form == "number":
        return value, values + value
    if form == "disorder":
        disorder = case.call("Disorder", abs(value), case.integer(0, 99), bits=case.integer(1, 3))
        return disorder, disorder.values(range(case.n))
    if form == "rule":
        rule, cells = real_rule(case, (case.n,) if case.kind == "fields" else case.shape)
        return rule, np.repeat(cells, case.n // len(cells))
    if form == "modes":
        values = case.pick(case.reals(case.n), case.rng.choice([0, 0, value], case.n))
        return values, values
    if form == "cells":
        cells = case.reals(*case.shape)
        return cells, np.repeat(cells.ravel(), case.orbitals)
    if form == "cell":
        cell = tuple(case.integer(0, side - 1) for side in case.shape)
        values.reshape(*case.shape, -1)[cell] = value
        return {cell: value}, values
    if form == "region":
        box, modes = region(case, blank_lattice(case))
        values[modes] = value
        return {box: value}, values
    span, (mode,), other = some_range(case), case.sites(1), case.real()
    values[span] += value
    values[mode] += other
    return {span: value, mode: other}, values


def _profiles(case, *forms):
    parts = [_profile(case, case.pick(*forms)) for _ in range(case.pick(1, 1, 2))]
    if len(parts) == 1 or any(isinstance(given, float) for given, _ in parts):
        return parts[0]
    return [given for given, _ in parts], sum(values for _, values in parts)


def blank_lattice(case):
    if case.kind == "bosons":
        return case.call("BosonLattice", case.shape, {}, wall=1)
    return case.call("FermionLattice", case.shape, {}, onsite=np.eye(case.orbitals))


def wave(case):
    """A packet or a plane wave, and its amplitudes."""
    lattice, axes, orbital = blank_lattice(case), len(case.shape), case.integer(0, case.orbitals - 1)
    centre, momentum = [case.real(0, side - 1) for side in case.shape], case.reals(axes).tolist()
    if width := case.pick(None, case.real(0.4, 2), case.real(0.4, 2)):
        given = case.call("packet", tuple(centre), width, momentum=tuple(momentum), orbital=orbital, on=lattice)
    else:
        given, centre = case.call("plane_wave", tuple(momentum), orbital=orbital, on=lattice), [0] * axes
    return given, packet_of(case.shape, [True] * axes, centre, [width] * axes, momentum, orbital, case.orbitals)


def _offsets(case):
    axes = [tuple(row) for row in np.eye(len(case.shape), dtype=int).tolist()]
    return axes + [(2,) if len(axes) == 1 else (1, -1, 0)[: len(axes)]] * case.chance(0.3)


def fermion_lattice(case):
    def block():
        return case.complexes(case.orbitals, case.orbitals) / 2 if case.orbitals > 1 else case.complex() * 0.7

    is_plain, onsite = case.is_uniform or case.chance(0.15), block()
    hopping, regional, energies = {offset: block() for offset in _offsets(case)}, [], np.zeros(case.n)
    options = {
        "onsite": onsite + onsite.conj().T if case.orbitals > 1 else onsite.real,
        "periodic": tuple(is_plain or case.chance(0.6) for _ in case.shape),
        "pairing": None if case.conserves else {case.pick(*hopping): block()},
    }
    if not is_plain and len(case.shape) > 1 and case.chance(0.6):
        options["flux"] = Fraction(1, case.shape[0]) if options["periodic"][0] else case.real()
    extras = {}
    if not is_plain and case.chance(0.7):
        extras["potential"], energies = _profiles(case, "disorder", "modes", "cells", "cell", "region", "keys", "rule")
    if not is_plain and case.chance(0.25):
        rows, extra = range(case.integer(1, case.shape[0])), {case.pick(*hopping): block()}
        extras["regional_hopping"] = {case.call("region", rows, on=blank_lattice(case)): extra}
        regional = [(lambda cell: cell[0] in rows, extra)]
    plain = options | {"flux": float(options.get("flux", 0))}
    h, delta = truth.lattice_matrices(case.shape, hopping, **plain, regional=regional)
    h, kept = h + np.diag(energies), np.ones(case.n)
    if not is_plain and "flux" not in options and case.chance(0.3):
        offset, (rule, sizes) = (3,) + (0,) * (len(case.shape) - 1), real_rule(case, case.shape)
        hopping = hopping | {offset: rule}
        for cell, size in zip(np.ndindex(case.shape), sizes):
            bond = [(cell.__eq__, {offset: size})]
            h += truth.lattice_matrices(case.shape, {}, 0 * np.eye(case.orbitals), {}, plain["periodic"], 0, bond)[0]
    if not is_plain and case.chance(0.25):
        extras["sites"] = Lambda(len(case.shape), f"x != {case.integer(0, case.shape[0] - 1)}")
        kept = np.repeat([extras["sites"](*cell) for cell in np.ndindex(case.shape)], case.orbitals)
    if "flux" in options:
        extras["positions"] = np.zeros((case.orbitals, len(case.shape)))
    given = case.call("FermionLattice", case.shape, hopping, **options, **extras)
    return single(given, _quadratic_terms(h * np.outer(kept, kept), delta * np.outer(kept, kept)))


def fermion_rule(case):
    n, step, k = case.n, case.integer(1, case.n - 1), case.real()
    back = f"(x - {step}) % {n}"
    bonds = f"((x + {step}) % {n}, np.exp({k}j * x) / (1 + x)), ({back}, np.exp(-({k}j) * ({back})) / (1 + {back}))"
    rule, h = Lambda(1, f"[{bonds}, (x, {case.real()} * (x % 3))]"), np.zeros((n, n), complex)
    for j in range(n):
        for other, value in rule(j):
            h[j, other] += value
    return single(case.call("FermionSystem.from_rule", n, rule), _quadratic_terms(h, 0 * h))


def fermion_circuit(case):
    circuit = ops.matchgates(case, 3)
    given = case.call("FermionSystem.from_circuit", circuit, qubits=cirq.LineQubit.range(case.n))
    return single(given, unitary=ops.unitary_of(case, circuit))


def fermion_interactions(case):
    (j, k, m), terms = case.sites(3), _quadratic_terms(*_matrices(case), case.real())
    terms += [truth.number(j) * truth.number(k) * case.real(), truth.number(m) * truth.hop(j, k, case.complex() / 4)]
    return _fermion_system(case, terms, max_degree=case.cut)


def _boson_system(case, terms, kind):
    given = case.call("BosonSystem.from_openfermion", total(terms, kind), n_modes=case.n, hbar=case.space.hbar)
    return single(given, [monomial for term in terms for monomial in monomials(term)])


def boson_ladders(case, is_driven=False):
    terms = [B(((j, 1), (j, 0)), case.real(0.8, 1.5)) for j in range(case.n)] + [B((), case.real())]
    terms += [hermitian(B(((j, 1), (j + 1, 0)), case.complex() / 5)) for j in range(case.n - 1)]
    if not case.conserves:
        terms.append(hermitian(B(((case.sites(1)[0], 1), (case.sites(1)[0], 1)), case.complex() / 10)))
    return _boson_system(case, terms + [hermitian(ops.ladders(case, 1, B)) / 2] * is_driven, B)


def boson_quadratures(case, is_driven=False):
    terms = [letter(j) * letter(j) * case.real(0.4, 0.9) for j in range(case.n) for letter in (q, p)]
    for _ in range(case.n):
        j, k = case.sites(2)
        terms.append(case.pick(q, p)(j) * case.pick(q, p)(k) * (case.real() / 5))
    terms.append((q(0) * p(0) + p(0) * q(0)) * (case.real() / 10))
    return _boson_system(case, terms + [q(0) * case.real(), p(case.n - 1) * case.real()] * is_driven, Q)


def driven_bosons(case):
    return case.pick(boson_ladders, boson_quadratures)(case, is_driven=True)


def unstable_bosons(case):
    j, k = case.sites(2)
    return _boson_system(case, [hermitian(B(((j, 1), (k, 1)), case.complex() / 3)), B(((j, 1), (j, 0)), 0.1)], B)


def _network(masses, springs):
    kinetic = [p(j) * p(j) / (2 * float(mass)) for j, mass in enumerate(masses)]
    return kinetic + [(q(j) - q(k) * int(j != k)) ** 2 * (float(size) / 2) for (j, k), size in springs]


def springs(case):
    masses, pairs = case.reals(case.n, low=0.6, high=2), itertools.combinations_with_replacement(range(case.n), 2)
    table = {pair[:: case.pick(1, -1)]: case.real(0.3, 1.2) for pair in pairs if pair == (0, 1) or case.chance(0.5)}
    return single(case.call("BosonSystem.from_springs", masses, table), _network(masses, table.items()))


def stiffness(case):
    masses, root = case.reals(case.n, low=0.6, high=2), case.reals(case.n, case.n + case.pick(-1, 2, 2))
    matrix = root @ root.T / 2
    terms = [q(j) * q(k) * (float(matrix[j, k]) / 2) for j, k in np.ndindex(matrix.shape)]
    return single(case.call("BosonSystem.from_stiffness", masses, matrix), _network(masses, []) + terms)


def factors(case):
    root, drive = case.reals(2 * case.n, 2 * case.n) / case.n + np.eye(2 * case.n), case.reals(2 * case.n)
    letters, gamma = [letter(j) for letter in (p, q) for j in range(case.n)], root @ root.T
    pairs = itertools.product(enumerate(letters), repeat=2)
    terms = [a * b * (float(gamma[j, k]) / 2) for (j, a), (k, b) in pairs]
    if case.chance(0.7):
        return single(case.call("BosonSystem.from_factors", root, root.T), terms)
    terms += [letter * size for letter, size in zip(letters, drive.tolist())]
    return single(case.call("BosonSystem.from_factors", root, root.T, drive=drive), terms)


def boson_rule(case):
    n, k, (mass, masses) = case.n, case.real(0.3, 1), real_rule(case, (case.n,), 0.6)
    chain = f"(x + 1, np.where(x < {n - 1}, {k} + x / 4, 0)), (x - 1, np.where(x > 0, {k} + (x - 1) / 4, 0))"
    rule = Lambda(1, f"[{chain}, (x, {case.pick(0, 0.5, 0.5)} * (x % 2 == 0))]")
    bonds = [((j, other), size) for j in range(n) for other, size in rule(j) if size and other >= j]
    return single(case.call("BosonSystem.from_rule", n, rule, mass=mass), _network(masses, bonds))


def boson_lattice(case):
    has_rules = case.chance(0.4)

    def quantity():
        mean = case.real(0.6, 1.4)
        if case.is_uniform or case.chance(0.5 if has_rules else 0.75):
            return mean, np.full(case.n, mean)
        if has_rules:
            return real_rule(case, case.shape, 0.6)
        disorder = case.call("Disorder", 0.3, case.integer(0, 99), bits=case.integer(1, 2))
        return [mean, disorder], mean + disorder.values(range(case.n))

    periodic = tuple(case.is_uniform or case.chance(0.6) for _ in case.shape)
    table = {offset: quantity() for offset in _offsets(case)}
    (mass, masses), (wall, walls) = quantity(), quantity() if case.chance(0.6) else (0, [])
    bonds = [((j, j), size) for j, size in enumerate(walls)]
    for (j, cell), (offset, (_, sizes)) in itertools.product(enumerate(np.ndindex(case.shape)), table.items()):
        other = np.where(periodic, np.add(cell, offset) % case.shape, np.add(cell, offset))
        if np.all((other >= 0) & (other < case.shape)) and tuple(other) != cell:
            bonds.append(((j, int(np.ravel_multi_index(other, case.shape))), sizes[j]))
    given = {offset: size for offset, (size, _) in table.items()}
    lattice = case.call("BosonLattice", case.shape, given, mass=mass, wall=wall, periodic=periodic)
    return single(lattice, _network(masses, bonds))


def _qubit_system(case, terms=None, **options):
    if terms is None:
        terms = [ops.pauli(case, case.pick(1, 2, 2, 3), case.real()) for _ in range(case.n + 1)] + [P((), case.real())]
    return single(case.call("QubitSystem", ops.spelled(case, total(terms, P)), qubits=case.n, **options), terms)


def qubit_closure(case):
    return _qubit_system(case)


def all_paulis(case):
    return _qubit_system(case, operators="all")


def no_qubit_terms(case):
    return _qubit_system(case, [])


def mixed_operator_list(case):
    words = itertools.product("IXYZ", repeat=case.n)
    strings = [P(tuple((j, letter) for j, letter in enumerate(word) if letter != "I")) for word in words]
    return _qubit_system(case, operators=[a + b * (case.complex() / 2) for a, b in zip(strings, [P(), *strings])])


def collective_operator_list(case):
    exchange = [P(f"{axis}0 {axis}1", size) for size in [case.real()] for axis in "XYZ"]
    listed = [ops.collective_spin(case, case.complexes(3)) for _ in range(4)] + [P(())]
    return _qubit_system(case, exchange + monomials(ops.collective_spin(case, case.reals(3))), operators=listed)


def qubit_circuit(case):
    circuit = ops.circuit(case, 2)
    given = case.call("QubitSystem", circuit, qubits=case.n, operators=case.pick("closure", "all"))
    return single(given, unitary=ops.unitary_of(case, circuit))


def cut_closure(case):
    return _qubit_system(case, max_weight=case.cut)


def free_qubits(case):
    drawn = {axis: _profiles(case, "number", "disorder", "modes", "keys", "rule") for axis in "xyz" if case.chance(0.8)}
    terms = [P(((j, axis.upper()),), float(v)) for axis, (_, values) in drawn.items() for j, v in enumerate(values)]
    return single(case.call("QubitSystem.from_fields", case.n, **{axis: drawn[axis][0] for axis in drawn}), terms)


def lie_system(case):
    weights, basis = case.reals(case.n) / 2, case.basis
    if case.algebra == "matrices":
        return single(case.call("LieSystem.from_matrices", list(basis), weights), [weights])
    if case.algebra == "constants":
        brackets = np.array([[(a @ b - b @ a).ravel() for b in basis] for a in basis])
        constants = 1j * (brackets @ np.linalg.pinv(basis.reshape(case.n, -1))).imag
        return single(case.call("LieSystem", constants, weights), [weights])
    return single(case.call(f"LieSystem.{case.algebra}", case.size, weights), [weights])


def _takes_circuits(case):
    return case.whole_times or (case.system is None and not case.is_sampling)


def _has_unit_hbar(case):
    return case.space.hbar == 1


CIRCUITS = (fermion_circuit, qubit_circuit)
SYSTEMS = [
    Drawer(fermion_matrices, "fermions band"),
    Drawer(fermion_operator, "fermions band"),
    Drawer(fermion_tensors, "fermions", 0.4),
    Drawer(no_fermion_terms, "fermions", 0.3),
    Drawer(fermion_lattice, "fermions band", 3),
    Drawer(fermion_rule, "fermions band"),
    Drawer(fermion_circuit, "fermions", 0.7, _takes_circuits),
    Drawer(fermion_interactions, "interacting"),
    Drawer(boson_ladders, "bosons"),
    Drawer(boson_quadratures, "bosons"),
    Drawer(driven_bosons, "bosons"),
    Drawer(unstable_bosons, "bosons", 0.3),
    Drawer(springs, "bosons", 1, _has_unit_hbar),
    Drawer(stiffness, "bosons", 1, _has_unit_hbar),
    Drawer(factors, "bosons", 0.4, _has_unit_hbar),
    Drawer(boson_lattice, "bosons", 1.5, _has_unit_hbar),
    Drawer(boson_rule, "bosons", 1, _has_unit_hbar),
    Drawer(qubit_closure, "qubits", 3),
    Drawer(all_paulis, "qubits"),
    Drawer(no_qubit_terms, "qubits", 0.3),
    Drawer(mixed_operator_list, "qubits", 1, lambda case: case.n == 2),
    Drawer(qubit_circuit, "qubits", 1, _takes_circuits),
    Drawer(collective_operator_list, "collective"),
    Drawer(cut_closure, "cut"),
    Drawer(free_qubits, "fields"),
    Drawer(lie_system, "lie"),
]


def another(case):
    """A further system on the same modes, most often of the same sort as the first."""
    return case.use(case.system) if case.is_uniform or case.chance(0.7) else case.draw(SYSTEMS)


def bare(case, model):
    return model


def schedule(case, model):
    parts = [model, *(another(case) for _ in range(case.integer(1, 2)))]
    if _takes_a_bath(case) and case.chance(0.12):
        parts[-1] = bath(case, parts[-1])
    parts, repeat = parts[:: case.pick(1, -1)], case.chance(0.5)
    durations = [1 if case.whole_times else case.pick(0.25, 0.5, 0.375) for _ in parts]
    durations[-1] = durations[-1] if repeat else math.inf
    given = case.call("Schedule", [(part.given, t) for part, t in zip(parts, durations)], repeat=repeat)
    return _in_turn(given, parts, durations)


def staircase(case, model):
    parts, length = [model, another(case), another(case)], 1 if case.whole_times else 0.25
    given = case.call("Schedule.from_function", Stairs(case, parts, length), 3 * length, 3, repeat=True)
    return _in_turn(given, parts, [length] * 3)


class Stairs:
    """A function of time that prints as its own source."""

    def __init__(self, case, parts, length):
        self._case, self._systems, self._length = case, [part.given for part in parts], length

    def __call__(self, t):
        return self._systems[int(t / self._length) % 3]

    def __repr__(self):
        return f"lambda t: {self._case.source(self._systems)}[int(t / {self._length}) % 3]"


def _in_turn(given, parts, durations):
    def steps(start, stop):
        found, begin = [], 0
        for part, duration in itertools.cycle(zip(parts, durations)):
            if begin >= stop:
                break
            if max(start, begin) < min(stop, begin + duration):
                found += part.steps(max(start - begin, 0), min(stop - begin, duration))
            begin += duration
        return found

    return Model(given, steps, any(part.is_open for part in parts), is_reversible=False)


def _jump(case):
    if case.kind == "interacting":
        return ops.operator(case, case.pick(1, 2), 1) * 0.5
    return ops.operator(case, case.pick(1, 2) if case.kind in QUBITS.split() else 1) * 0.5


def bath(case, model):
    listed = [_jump(case) for _ in range(case.pick(0, 0, 1, 2) * (case.kind != "collective"))]
    loss, gain = (case.real(0.05, 0.5) if case.chance(chance) else 0 for chance in (0.7, 0.5))
    lowering = [ops.lowering(case, j) for j in range(case.n)]
    losses = [loss] * case.n
    if case.kind in ("fermions", "band", "bosons") and len(case.shape) == case.orbitals == 1 and case.chance(0.3):
        loss, losses = real_rule(case, case.shape, 0)
    jumps = [*listed, *(a * float(rate) ** 0.5 for a, rate in zip(lowering, losses) if rate)]
    jumps += [of.hermitian_conjugated(a) * gain**0.5 for a in lowering if gain]

    def steps(start, stop):
        return [(dataclasses.replace(piece, jumps=(*piece.jumps, *jumps)), t) for piece, t in model.steps(start, stop)]

    given = case.call("OpenSystem", model.given, [ops.spelled(case, jump) for jump in listed], loss=loss, gain=gain)
    return Model(given, steps, is_open=True, is_reversible=False)


def rotating_frame(case, model):
    frame = another(case)
    is_reversible = model.is_reversible and frame.is_reversible
    given = case.call("RotatingFrame", model.given, frame.given)
    return dataclasses.replace(model, given=given, frame=frame, is_reversible=is_reversible)


def _takes_a_bath(case):
    return case.kind != "lie" and not case.whole_times and not case.is_sampling


def nested(*wrappers):
    """The wrappers from the innermost outwards."""

    def draw(case, model):
        for wrapper in wrappers:
            model = wrapper(case, model)
        return model

    draw.__name__ = " in ".join(wrapper.__name__ for wrapper in wrappers)
    return draw


UNFRAMED = [
    Drawer(bare, ALL, 5),
    Drawer(schedule, ALL, 1.5),
    Drawer(staircase, ALL, 0.3),
    Drawer(nested(schedule, schedule), ALL, 0.5),
    Drawer(bath, ALL, 2.5, _takes_a_bath),
    Drawer(nested(schedule, bath), ALL, 1.5, _takes_a_bath),
    Drawer(nested(bath, bath), ALL, 1, _takes_a_bath),
    Drawer(nested(bath, schedule, bath), ALL, 0.5, _takes_a_bath),
]
WRAPPERS = [
    *UNFRAMED,
    Drawer(rotating_frame, ALL, 0.7),
    Drawer(nested(schedule, rotating_frame), ALL, 0.4),
    Drawer(nested(bath, rotating_frame), ALL, 0.5, _takes_a_bath),
]
