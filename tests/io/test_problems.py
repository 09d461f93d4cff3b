"""Problem files, and the problems that saved results hold."""

import fractions
import math
import tomllib

import cirq
import cirq_google
import numpy as np
import openfermion as of
import pytest
import scipy.sparse
import scipy.special
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import shadow_cirq as sc
from shadow_cirq.io.arithmetic import number_of
from shadow_cirq.io.problem import Problem
from tests.boson_truth import B, newton, p, q, stiffness_of
from tests.problem_files import DIMER, EXAMPLES, FIXTURES, written
from tests.truth import F, P, hop, number, random_matrices


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_every_example_builds(path):
    problem = sc.load_problem(path)
    experiment = problem.experiment(**problem.points[-1], **({"sample": 0} if problem.samples else {}))
    assert np.abs(experiment.reference().values).max() > 1e-3


def test_a_structure_from_a_file_obeys_newton():
    result = sc.load_problem(EXAMPLES / "structure.toml").run()
    stiffness = stiffness_of([((0, 0), 1.8e6), ((0, 1), 1.2e6), ((1, 2), 0.6e6)], 3)
    assert result.names == ["floor0", "floor1", "floor2"]
    np.testing.assert_allclose(
        result.values[4], newton([2000, 1500, 1000], stiffness, [0, 0, 0.01], [0] * 3, 0.2)[0], atol=1e-7
    )


def experiments():
    h, delta = random_matrices(2, 1)
    free, line, grid = (
        sc.FermionSystem.from_matrices(scipy.sparse.csr_array(h), pairing=delta),
        cirq.LineQubit.range(2),
        cirq.GridQubit.rect(1, 2),
    )
    plain = sc.FermionLattice((3, 2), {(1, 0): -1})
    lattice = sc.FermionLattice(
        (3, 2),
        {(1, 0): -1, (0, 1): 0.5j},
        flux=fractions.Fraction(1, 3),
        potential=[{plain.region(parity=1): 0.3, 2: 1}, sc.Disorder(0.5, 3)],
    )
    chain, top = (
        sc.BosonLattice(2**70, {1: [1, sc.Disorder(0.2, 1, bits=1)]}, wall=1),
        sc.LieSystem.su2(1.5, [0.1, 0.2, 0.3]),
    )
    tiny = sc.FermionSystem.from_openfermion(1e-21 * hop() * sympy.sqrt(2))
    return {
        "fermions": (
            free,
            sc.EvolvedState(sc.SlaterState([0.6, 0.8j]), free, 0.2),
            [F("0^ 1"), of.MajoranaOperator((0, 3), 1j), sc.Energy([0])],
        ),
        "tensors": (
            sc.FermionSystem.from_openfermion(of.QuadraticHamiltonian(h, delta, 1.0, 0.3)),
            sc.ThermalState(sc.FermionSystem.from_openfermion(of.DiagonalCoulombHamiltonian(h, np.eye(2))), 2),
            [sc.Correlator.retarded(F("0"), F("1^"), t0=0.1), sc.Correlator.of((F("0"), None), (F("1^"), 0.3, free))],
        ),
        "tiny": (
            sc.Schedule([(tiny, 1e21), (free, math.inf)]),
            sc.FockState(iter([0])),
            {"=type": number(1), "type": number(0)},
        ),
        "lattice": (
            sc.OpenSystem(lattice, [F("1", 0.3)], gain=0.1),
            sc.FockState(lattice.region(range(2))),
            [number(5)],
        ),
        "bosons": (
            chain,
            sc.CoherentState(momenta={range(2**69, 2**69 + 3): 1}),
            [p(2**69), sc.Energy([5], part="kinetic")],
        ),
        "operators": (sc.BosonSystem.from_openfermion(B("0^ 0"), hbar=2), sc.FockState({0: 2}), [q(0) ** 2]),
        "cirq": (
            sc.QubitSystem(cirq.X(grid[0]) * cirq.Y(grid[1]) + cirq.Z(grid[0])),
            cirq.Circuit(cirq.H(grid[1])),
            [cirq.Z(grid[0]), sc.StateOverlap(np.eye(4) / 4)],
        ),
        "frame": (
            sc.RotatingFrame(sc.QubitSystem(P("X0 X1") + P("Z0"), max_weight=1), sc.QubitSystem(P("Z1"), qubits=line)),
            [0, 0.6, 0.8j, 0],
            [P("Z0")],
        ),
        "free qubits": (sc.QubitSystem.from_fields(2**40, x={range(8): 1.0}), sc.FockState([3]), [P("Y3")]),
        "lie": (top, top.coherent_state({1: 0.4}), [0, [1, 2, 3]]),
    }


