"""Rules in problem files, saved results and sweeps."""

import concurrent.futures
import contextlib
import functools
import multiprocessing
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import shadow_cirq as sc
from shadow_cirq.core.rules.text import Rule
from tests.boson_truth import p
from tests.lattices import X, Z, ring
from tests.problem_files import written
from tests.truth import F, P, number

N = 2**40


def experiments():
    plane = sc.FermionLattice(
        (2**20, 9),
        {(1, 0): lambda x, y: np.exp(0.2j * x) * X + np.take([0.1, 0.3j], y % 2) * Z, (0, 1): lambda x, y: -1},
        potential=[lambda x, y: [sc.noise(1, x, y, bits=3), -((x & 3) ** 2) / 9], {0: 0.5}],
        sites=lambda x, y: x ^ y != 1,
    )
    region = ~plane.region(where=lambda x, y: (x + y) % 3 == 0) - plane.region(range(1), orbitals=0)
    shuffled = sc.shuffle(3, N)
    graph = sc.FermionSystem.from_rule(N, lambda j: [(shuffled(j), 0.5j), (shuffled.inverse(j), -0.5j)])
    springs = sc.BosonSystem.from_rule(N, lambda j: [(j ^ 1, 1 + (j >> 1) % 3)], mass=lambda j: 2 - j % 2)
    layers = sc.BosonLattice(N, {1: lambda x: 1 + (x < 2)}, wall=lambda x: 0.5)
    kick = sc.CoherentState(momenta={layers.region(range(3), where=lambda x: x != 1): 1})
    return [
        sc.Experiment(plane, sc.FockState(region), [F("19^ 19")], [0.5]),
        sc.Experiment(sc.OpenSystem(graph, loss=lambda j: j % 2 / 3), sc.FockState([0]), [number(0)], [0.5]),
        sc.Experiment(springs, sc.CoherentState(momenta={2: 1}), [p(3)], [0.5]),
        sc.Experiment(layers, kick, [p(1)], [0.5]),
        sc.Experiment(sc.QubitSystem.from_fields(N, x=lambda j: np.cos(j)), sc.FockState(), [P("Z3")], [0.5]),
    ]


@pytest.mark.parametrize("k", range(5))
def test_a_saved_result_holds_its_rules_and_replays(k, tmp_path):
    result = experiments()[k].reference()
    result.save(tmp_path / "result.json")
    again = sc.load_problem(tmp_path / "result.json").experiment().reference()
    assert abs(result.values.item()) > 1e-3
    assert again.values == result.values and again.provenance["problem"] == result.provenance["problem"]


def test_a_rule_is_saved_as_plain_text():
    chain = ring(N, potential=lambda x: 2.5 * np.cos(0.7 * x) - abs(x - 3) % 4 * (x - 3 < 0))
    problem = sc.Experiment(chain, sc.FockState([0]), [number(0)], [0]).reference().provenance["problem"]
    assert "v1 = x - 3; 2.5 * cos(0.7 * x) - abs(v1) % 4 * (v1 < 0)" in str(problem)


def from_file(folder, potential, parameters="{ V = 2.5 }"):
    text = f"""
        version = 1
        times = [1]
        parameters = {parameters}
        system = {{ type = "FermionLattice", shape = "2^40", hopping = {{ "1" = -1 }}, potential = {potential} }}
        state = {{ type = "FockState", occupied = {{ type = "region", where = "x % 3 == 0" }} }}
        observables = {{ n = "1^ 1" }}
    """
    return sc.load_problem(written(folder, text)).experiment().reference().values.item()


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ('"V * cos(0.7*x)"', lambda x: 2.5 * np.cos(0.7 * x)),
        ('"V*np.cos(x0 * pi/3)"', lambda x: 2.5 * np.cos(x * np.pi / 3)),
        ('"where(1 < x < 2^2, V, 0)"', lambda x: np.where((x > 1) & (x < 4), 2.5, 0)),
        ('"d = j − 2; minimum(d**2, V)"', lambda x: np.minimum((x - 2) ** 2, 2.5)),
        ('["xor(x, 1) % 4", "V * noise(1, x)"]', lambda x: (x ^ 1) % 4 + 2.5 * sc.noise(1, x)),
    ],
)
def test_a_rule_in_a_problem_file(text, function, tmp_path):
    experiment = sc.Experiment(ring(N, potential=function), sc.FockState(range(0, N, 3)), [number(1)], [1])
    assert from_file(tmp_path, text) == pytest.approx(experiment.reference().values.item(), abs=1e-12)


def test_a_parameter_hides_a_coordinate(tmp_path):
    hidden = from_file(tmp_path, '"y * (x % 2)"', "{ y = 0.5 }")
    assert hidden == from_file(tmp_path, '{ type = "rule", text = "x0 % 2 / 2" }', "{ x0 = 7 }")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x^2 % 5", "ambiguous"),
        ("2j * j", "ambiguous"),
        ("1 if x > 2 else 0", "where"),
        ("cos(y)", "A name in a rule"),
        ("cosine(x)", "Did you mean"),
        ("__import__('os').system('true') + x", "not a rule"),
        ("x.__class__", "not a rule"),
        ("9**9**9 * x", "too large"),
        ("x + (1 << 10**9)", "too large"),
        ("[x for k in range(10**12)]", "Too many"),
        ("x" + "+x" * 10**5, "too deep"),
    ],
    ids=lambda value: value[:20],
)
def test_text_that_is_no_rule(text, message, tmp_path):
    with pytest.raises(sc.InputError, match=message):
        from_file(tmp_path, f'"{text}"')


WORDS = "x j 0 1 3 0.5 1e300 1j - + * / // % ** << >> & ~ < == ( ) ( ) [ ] , ; = where( take( noise( shuffle( exp( log("


@settings(max_examples=400)
@given(st.lists(st.sampled_from(WORDS.split()), max_size=10))
def test_any_text_builds_or_is_refused(words):
    with contextlib.suppress(sc.InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        text = " ".join(words)
        assert ring(N, potential=Rule(text + ")" * (text.count("(") - text.count(")")))).n_modes == N


def disordered(width, seed):
    chain = ring(N, potential=lambda x: width * (sc.noise(seed, x) - 0.5))
    return sc.Experiment(chain, sc.FockState([0]), [number(0)], [1], epsilon=1e-3)


def test_a_sweep_of_rules_in_other_processes_and_from_its_store(tmp_path):
    sweep = sc.Sweep(functools.partial(disordered, seed=1), {"width": [1.0, 3.0]})
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pooled = sweep.reference(executor=pool, store=tmp_path)
    expected = [disordered(width, 1).reference().values.item() for width in (1.0, 3.0)]
    for result in (pooled, sweep.reference(store=tmp_path)):
        np.testing.assert_allclose(result.to_dataframe()["value"], expected, atol=1e-13)
