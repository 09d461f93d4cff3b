"""Results name every step that did the problem's own work classically, and allow_classical=False takes none."""

import cirq
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse.linalg

import shadow_cirq as sc
from shadow_cirq.classical import apply, chebyshev, columns, leakage
from tests.boson_truth import B, Q, p, photons, plus_conjugate, q
from tests.truth import F, P, hop, number, random_matrices, random_vector

LINE = cirq.LineQubit.range(3)
ISING = P("X0 X1") + P("Z0", 0.7) + P("Z1 Z2", 0.4) + P("X2", 0.3)
ENTANGLE = cirq.Circuit(cirq.ry(0.4).on(LINE[0]), cirq.CNOT(*LINE[:2]))
GIVENS = cirq.Circuit(cirq.givens(0.4).on(*LINE[:2]), cirq.givens(0.7).on(*LINE[1:]))
DENSE = sc.FermionSystem.from_matrices(random_matrices(5, 0, pairing=False)[0])
DIMERS = sc.FermionLattice(5, {1: [[0, 0], [0.3, 0]]}, onsite=[[0, 1], [1, 0]])
KITAEV = sc.FermionLattice(8, {1: -1}, pairing={1: 0.5j})
SPRINGS = sc.BosonSystem.from_springs([1, 2], {(0, 0): 1, (0, 1): 0.5, (1, 1): 0.8})
LOOSE = sc.BosonSystem.from_springs([1, 2], {(0, 0): 1, (0, 1): 0.5})
SQUEEZED = sc.BosonSystem.from_openfermion(photons(0) + 1.3 * photons(1) + plus_conjugate(B("0 1", 0.2j)))
ONE, KICK = sc.FockState([0]), sc.CoherentState(momenta={0: 1})

# System, state, observable, options; words of the step that is taken by default; the alternative if it is needed.
CASES = {
    "matrix": (DENSE, ONE, number(1), {}, "exponentiated", None),
    "direct": (DENSE, ONE, number(1), {"method": "direct"}, "exponentiated", "qsp"),
    "ring": (sc.FermionLattice(2**30, {1: -1}), ONE, number(1), {}, None, None),
    "one band": (sc.FermionLattice(16, {1: -1}), ONE, number(1), {"method": "fourier"}, None, None),
    "mixed bands": (KITAEV, ONE, number(1), {"method": "fourier"}, "each momentum", "qsp"),
    "trotter": (KITAEV, ONE, number(1), {"method": "trotter"}, None, None),
    "schedule": (sc.Schedule([(DENSE, 0.5), (sc.FermionLattice(5, {1: 1}), 1)]), ONE, number(1), {}, "expon", None),
    "Slater": (DENSE, sc.SlaterState(random_vector(5, 1)), number(1), {"method": "qsp"}, None, None),
    "thermal": (DENSE, sc.ThermalState(DENSE, 1), number(1), {}, "diagonalised", None),
    "gapped sea": (DIMERS, sc.GroundState(DIMERS), hop(), {"method": "qsp"}, "gap", None),
    "any sea": (DENSE, sc.GroundState(DENSE), number(1), {"method": "qsp"}, "gap", "resolution"),
    "blurred sea": (DENSE, sc.GroundState(DENSE, resolution=0.5), number(1), {"method": "qsp"}, None, None),
    "matchgates": (sc.FermionSystem.from_circuit(GIVENS), ONE, number(2), {"method": "qsp"}, "multiplied", None),
    "Gaussian circuit": (
        DENSE,
        cirq.Circuit(cirq.X(LINE[0])) + GIVENS,
        number(2),
        {"method": "qsp"},
        "multiplied",
        None,
    ),
    "fermion bath": (
        sc.OpenSystem(sc.FermionSystem.from_openfermion(hop()), [F("0", 0.4) + F("1", 0.2j), F("1^", 0.3)]),
        *(ONE, number(1), {"method": "qsp"}, "bath leaves unchanged", None),
    ),
    "interacting": (
        sc.FermionSystem.from_openfermion(hop() + hop(1, 2) + F("0^ 0 1^ 1"), max_degree=2),
        *(ONE, number(1), {"method": "qsp"}, "error bound", "operators='all'"),
    ),
    "interacting Slater": (
        sc.FermionSystem.from_openfermion(hop() + F("0^ 0 1^ 1"), max_degree=4),
        *(sc.SlaterState([1, 2j]), number(1), {"method": "qsp"}, "Gaussian state", "FockState"),
    ),
    "springs": (SPRINGS, KICK, p(1), {}, "exponentiated", None),
    "boson lattice": (sc.BosonLattice(2**30, {1: 1}), KICK, p(1), {}, None, None),
    "warm springs": (SPRINGS, sc.ThermalState(SPRINGS, 1), q(0) ** 2, {"method": "qsp"}, "lowest frequency", None),
    "one wall": (LOOSE, sc.GroundState(LOOSE), p(0) ** 2, {"method": "qsp"}, "lowest frequency", "wall"),
    "quench": (SQUEEZED, sc.GroundState(SPRINGS), photons(0), {"method": "qsp"}, "covariances", "equilibrium"),
    "drive": (
        sc.BosonSystem.from_openfermion(Q("p0 p0") + Q("q0 q0", 2) + Q("q0")),
        *(KICK, q(0), {"method": "qsp"}, "drive is balanced", None),
    ),
    "closure": (sc.QubitSystem(ISING), ONE, P("Z0"), {"method": "qsp"}, None, None),
    "closure, circuit": (
        sc.QubitSystem(ISING),
        ENTANGLE,
        P("Z0"),
        {"method": "qsp"},
        "was simulated",
        "operators='all'",
    ),
    "closure, vector": (sc.QubitSystem(ISING), random_vector(8, 0), P("Z0"), {}, "from the state", "operators='all'"),
    "cut": (sc.QubitSystem(ISING, max_weight=2), ONE, P("Z0"), {}, "error bound", "operators='all'"),
    "all": (sc.QubitSystem(ISING, operators="all"), ENTANGLE, P("Z0"), {"method": "qsp"}, None, None),
    "all, noisy": (
        sc.QubitSystem(ISING, operators="all"),
        *(ENTANGLE.with_noise(cirq.depolarize(0.1)), P("Z0"), {"method": "qsp"}, "noisy circuit", "without noise"),
    ),
    "open qubit": (sc.OpenSystem(sc.QubitSystem(P("X0")), loss=6), ONE, P("Z0"), {"method": "qsp"}, "the norm", None),
    "fields": (sc.QubitSystem.from_fields(2**30, x=1, z=0.3), ONE, P("Z0"), {}, "one cell", None),
    "Lie": (sc.LieSystem.su2(3, [1, 0, 0.3]), [0, 0, -3], 1, {}, "exponentiated", None),
}


