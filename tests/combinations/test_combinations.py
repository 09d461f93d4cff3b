"""Random combinations of system, wrapper, state, observable, method and estimator, against an independent truth.

    pytest tests/combinations --combinations 500                          # cases 0 to 499
    pytest tests/combinations --combinations 1 --first-combination 137    # one case

A case that fails prints a script that builds it. To cover a new feature, add a drawer to its table: `KINDS`,
`SYSTEMS` or `WRAPPERS` in systems.py, `STATES` or `OBSERVABLES`. A change to a table changes what each number draws.
"""

import collections
import contextlib
import functools
import re
import warnings
from unittest import mock

import numpy as np
import pytest

import shadow_cirq as sc
from shadow_cirq.models.sums import cell_sum
from tests import truth
from tests.combinations import observables, states, systems
from tests.combinations.case import Case

EPSILON = 1e-4
VALUES, REFERENCE_ONLY = "values", "values from reference() alone"
# Circuits × gates × 2^(qubits/4) roughly follows the simulator's work. This much takes it a few seconds.
MOST_WORK = 1e7


def _is_not_all_uniform(case):
    preparations = {"evolved_under_free_fermions", "matchgate_circuit", "prepared_gaussian"}
    return not case.is_uniform or not preparations.isdisjoint(case.drawn)


def _overlaps_after_a_bath(case):
    return "state_overlap" in case.drawn and "sc.OpenSystem" in str(case)


# The reason, the message, and the cases in which it is right.
REFUSALS = [
    ("allow_classical=False", r"^allow_classical=False", lambda case: not case.options["allow_classical"]),
    ("fourier needs translation symmetry", r"^method='fourier' needs", _is_not_all_uniform),
    ("a cut bounds one evolving factor", r"^The error of a cut set is bounded only", lambda case: hasattr(case, "cut")),
    (
        "odd interacting fermions under a bath",
        r"only operators of even degree",
        lambda case: case.kind == "interacting",
    ),
    ("sampling needs a particle", r"^estimator='sampling' needs a fixed, non-zero", lambda case: case.is_empty),
    ("StateOverlap needs unitary evolution", r"^Under a bath, rho does not evolve", _overlaps_after_a_bath),
    ("growth beyond double precision", r"bound on its growth", lambda case: case.kind == "bosons"),
    ("a sum needs another estimator", r"Total or Mean.*estimator|estimator.*Total or Mean", lambda case: True),
    ("a size limit of a method", r"^Too many .* for method='(trotter|direct)'", lambda case: case.n > 100),
]


def draw(case):
    """The experiment, and the true values and their scales as times × observables."""
    kind = case.row(systems.KINDS)
    case.kind = kind.draw.__name__
    case.use(kind)
    case.system = case.row(systems.SYSTEMS)
    case.whole_times = case.system.draw in systems.CIRCUITS
    case.first = case.use(case.system)
    case.model = case.draw(systems.WRAPPERS, case.first)
    case.times = [case.time(signed=case.model.is_reversible)] + [case.pick(0, case.time())] * case.chance(0.3)
    given, state = case.draw(states.STATES)
    if case.is_sampling:
        case.is_empty = abs(case.space.expect(state, [(sum(truth.numbers(case.n)), case.first, 0)])) < 1e-9
    drawn = [case.draw(observables.OBSERVABLES) for _ in range(case.pick(1, 1, 2))]
    expected = np.array([[value(state, t) for _, value in drawn] for t in case.times])

    case.is_uniform &= case.system.draw in (systems.fermion_lattice, systems.boson_lattice)
    method = case.pick("auto", "auto", "auto", "direct", "qsp", "qsp", "trotter")
    method = "fourier" if case.chance(0.8 if case.is_uniform else 0.02) else method
    # Synthesising a matrix on nine qubits takes minutes.
    method = "qsp" if method == "direct" and case.n > 256 else method
    estimator = case.pick("auto", "auto", "heisenberg", "heisenberg", "hadamard", "swap", "amplitude")
    case.options = {
        "method": method,
        "estimator": "sampling" if case.is_sampling else estimator,
        "allow_classical": case.chance(0.95 if method == "direct" else 0.7),
    }
    if case.number % 3 == 1:
        case.options["objective"] = "t_count"
    if case.options["estimator"] == "amplitude":
        case.options["amplification"] = case.pick(1, 2)
        if case.chance(0.5):
            case.options["estimator"] = "phase"
    elif case.chance(0.15):
        case.options["target_error"] = 0.05
    named = {f"o{k}": observable for k, (observable, _) in enumerate(drawn)}
    experiment = case.call("Experiment", case.model.given, given, named, case.times, epsilon=EPSILON, **case.options)
    return experiment, expected[..., 0], expected[..., 1].real


