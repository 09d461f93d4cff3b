"""Drawers of observables. Each returns what the library is given, and a function of the state and the time.

That function gives the true value, and the sum of absolute coefficients that `epsilon` is relative to.
"""

import math

import numpy as np
import openfermion as of

from shadow_cirq.models.system import timeline_of
from tests import truth
from tests.boson_truth import Q
from tests.combinations import operators as ops
from tests.combinations import states, systems
from tests.combinations.case import Drawer
from tests.combinations.operators import FERMIONS, QUBITS
from tests.truth import F

OPERATORS = f"{FERMIONS} {QUBITS} bosons"


def _size(*operators):
    """In whichever spelling the library was given."""
    return math.prod(
        truth.size_of(operator) if hasattr(operator, "terms") else sum(abs(s.coefficient) for s in operator)
        for operator in operators
    )


def _plain(case, operator):
    given = ops.spelled(case, operator)
    return given, lambda state, t: (case.space.expect(state, [(operator, case.model, t)]), _size(given))


def any_operator(case):
    degree = 2 if case.is_sampling else case.pick(1, 2, 2, 2, 3, 4) if case.kind == "bosons" else case.pick(2, 2, 3, 4)
    operator = ops.operator(case, degree, 1 if degree > 2 else 2)
    operator = ops.hermitian(operator) if case.chance(0.4) else operator
    return _plain(case, operator + type(operator)((), case.real()) if case.chance(0.3) else operator)


def weighted_densities(case):
    weights = case.pick(case.reals(case.n), case.reals(case.n, low=0.1), case.rng.choice([-1, 0.5], case.n))
    modes = case.sites(case.pick(case.n, case.integer(1, case.n)))
    return _plain(case, ops.total((truth.number(j) * float(weights[j]) for j in modes), F))


def energy(case):
    span, listed = systems.some_range(case), case.sites(case.pick(case.n - 1, case.integer(1, case.n)))
    given, modes = case.pick((None, range(case.n)), (None, range(case.n)), (span, span), (listed, listed))
    if case.kind in ("fermions", "band", "bosons") and case.chance(0.2):
        given, modes = systems.region(case, systems.blank_lattice(case))
    options, letters = {}, {0, 1, *"qpXYZ"}
    pieces = [piece for piece, _ in case.model.steps(0, 3)]
    if all(piece.terms and isinstance(piece.terms[0], Q) for piece in pieces):
        options = {"part": case.pick("total", "total", "kinetic", "potential"), "fluctuations": case.chance(0.5)}
        letters = {"kinetic": {"p"}, "potential": {"q"}}.get(options["part"], letters)

    def is_inside(term):
        factors = [factor for word in term.terms for factor in word]
        return all(j in modes and letter in letters for j, letter in factors) if factors else len(modes) == case.n

    def value(state, t):
        if not (terms := list(filter(is_inside, case.model.in_force(t).terms))):
            return 0, 1
        factors = [(ops.total(terms, type(terms[0])), case.model, t)]
        classical = {} if options.get("fluctuations", True) else {"fluctuations": False}
        return case.space.expect(state, factors, **classical), sum(map(_size, terms))

    return case.call("Energy", given, **options), value


def summed(case):
    """A Total or Mean, whose cells are those of the system that comes first."""
    degree = (
        2 if case.is_sampling else case.pick(1, 2, 2, 3) if case.kind in ("bosons", "fields") else case.pick(2, 2, 4)
    )
    operator, lattice = ops.operator(case, degree, 2), timeline_of(case.model.given).lead.lattice()
    if lattice.sites is not None:
        return _plain(case, operator)
    shape, name = lattice.cells.shape, case.pick("Total", "Mean")
    rule, weights = systems.real_rule(case, shape) if case.chance(0.5) else (None, np.ones(lattice.cells.size))
    cells, weights = case.integer(1, lattice.cells.size), weights.reshape(shape).copy()
    weights.ravel()[cells:] = 0
    whole = truth.written_out(operator, shape, lattice.orbitals, lattice.periodic, lambda *cell: weights[cell])
    whole, scale = whole / (cells if name == "Mean" else 1), _size(operator) * (1 if name == "Mean" else cells)
    given = case.call(name, operator, over=range(cells * lattice.orbitals), weight=rule)
    return given, lambda state, t: (case.space.expect(state, [(whole, case.model, t)]) if whole.terms else 0, scale)


def occupation(case):
    given, amplitudes = systems.wave(case)
    raised = ops.total((F(((j, 1),), value) for j, value in enumerate(amplitudes.tolist())), F)
    factors = [raised, of.hermitian_conjugated(raised)]

    def value(state, t):
        return case.space.expect(state, [(factor, case.model, t) for factor in factors]), 1

    return case.call("Occupation", given), value


