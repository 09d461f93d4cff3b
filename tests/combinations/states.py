"""Drawers of states. Each returns what the library is given, and the state of `case.space`."""

import math

import cirq
import numpy as np
import openfermion as of

from tests import truth
from tests.combinations import operators as ops
from tests.combinations import systems
from tests.combinations.case import Drawer
from tests.combinations.operators import FERMIONS, QUBITS
from tests.combinations.spaces import pure
from tests.truth import F


def _filled(case, given, modes):
    return case.call("FockState", given), case.space.fock(np.isin(range(case.n), modes).astype(int))


def listed_modes(case):
    count = case.pick(1, 2, case.n - 1, case.n - 2, case.integer(0, case.n))
    modes = case.sites(min(count, 3) if case.kind == "bosons" else count)
    return _filled(case, modes, modes)


def range_of_modes(case):
    modes = systems.some_range(case)
    return _filled(case, modes, modes)


def region_range_and_mode(case):
    (box, modes), span = systems.region(case, systems.blank_lattice(case)), systems.some_range(case)
    parts = [box] + [span] * set(span).isdisjoint(modes)
    modes = [*modes, *(span if len(parts) > 1 else ())]
    spare = [j for j in case.sites(case.n) if j not in modes][:1]
    return _filled(case, parts + spare, modes + spare)


def boson_counts(case):
    counts = dict(zip(case.sites(2), (2, case.integer(0, 1))))
    return case.call("FockState", counts), case.space.fock([counts.get(j, 0) for j in range(case.n)])


def coherent(case):
    means, span = case.reals(2, case.n), systems.some_range(case)
    given = {"positions": means[0].tolist(), "momenta": {span: case.real()}}
    means[1] = np.isin(range(case.n), span) * given["momenta"][span]
    if case.chance(0.4):
        means[0, 1:], given["positions"] = 0, {0: means[0, 0]}
    return case.call("CoherentState", **given), case.space.coherent(*means)


def slater(case):
    orbitals = case.complexes(case.n, case.pick(1, 2, case.n - 1))
    return case.call("SlaterState", orbitals), case.space.slater(orbitals)


def in_a_wave(case):
    given, amplitudes = systems.wave(case)
    if case.kind != "bosons":
        return case.call("SlaterState", given), case.space.slater(amplitudes[:, None])
    means = np.sqrt(2 * case.space.hbar) * amplitudes
    return case.call("CoherentState", amplitudes=given), case.space.coherent(means.real, means.imag)


def two_point_functions(case):
    _, state = case.pick(slater, prepared_gaussian, *[thermal] * (case.kind != "interacting" and _may_be_mixed(case)))(
        case
    )
    one_rdm, pairing = (
        np.array(
            [
                [case.space.expect(state, [(F(((j, raised), (k, 0))), case.model, 0)]) for k in range(case.n)]
                for j in range(case.n)
            ]
        )
        for raised in (1, 0)
    )
    return case.call("GaussianState", one_rdm, pairing=pairing if np.abs(pairing).max() > 1e-9 else None), state


def matchgate_circuit(case):
    flips = [cirq.X(cirq.LineQubit(j)) for j in case.sites(case.integer(0, case.n))]
    circuit = cirq.Circuit(flips) + ops.matchgates(case, 3)
    return circuit, ops.density_of(case, circuit)


def prepared_gaussian(case):
    h, delta = truth.random_matrices(case.n, case.integer(0, 999), pairing=not case.conserves)
    line = cirq.LineQubit.range(case.n)
    circuit = cirq.Circuit(of.prepare_gaussian_state(line, of.QuadraticHamiltonian(h, delta)))
    return circuit, ops.density_of(case, circuit)


def _has_equilibrium(case, piece):
    """With a gap wide enough to keep the polynomials short."""
    if piece.unitary is not None or case.space.gap(piece) < 0.2:
        return False
    if case.kind != "bosons":
        return True
    levels, is_driven = case.space.levels(piece), any(len(word) == 1 for term in piece.terms for word in term.terms)
    if is_driven or np.abs(levels.real).min() < 0.2:
        return False
    return np.linalg.eigvalsh(np.roll(case.space.thermal(piece, 1).covariance, case.n, 1)).min() > 0