@pytest.mark.parametrize("name", experiments())
def test_a_saved_result_repeats_its_run(name, tmp_path):
    result = sc.Experiment(*experiments()[name], [0.6, 0], epsilon=1e-2).run(shots=50)
    result.save(tmp_path / "result.json")
    result.save(tmp_path / "result.csv")
    assert result.provenance["seed"] is not None and result.provenance["versions"]["cirq-core"] == cirq.__version__
    copies = [sc.Result.load(tmp_path / "result.json"), sc.Result.load(tmp_path / "result.csv")]
    for copy in (*copies, sc.load_problem(tmp_path / "result.json").run()):
        assert copy.to_dataframe().equals(result.to_dataframe())
    assert copies[0].provenance == result.provenance


def test_later_changes_to_an_input_do_not_reach_the_record():
    hopping, occupied = np.array([[0.0, 1], [1, 0]]), [0]
    experiment = sc.Experiment(sc.FermionSystem.from_matrices(hopping), sc.FockState(occupied), [number(0)], [1])
    hopping *= 2
    occupied.append(1)
    problem = experiment.reference().provenance["problem"]
    assert problem["system"]["hopping"] == [[0, 1], [1, 0]] and problem["state"]["occupied"] == [0]


def test_a_problem_with_no_description_still_saves_its_values(tmp_path):
    class Own(cirq.testing.SingleQubitGate):
        def _unitary_(self):
            return np.eye(2)

    sc.Experiment(sc.QubitSystem(P("X0")), cirq.Circuit(Own().on(cirq.q(0))), [P("Z0")], [1]).reference().save(
        tmp_path / "r.json"
    )
    assert sc.Result.load(tmp_path / "r.json").values[0, 0] == pytest.approx(np.cos(2))
    with pytest.raises(sc.InputError, match="holds no problem.*no JSON"):
        sc.load_problem(tmp_path / "r.json")


def test_files_of_the_first_formats_open():
    for name in ("result_v1.json", "result_v1.csv"):
        result = sc.Result.load(FIXTURES / name)
        assert result.names == ["n", "hop"] and result.values.shape == (1, 2) and result.values.dtype == complex
    expected = sc.Result.load(FIXTURES / "result_v1.json").values
    np.testing.assert_allclose(sc.load_problem(FIXTURES / "result_v1.json").run().values, expected, atol=1e-6)
    np.testing.assert_allclose(sc.load_problem(FIXTURES / "problem_v1.toml").run().values, expected, atol=1e-6)


def test_a_negative_parameter_keeps_its_meaning_in_braces(tmp_path):
    text = """
        version = 1
        times = [0.4]
        parameters = { h = -0.5 }
        system = { type = "QubitSystem", hamiltonian = "-{h} [X0] + -{h} [X0] - {h} [X0] + {h} [X0]" }
        state = { type = "circuit", gates = ["rx({h}^2) {0}"] }
        observables = { y = "Y0" }
    """
    assert sc.load_problem(written(tmp_path, text)).run().values.item() == pytest.approx(-np.sin(0.25 + 0.8), abs=1e-6)


def test_a_drawn_seed_repeats_a_sweep_on_another_sampler(tmp_path):
    text = DIMER.replace("[0.7]", '["T"]') + 'shots = 99\nparameters = { T = [1, 2] }\nbackend = { type = "Simulator" }'
    swept = sc.load_problem(written(tmp_path, text)).run()
    swept.save(tmp_path / "r.json")
    assert sc.load_problem(tmp_path / "r.json").run().to_dataframe().equals(swept.to_dataframe())


@pytest.mark.parametrize(
    "table",
    [
        'type = "Simulator"',
        'type = "QSimSimulator"',
        'type = "DensityMatrixSimulator", depolarizing = 1e-4',
        'type = "EngineBackend.virtual", noisy = false, twirls = 8, patches = 3, decouple = false',
    ],
)
def test_every_backend_repeats_from_its_result(table, tmp_path, monkeypatch):
    problem = sc.load_problem(written(tmp_path, f"{DIMER}shots = 400\nbackend = {{ {table} }}"))
    monkeypatch.setattr("secrets.randbits", lambda bits: 0)
    result = problem.run()
    monkeypatch.undo()
    assert (np.abs(result.values - problem.experiment().reference().values) < 4 * np.abs(result.stderr)).all()
    result.save(tmp_path / "r.json")
    np.testing.assert_array_equal(sc.load_problem(tmp_path / "r.json").run().values, result.values)