def compare(case, what, result, expected, tolerance):
    assert result.error_bound is None or hasattr(case, "cut")
    allowed = tolerance + (0 if result.error_bound is None else result.error_bound)
    assert np.all(np.abs(result.values - expected) <= allowed), (
        f"{what} gave\n{result.values}\nbut the truth is\n{expected}\nwithin\n{allowed}"
    )


def check(case):
    experiment, expected, scale = draw(case)
    reference = experiment.reference()
    rounding = 1e-8 * (scale + np.abs(expected)) + 1e-12
    compare(case, "reference()", reference, expected, rounding)
    cost = experiment.resources()
    if is_phase := cost.estimator == "phase":
        # The simulator runs the repeated circuit once.
        cost = sc.Resources(experiment._estimation(None).plain)
    # A gradient and wide lookups take many work qubits, which add no amplitudes.
    is_wide = "objective" in case.options and cost.circuits * cost.two_qubit < MOST_WORK
    qubits = max((len(c.all_qubits()) + 8 for c in experiment.circuits()), default=0) if is_wide else cost.qubits
    if cost.circuits * cost.two_qubit * 2 ** (min(qubits, cost.qubits) / 4) > MOST_WORK:
        return REFERENCE_ONLY
    result = experiment.run(shots=10**15, seed=0) if is_phase else experiment.run()
    rounding += 6 * np.abs(result.stderr)
    compare(case, "run()", result, expected, EPSILON * scale + rounding)
    # The bound of a cut is loose, but both solve the same cut model.
    assert np.all(np.abs(result.values - reference.values) <= EPSILON * scale + rounding)
    if not case.options["allow_classical"]:
        assert result.provenance["classical_steps"] == []
        assert "direct" not in result.provenance["methods"]
    return VALUES


@functools.cache
def outcome(number):
    """What `check` returns, or the reason for an expected refusal."""
    case = Case(number)
    try:
        # These systems are so small that every sum would be written out.
        with warnings.catch_warnings(), mock.patch.object(cell_sum, "FEW_CELLS", 16 * (number % 4 == 0)):
            warnings.simplefilter("ignore")
            return check(case)
    except Exception as error:
        if isinstance(error, sc.InputError) and hasattr(case, "options"):
            for reason, message, is_right in REFUSALS:
                if re.search(message, str(error)) and is_right(case):
                    return reason
        error.add_note(str(case))
        raise


def chosen(config):
    first = config.getoption("--first-combination")
    return range(first, first + config.getoption("--combinations"))


def pytest_generate_tests(metafunc):
    if "number" in metafunc.fixturenames:
        metafunc.parametrize("number", chosen(metafunc.config))


def test_a_combination_matches_the_truth_or_is_refused_for_a_reason(number):
    assert outcome(number) in (VALUES, REFERENCE_ONLY, *(reason for reason, _, _ in REFUSALS))


def test_most_combinations_give_values(pytestconfig):
    numbers, counts = chosen(pytestconfig), collections.Counter()
    if len(numbers) < 30:
        pytest.skip("Too few combinations to judge their shares.")
    for number in numbers:
        # A case that fails does so in its own test.
        with contextlib.suppress(Exception):
            counts[outcome(number)] += 1
    print(*(f"{count:5} {reason}" for reason, count in counts.most_common()), sep="\n")
    assert counts[VALUES] + counts[REFERENCE_ONLY] > 2 / 3 * len(numbers)
    assert counts[VALUES] > 0.4 * len(numbers)