def _at_rest(case):
    """A system with an equilibrium, often the one that evolves, or None if a few draws find none."""
    for attempt in range(6):
        if case.kind == "interacting":
            model = systems.fermion_matrices(case)
        else:
            model = case.first if not attempt and case.chance(0.5) else systems.another(case)
        if _has_equilibrium(case, model.in_force(0)):
            return model
    return None


def thermal(case):
    if not (model := _at_rest(case)):
        return listed_modes(case)
    beta = case.real(0.3, 2)
    return case.call("ThermalState", model.given, beta), case.space.thermal(model.in_force(0), beta)


def ground(case):
    if not (model := _at_rest(case)):
        return listed_modes(case)
    options = {} if case.kind == "bosons" else {"zero_modes": "mixed"}
    return case.call("GroundState", model.given, **options), case.space.thermal(model.in_force(0), math.inf)


def blurred_sea(case):
    model, resolution = systems.another(case), case.real(0.4, 1)
    given = case.call("GroundState", model.given, resolution=resolution)
    return given, case.space.thermal(model.in_force(0), math.inf, resolution)


def qubit_circuit_state(case):
    circuit = ops.circuit(case, case.integer(1, 3), noisy=case.chance(0.25))
    return circuit, ops.density_of(case, circuit)


def state_vector(case):
    vector = truth.random_vector(case.space.size, case.integer(0, 999))
    return vector, pure(vector)


def density_matrix(case):
    rho = truth.random_density(case.space.size, case.integer(0, 999))
    return rho, rho


def lie_expectations(case):
    _, rho = case.pick(state_vector, density_matrix)(case)
    return np.einsum("kij,ji->k", case.basis, rho).real, rho


def lie_coherent(case):
    lowest, generator = np.eye(case.space.size)[0 if case.algebra == "so" else -1], case.reals(case.n)
    steps = systems.single(None, [generator]).steps(0, 1)
    return case.call("coherent_state", generator, on=case.first.given), case.space.evolve(pure(lowest), steps)


def evolved(case):
    given, state = case.draw(STATES)
    model = systems.another(case)
    if case.chance(0.3):
        model = case.draw(systems.UNFRAMED, model)
    t = case.time(signed=model.is_reversible)
    return case.call("EvolvedState", given, model.given, t), case.space.evolve(state, model.steps(0, t))


def evolved_under_free_fermions(case):
    """For free fermions, on the first modes only."""
    given, state = case.pick(listed_modes, slater)(case)
    size = case.n if case.kind == "interacting" else case.integer(2, min(case.n, 5))
    h, delta = truth.random_matrices(size, case.integer(0, 999), pairing=not case.conserves)
    model = systems.single(case.call("FermionSystem.from_matrices", h, pairing=delta), [truth.operator_of(h, delta)])
    t = case.real()
    return case.call("EvolvedState", given, model.given, t), case.space.evolve(state, model.steps(0, t))


def _has_any_filling(case):
    return not case.is_sampling


def _may_be_mixed(case):
    return _has_any_filling(case) and case.n < 100


STATES = [
    Drawer(listed_modes, f"{FERMIONS} {QUBITS} bosons", 2),
    Drawer(range_of_modes, f"{FERMIONS} {QUBITS}", 0.7),
    Drawer(region_range_and_mode, "fermions band", 1.2),
    Drawer(boson_counts, "bosons"),
    Drawer(coherent, "bosons", 4),
    Drawer(slater, FERMIONS),
    Drawer(in_a_wave, "fermions band bosons", 1.2),
    Drawer(
        two_point_functions,
        "fermions interacting",
        1,
        lambda case: case.n < 9 and not (case.model.frame or case.is_sampling),
    ),
    Drawer(matchgate_circuit, "fermions interacting", 1.3, _has_any_filling),
    Drawer(prepared_gaussian, "fermions interacting"),
    Drawer(thermal, f"{FERMIONS} bosons", 1.2, _may_be_mixed),
    Drawer(ground, f"{FERMIONS} bosons", 1, _may_be_mixed),
    Drawer(blurred_sea, "band", 0.5, _may_be_mixed),
    Drawer(qubit_circuit_state, QUBITS, 2.5),
    Drawer(state_vector, "qubits cut collective"),
    Drawer(density_matrix, "qubits cut collective"),
    Drawer(lie_expectations, "lie", 3),
    Drawer(lie_coherent, "lie", 2, lambda case: case.algebra in ("su2", "su", "so")),
    Drawer(evolved_under_free_fermions, FERMIONS, 0.5),
    Drawer(evolved, systems.ALL, 2),
]