def test_an_engine_is_made_only_when_it_is_needed(tmp_path, monkeypatch):
    projects, engine = [], cirq_google.engine.create_default_noisy_quantum_virtual_machine
    monkeypatch.setattr(
        cirq_google,
        "Engine",
        lambda project_id: projects.append(project_id) or engine("rainbow", simulator_class=cirq.Simulator),
    )
    problem = sc.load_problem(
        written(
            tmp_path,
            f'{DIMER}[backend]\ntype = "EngineBackend"\nproject_id = "mine"\nprocessor_id = "rainbow"\ntwirls = 4',
        )
    )
    assert problem.experiment().reference().names == ["n", "hop"] and not projects
    assert isinstance(problem.backend(), sc.EngineBackend) and projects == ["mine"]


def test_model_files_regions_and_lie_states_in_a_problem(tmp_path):
    written(tmp_path, "a;b;w\n1;2;0,25\n2;3;0,5\n2;1;0,25\n", "edges.csv")
    written(tmp_path, cirq.to_json(cirq.Circuit(cirq.X(cirq.q(0)))), "state.json")
    cases = [
        (
            '{ type = "file", path = "edges.csv", index_base = 1, repeated = "add", decimal = ",", format = "edges", '
            'columns = ["a", "b", "w"] }',
            '{ type = "FockState", occupied = [0] }',
            '"0^ 0"',
            np.cos(2**-1.5) ** 4,
        ),
        (
            '{ type = "QubitSystem", hamiltonian = "X0" }',
            '{ type = "circuit", path = "state.json" }',
            '"Z0"',
            -np.cos(2),
        ),
        (
            '{ type = "LieSystem.su2", spin = 3, field = [1, 0, 0] }',
            '{ type = "LieSystem.lowest_weight" }',
            "2",
            -3 * np.cos(1),
        ),
        (
            '{ type = "FermionLattice", shape = [4, 4], hopping = {}, onsite = 2 }',
            '{ type = "FockState", occupied = { type = "region", axes = ["0:2"], parity = 1 } }',
            '{ type = "Energy" }',
            8,
        ),
        (
            '{ type = "FermionSystem.from_openfermion", op = "2 [0^ 0]" }',
            '{ type = "GroundState" }',
            '{ type = "Correlator", a = "[0]", b = "0^" }',
            np.exp(-2j),
        ),
    ]
    for system, state, observable, expected in cases:
        text = f"version = 1\ntimes = [1]\nsystem = {system}\nstate = {state}\nobservables = {{ x = {observable} }}"
        assert sc.load_problem(written(tmp_path, text)).run().values[0, 0] == pytest.approx(expected, abs=1e-5)


@given(st.text("0123456789+-*/^%() .,ejWpisqrt_'[]", max_size=20))
@settings(max_examples=400)
def test_any_text_is_a_number_or_refused(text):
    try:
        assert isinstance(number_of(text, {"W": 2}), int | float | complex)
    except sc.InputError as error:
        assert str(error)


def places(data):
    for key, item in data.items() if isinstance(data, dict) else enumerate(data):
        yield data, key
        if isinstance(item, dict | list):
            yield from places(item)


LEAVES = st.sampled_from(
    [0, -1, 3, 0.5, 1e308, math.nan, True, "", "x", "system", "0:4", "2^70", "1,2", "0^ 1", "Z0", "q0"]
)
TYPES = st.sampled_from(
    ["FockState", "Energy", "region", "pairs", "sparse", "box", "circuit", "cirq", "Schedule", "file"]
)
JUNK = st.recursive(
    LEAVES,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.fixed_dictionaries({"type": TYPES})
        | st.dictionaries(LEAVES.map(str), inner, max_size=2)
    ),
    max_leaves=4,
)


@pytest.mark.filterwarnings("ignore")
@given(st.sampled_from(["ring", "superconductor", "structure", "spins", "localisation"]), st.integers(0, 999), JUNK)
@settings(max_examples=300)
def test_a_damaged_problem_builds_or_is_refused(name, place, junk):
    data = tomllib.loads((EXAMPLES / f"{name}.toml").read_text())
    spots = list(places(data))
    holder, key = spots[place % len(spots)]
    holder[key] = junk
    try:
        problem = Problem(data, EXAMPLES)
        assert isinstance(
            problem.experiment(**problem.points[0], **({"sample": 0} if problem.samples else {})), sc.Experiment
        )
    except sc.InputError as error:
        assert str(error)