def experiment_for(case, **options):
    system, state, observable, own = case[:4]
    return sc.Experiment(system, state, [observable], [1], **{"epsilon": 1e-2} | own | options)


@pytest.fixture
def without_classical_work(monkeypatch):
    """Diagonalising the block of one cell is part of making its gate, so only whole matrices are ruled out."""

    def refuse(*args, **kwargs):
        raise AssertionError("classical work")

    def patch():
        for owner, names in [
            (apply, "_apply"),
            (columns, "apply"),
            (chebyshev, "series"),
            (leakage, "_followed"),
            (scipy.linalg, "expm solve_continuous_lyapunov"),
            (scipy.sparse.linalg, "expm_multiply spsolve"),
            (cirq.AbstractCircuit, "final_state_vector"),
            (cirq.Simulator, "simulate"),
            (cirq.DensityMatrixSimulator, "simulate"),
            (cirq.CliffordTableau, "__init__"),
        ]:
            for name in names.split():
                monkeypatch.setattr(owner, name, refuse)
        for module in ["core.dense", "core.drift", "models.gaps", "models.bosons.initial", "models.fermions.gaussian"]:
            monkeypatch.setattr(f"shadow_cirq.{module}.on_matrix", refuse)

    return patch


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_each_step_is_named_and_is_avoided_or_refused(case, without_classical_work):
    step, alternative = case[4:]
    result = experiment_for(case).run()
    steps = result.provenance["classical_steps"]
    assert any(step in each for each in steps) if step else steps == []
    assert result.provenance["methods"] and "auto" not in result.provenance["methods"]
    assert all(each in repr(result) for each in steps)
    without_classical_work()
    if alternative:
        with pytest.raises(sc.InputError, match=f"allow_classical=False.*{alternative}"):
            experiment_for(case, allow_classical=False).run()
        return
    strict = experiment_for(case, allow_classical=False).run()
    assert strict.provenance["classical_steps"] == [] and "direct" not in strict.provenance["methods"]
    np.testing.assert_allclose(strict.values, result.values, atol=2e-2)


