"""The experiments behind tests/fixtures/release_*. Add to them freely, but never change one that a fixture holds.

Every number is written out, so that no input depends on the processor's linear algebra.
"""

import fractions
import functools
import math

import cirq
import numpy as np
import openfermion as of
import scipy.sparse
import sympy

import shadow_cirq as sc
from tests.boson_truth import B, p, q
from tests.truth import F, P, hop, number

H2 = np.array([[0.3, 0.5j], [-0.5j, -0.1]])
H3 = np.array([[0.3, 1j, 0.2], [-1j, 0, 0], [0.2, 0, -0.5]])
DELTA = np.array([[0, 0.2], [-0.2, 0]])
PAULI_MATRICES = [[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]
LINE, GRID = cirq.LineQubit.range(2), cirq.GridQubit.rect(1, 2)
# Oracles of one bond: the partner of mode j is the other one, and the code is 1 where j and k differ.
PARTNER = cirq.MatrixGate(np.eye(4)[[1, 0, 2, 3]])
COUPLING = cirq.MatrixGate(np.eye(8)[[0, 1, 3, 2, 5, 4, 6, 7]])

matrices, springs = sc.FermionSystem.from_matrices, sc.BosonSystem.from_springs


def ring(side, **options):
    return sc.FermionLattice((side,), {(1,): -1}, **options)


def case(system, state, observables, times=(0.6,), **options):
    return sc.Experiment(system, state, observables, list(times), **{"epsilon": 1e-2} | options)


def problems():
    """Between them they call every constructor that keeps a recipe, and hold every kind of argument."""
    paired, dimer = matrices(scipy.sparse.csr_array(H2), pairing=DELTA, constant=0.2), matrices(H2)
    plain = sc.FermionLattice((3, 2), {(1, 0): -1})
    rough = sc.FermionLattice(
        (3, 2),
        {(1, 0): -1, (0, 1): 0.5j},
        flux=fractions.Fraction(1, 3),
        potential=[{plain.region(parity=1): 0.3, 2: 1}, sc.Disorder(0.5, 3, bits=2)],
    )
    cells = sc.FermionLattice(
        (3,), {(1,): [[0, 0], [-0.3, 0]]}, onsite=[[0, -1], [-1, 0]], periodic=False, pairing={(1,): 0.1 * np.eye(2)}
    )
    regional = sc.FermionLattice((4,), {(1,): -1}, regional_hopping={ring(4).region(range(2)): {(1,): 0.5}})
    chain = sc.BosonLattice(2**70, {1: [1, sc.Disorder(0.2, 1, bits=1)]}, wall=1)
    pair = springs([1, 2], {(0, 1): 1, (0, 0): 0.5})
    top, su3 = sc.LieSystem.su2(1.5, [0.1, 0.2, 0.3]), sc.LieSystem.su(3, [0.3, 0, 0, 0.5, 0, 0, 0, 0.2])
    so4, listed = sc.LieSystem.so(4, [0.3, 0.1, 0, 0.5, 0, 0.2]), sc.LieSystem.from_matrices(PAULI_MATRICES, [1, 0, 2])
    levi_civita = [[[(j - k) * (k - m) * (m - j) / 2 for m in range(3)] for k in range(3)] for j in range(3)]
    spins = P("X0 X1") + P("Z0", 0.7) + P("Z1", 0.2)
    encoding = sc.gates.SparseBlockEncoding(COUPLING, PARTNER, [0, -1.0], sparsity=1)
    majoranas = of.MajoranaOperator((0, 3), 1j)
    matchgates = cirq.Circuit(cirq.ISWAP(*LINE) ** 0.3, cirq.S(LINE[0]))
    cases = {
        "matrices": (paired, sc.EvolvedState(sc.SlaterState([0.6, 0.8j]), paired, 0.2), [F("0^ 1"), majoranas]),
        "energy": (matrices(H3), sc.FockState([0]), [sc.Energy(), sc.Energy([0, 1]), number(0) * number(1)]),
        "tensors": (
            sc.FermionSystem.from_openfermion(of.QuadraticHamiltonian(H2, DELTA, 1.0, 0.3)),
            sc.ThermalState(sc.FermionSystem.from_openfermion(of.DiagonalCoulombHamiltonian(H2.copy(), np.eye(2))), 2),
            [sc.Correlator.retarded(F("0"), F("1^"), t0=0.1), sc.Correlator.of((F("0"), None), (F("1^"), 0.3, dimer))],
        ),
        "correlators": (
            dimer,
            sc.GroundState(dimer, zero_modes="empty"),
            [make(F("0"), F("1^")) for make in (sc.Correlator, sc.Correlator.greater, sc.Correlator.lesser)],
        ),
        "symbols": (
            sc.FermionSystem.from_openfermion(hop() * sympy.sqrt(2), n_modes=3),
            sc.FockState(iter([0])),
            {"=type": number(1), "type": number(0)},
        ),
        "interacting": (
            sc.FermionSystem.from_openfermion(hop(0, 1) + hop(1, 2) + F("0^ 0 1^ 1", 0.5), max_degree=2),
            sc.FockState([0, 2]),
            [number(1)],
        ),
        "matchgates": (sc.FermionSystem.from_circuit(matchgates), sc.FockState([0]), [number(1)], [1, 2]),
        "fermion oracles": (sc.FermionSystem.from_oracles(encoding), sc.FockState([0]), [number(1)]),
        "lattice": (rough, sc.FockState(rough.region(range(2))), [number(5)]),
        "orbitals": (cells, sc.FockState(cells.region(orbitals=0)), [number(1), F("0 2")]),
        "regional": (regional, sc.FockState(range(0, 4, 2)), [sc.Energy(range(2))]),
        "huge ring": (ring(2**30), sc.FockState(range(2**29)), [number(2**29)]),
        "bath": (sc.OpenSystem(dimer, [F("1", 0.3)], gain=0.1, loss=0.2), sc.FockState([0]), [number(1)]),
        "schedule": (sc.Schedule([(dimer, 0.2), (paired, math.inf)]), sc.FockState([0]), [number(1)]),
        "periodic": (sc.Schedule([(dimer, 0.2), (paired, 0.1)], repeat=True), sc.FockState([0]), [number(1)]),
        "function": (
            sc.Schedule.from_function(lambda t: sc.QubitSystem(P("Z0") + P("X0", 1 + t)), 1, 2),
            sc.FockState(),
            [P("Y0")],
        ),
        "boson lattice": (
            chain,
            sc.CoherentState(momenta={range(2**69, 2**69 + 3): 1}),
            [p(2**69), sc.Energy([5], part="kinetic", fluctuations=False)],
        ),
        "springs": (pair, sc.CoherentState(positions=[0.3, 0], momenta={1: 1}), [q(0), p(1) ** 2]),
        "stiffness": (
            sc.BosonSystem.from_stiffness([1, 2], np.array([[2.0, -1], [-1, 1.5]])),
            sc.ThermalState(pair, beta=1.5),
            [sc.Energy()],
        ),
        "factors": (
            sc.BosonSystem.from_factors([[1, 0.5], [0, 1]], [[1, 0], [0.5, 1]]),
            sc.CoherentState(momenta={0: 1}),
            [p(0)],
        ),
        "photons": (sc.BosonSystem.from_openfermion(B("0^ 0"), hbar=2), sc.FockState({0: 2}), [q(0) ** 2, B("0^ 0")]),
        "spring oracles": (
            sc.BosonSystem.from_oracles(sc.gates.SpringEncoding(COUPLING, PARTNER, [0, 1.0], sparsity=1)),
            sc.CoherentState(momenta={0: 1}),
            [p(1)],
        ),
        "oracle state": (
            springs([1, 1], {(0, 1): 1, (0, 0): 0.5}),
            sc.OracleState(cirq.MatrixGate(np.eye(8)[[1, 0, 3, 2, 4, 5, 6, 7]]), values=[0, 0.7], norm=0.7 * 2**0.5),
            [p(1)],
        ),
        "cirq": (
            sc.QubitSystem(cirq.X(GRID[0]) * cirq.Y(GRID[1]) + cirq.Z(GRID[0])),
            cirq.Circuit(cirq.H(GRID[1])),
            [cirq.Z(GRID[0]), sc.StateOverlap(np.eye(4) / 4)],
        ),
        "all paulis": (sc.QubitSystem(spins, operators="all"), [0, 0.6, 0.8j, 0], [P("Z0"), sc.StateOverlap()]),
        "circuit": (
            sc.QubitSystem(cirq.Circuit(cirq.T(LINE[0]), cirq.CNOT(*LINE))),
            cirq.Circuit(cirq.H(LINE[0])),
            [P("X0 X1")],
            [1],
        ),
        "frame": (
            sc.RotatingFrame(sc.QubitSystem(P("X0 X1") + P("Z0"), max_weight=1), sc.QubitSystem(P("Z1"), qubits=LINE)),
            [0, 0.6, 0.8j, 0],
            [P("Z0")],
        ),
        "dephasing": (sc.OpenSystem(sc.QubitSystem(P("X0")), [P("Z0", 0.5)]), sc.FockState(), [P("Z0")]),
        "free qubits": (sc.QubitSystem.from_fields(2**40, x={range(8): 1.0}, z=0.3), sc.FockState([3]), [P("Y3")]),
        "su2": (top, top.coherent_state({1: 0.4}), [0, [1, 2, 3]]),
        "su3": (su3, su3.lowest_weight(), [2, 7]),
        "so4": (so4.with_coefficients([0, 1, 0, 0.5, 0.2, 0]), so4.lowest_weight(), [0]),
        "lie matrices": (listed, listed.expectations([1, 0]), {"x": 0}),
        "structure constants": (sc.LieSystem(1j * np.array(levi_civita), [0.2, 0, 1]), [0.5, 0, 0], [1]),
        "lie oracles": (
            sc.LieSystem.from_oracles([sc.gates.SparseBlockEncoding(COUPLING, PARTNER, [0, -1.0], 1)], [0.5]),
            [1, 0],
            [0],
        ),
    }
    made = {name: functools.partial(case, *parts) for name, parts in cases.items()}
    options = {"method": "qsp", "estimator": "amplitude", "amplification": 2, "epsilon": 1e-3}
    return made | {"options": functools.partial(case, dimer, sc.FockState([0]), [number(1)], [0.6, 0, -1], **options)}


def device_calls():
    """For each name: the label, the backend's options and the experiment. Every family, method and estimator.

    Each compiles alike under OpenBLAS's kernels for Prescott, Nehalem, Haswell and SkylakeX, which many do not.
    """
    dimer, paired, first = matrices(H2), matrices(np.zeros((2, 2)), pairing=5 * DELTA), sc.FockState([0])
    half, densities = sc.FockState(range(2)), [number(0), number(1)]
    spins, top = P("X0 X1") + P("Z0", 0.7), sc.LieSystem.su2(1.5, [0.4, 0, 0])
    oscillator, kick = springs([1.5], {(0, 0): 0.5}), sc.CoherentState(momenta={0: 1})
    cut = sc.QubitSystem(spins + P("X0", 0.4), max_weight=1)
    cases = {
        "fermions": case(dimer, first, [number(1), F("0^ 1")], [0.6, 0.2]),
        "pairing": case(paired, sc.FockState(), [number(0) * number(1)], epsilon=0.05),
        "lattice": case(ring(8), sc.FockState(range(4)), [number(4)]),
        "bosons": case(oscillator, kick, [q(0), p(0) ** 2]),
        "boson lattice": case(sc.BosonLattice(2, {1: 1.0}, periodic=False), kick, [p(1)], [0.5], epsilon=0.05),
        "closure": case(sc.QubitSystem(P("X0 X1", 0.8)), sc.FockState(), [P("Z0")], [0.5]),
        "cut closure": case(cut, sc.FockState(), [P("Z0")], [0.2]),
        "all paulis": case(sc.QubitSystem(P("X0") + P("Z0", 0.7), operators="all"), sc.FockState(), [P("Z0")]),
        "free qubits": case(sc.QubitSystem.from_fields(1, x=0.8, z=0.3), first, [P("Z0")]),
        "lie": case(top, top.lowest_weight(), [1], [0.5]),
        "open": case(sc.OpenSystem(dimer, loss=0.2, gain=0.1), first, [number(1)]),
        "schedule": case(sc.Schedule([(dimer, 0.2), (matrices([[0, 1], [1, 0.4]]), 1)]), first, [number(1)]),
        "thermal": case(dimer, sc.ThermalState(matrices([[0.2, 0.4], [0.4, -0.3]]), 0.7), [number(1)]),
        "qsp": case(ring(4), first, [number(1)], [0.4], method="qsp", epsilon=0.2),
        "fourier": case(ring(4), half, [number(2)], method="fourier"),
        "trotter": case(ring(4, periodic=False), half, [number(2)], [0.3], method="trotter", epsilon=0.05),
        "direct": case(dimer, first, [number(0)], [0.9], method="direct"),
        "heisenberg": case(dimer, first, densities, [0.4], estimator="heisenberg"),
        "sampling": case(matrices(H3), first, densities, estimator="sampling", method="trotter", epsilon=0.1),
        "hadamard": case(ring(2), first, [number(1)], estimator="hadamard", epsilon=0.05),
        "swap": case(ring(2), first, [number(1)], estimator="swap", epsilon=0.05),
    }
    calls = {name: ("noiseless", {"twirls": 4}, experiment) for name, experiment in cases.items()}
    for name in ("qsp", "swap", "thermal", "open"):
        calls[name] = ("noiseless", {"mitigate": False}, cases[name])
    return calls | {
        "noisy": ("noisy", {"twirls": 6}, case(ring(4), half, [number(1)], [0.8])),
        "client": ("client", {"twirls": 4, "max_shots_per_job": 500}, case(dimer, first, densities, [1.1])),
    }


def whole_chip_calls():
    """For each label: the backend's options and the experiment. Each level of noise, and each way to share patches."""
    wall = sc.FockState(range(2))
    pair = case(ring(4), wall, [number(1), number(1) * number(2)], method="fourier")
    return {
        "shared": ({"twirls": 16}, case(ring(4), wall, [number(1)], method="fourier")),
        "tripled": ({"twirls": 8, "patches": 2}, pair),
        "doubled": ({"twirls": 6, "decouple": False}, case(ring(16), sc.FockState(range(8)), [number(9)], [1])),
        "bare": ({"mitigate": False}, pair),
    }