def _fixed_time(case):
    is_cut = case.kind in ("cut", "interacting")
    return 0 if case.chance(0.9 if is_cut else 0.3) else case.time(signed=case.model.is_reversible)


def two_times(case):
    degree = case.pick(1, 1, 2)
    a, b = ops.operator(case, degree), ops.operator(case, degree, 1)
    # A term of a's conjugate keeps symmetry from making the value zero.
    b = (
        b + ops.total(ops.monomials(of.hermitian_conjugated(a))[:1], type(a))
        if type(a) is type(b) and case.kind != "collective"
        else b
    )
    form, t0 = case.pick("", ".greater", ".lesser", ".retarded"), _fixed_time(case)
    exchange, given = -1 if isinstance(a, F) and degree % 2 else 1, [ops.spelled(case, a), ops.spelled(case, b)]

    def value(state, t):
        factors = [(a, case.model, t), (b, case.model, t0)]
        forwards, backwards = (case.space.expect(state, order) for order in (factors, factors[::-1]))
        greater, lesser = -1j * forwards, -1j * exchange * backwards
        values = {"": forwards, ".greater": greater, ".lesser": lesser, ".retarded": (greater - lesser) * (t >= t0)}
        return values[form], _size(*given) * (2 if form == ".retarded" else 1)

    return case.call(f"Correlator{form}", *given, t0=t0), value


def many_times(case):
    count = case.pick(3, 3, 4) if case.kind not in QUBITS.split() or case.model.is_open else 3
    times = [_fixed_time(case) for _ in range(count - 1)]
    place = case.integer(0, count - 1)
    if case.model.is_open:
        # They rise and then fall, with the experiment's time at the top.
        times = [min(t, min(case.times)) for t in times]
        times = sorted(times[:place]) + sorted(times[place:], reverse=True)
    times.insert(place, None)
    degrees = [1 + (count % 2 and k == place) for k in range(count)]
    factors = [(ops.operator(case, degree, 1), case.model, t) for degree, t in zip(degrees, times)]
    if not case.model.is_open and case.chance(0.3):
        factors[0] = (factors[0][0], systems.another(case), factors[0][2])

    def value(state, t):
        timed = [(operator, model, t if time is None else time) for operator, model, time in factors]
        return case.space.expect(state, timed), _size(*(operator for operator, _, _ in factors))

    listed = [(o, t) if model is case.model else (o, t, model.given) for o, model, t in factors]
    return case.call("Correlator.of", *listed), value


def state_overlap(case):
    given, sigma = (None, None) if case.chance(0.3) else case.draw(states.STATES)

    def value(state, t):
        rho = case.space.evolve(state, case.model.steps(0, t))
        return np.trace(rho @ (rho.conj() if sigma is None else sigma)), 1

    return case.call("StateOverlap", given), value


def lie_weights(case):
    k, drawn = case.integer(0, case.n - 1), case.complexes(case.n)
    given, weights = case.pick((k, np.eye(case.n)[k]), (drawn, drawn), ({k: drawn[k]}, drawn * np.eye(case.n)[k]))
    return given, lambda state, t: (case.space.expect(state, [(weights, case.model, t)]), np.abs(weights).sum())


def lie_energy(case):
    def value(state, t):
        (weights,) = case.model.in_force(t).terms
        return case.space.expect(state, [(weights, case.model, t)]), np.abs(weights).sum()

    return case.call("Energy"), value


def _has_energy(case):
    return not case.model.frame and not case.whole_times


OBSERVABLES = [
    Drawer(any_operator, OPERATORS, 3),
    Drawer(weighted_densities, FERMIONS, 0.5),
    Drawer(weighted_densities, FERMIONS, 4, lambda case: case.is_sampling),
    Drawer(energy, f"{FERMIONS} qubits cut fields bosons", 2, _has_energy),
    Drawer(energy, FERMIONS, 3, lambda case: case.is_sampling and _has_energy(case)),
    Drawer(summed, f"{FERMIONS} fields bosons", 2.5, lambda case: case.n < 100),
    Drawer(occupation, "fermions band", 1, lambda case: not case.is_sampling and case.n < 100),
    Drawer(two_times, OPERATORS, 3, lambda case: not case.is_sampling),
    Drawer(many_times, OPERATORS, 1.5, lambda case: not case.is_sampling),
    Drawer(state_overlap, "qubits", 2, lambda case: not case.model.is_open and not case.model.frame),
    Drawer(lie_weights, "lie", 3),
    Drawer(lie_energy, "lie", 1, _has_energy),
]