def test_a_state_of_many_gates_does_not_pass_for_two():
    line = cirq.LineQubit.range(12)
    state = cirq.Circuit(cirq.rx(0.5).on_each(line), [cirq.ZZ(a, b) ** 0.1 for a, b in zip(line, line[1:])] * 20)
    result = sc.Experiment(sc.QubitSystem(P("Z0"), qubits=12), state, [P("Z3")], [1], method="qsp").run(shots=100)
    assert "The state's circuit was simulated classically" in str(result)


def test_files_sweeps_spectra_and_replays_keep_the_account(tmp_path):
    green = sc.Experiment(DENSE, ONE, [sc.Correlator.retarded(F("0"), F("0^"))], [0, 0.5, 1])
    green.run().save(tmp_path / "result.json")
    loaded = sc.Result.load(tmp_path / "result.json")
    assert loaded.provenance["methods"] == ["direct"]
    assert all("exponentiated" in text for text in (repr(loaded), loaded._repr_html_(), repr(loaded.spectrum())))
    swept = sc.Sweep(lambda sample: experiment_for(CASES["matrix"]), samples=2).run(store=tmp_path / "store")
    assert "exponentiated" in repr(swept) and swept.results[0].provenance["methods"] == ["direct"]
    experiment_for(CASES["matrix"], allow_classical=False).run().save(tmp_path / "strict.json")
    assert sc.load_problem(tmp_path / "strict.json").run().provenance["classical_steps"] == []
    assert green.reference().provenance["methods"] == [] and "no circuit" in repr(green.reference())


def test_operator_spreading_says_so_too():
    spread = sc.EvolvedOperator(sc.OpenSystem(sc.QubitSystem(ISING), loss=0.1), P("Z0")).spread([0.3], epsilon=1e-2)
    assert any("evolved classically" in step for step in spread.provenance["classical_steps"])
    strict = sc.EvolvedOperator(sc.QubitSystem(ISING), P("Z0")).spread([0.3], allow_classical=False)
    assert strict.provenance["classical_steps"] == [] and strict.provenance["methods"]


def test_a_device_keeps_to_it():
    backend = sc.EngineBackend.virtual(noisy=False, mitigate=False, seed=1, min_signal=0)
    ring = sc.FermionLattice(8, {1: -1}, periodic=False)
    results = [
        sc.Experiment(ring, ONE, [number(1)], [0.5], epsilon=0.05, allow_classical=allowed).run(backend, shots=4000)
        for allowed in (True, False)
    ]
    assert results[0].provenance["methods"] == ["direct"] and results[1].provenance["classical_steps"] == []
    assert results[1].values == pytest.approx(results[0].values, abs=0.08)


def test_the_compiler_names_its_own_steps(monkeypatch):
    backend = sc.EngineBackend.virtual(noisy=False, mitigate=False, seed=1)

    def run(system, time, **options):
        return sc.Experiment(system, ONE, [number(1)], [time], **{"epsilon": 5e-3} | options).run(backend, shots=20_000)

    small = sc.FermionSystem.from_matrices(2 * random_matrices(4, 1, pairing=False)[0])
    merged = run(small, 3, method="trotter")
    assert "multiplied out" in repr(merged)
    assert merged.values == pytest.approx(sc.Experiment(small, ONE, [number(1)], [3]).reference().values, abs=0.02)
    with pytest.raises(sc.InputError, match="allow_classical=False.*two qubits"):
        run(small, 3, method="trotter", allow_classical=False)
    ring = sc.FermionLattice(64, {1: -1})
    assert "simulated the circuit" in repr(run(ring, 1, method="fourier"))
    monkeypatch.setattr("shadow_cirq.backends.engine.compiler.truncated", None)
    strict = run(ring, 1, method="fourier", allow_classical=False)
    assert "Classical steps: none" in repr(strict)
    assert strict.values.item() == pytest.approx(scipy.special.jv(1, 2) ** 2, abs=0.02)


def test_a_simulator_is_spared_a_large_synthesis_that_a_count_for_a_device_is_not():
    h = random_matrices(256, 0, pairing=False)[0] * (np.random.default_rng(0).random((256, 256)) < 0.01)
    experiment = sc.Experiment(sc.FermionSystem.from_matrices(8 * (h + h.conj().T)), ONE, [number(1)], [2])
    assert experiment.resources().method == "qsp"
    assert experiment._estimation(cirq.Simulator()).account["methods"] == ["direct"]
