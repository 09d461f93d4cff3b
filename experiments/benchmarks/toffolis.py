"""Toffoli counts of method="qsp" against the routes that Qualtran offers."""

import numpy as np
from qualtran import QUInt
from qualtran.bloqs.arithmetic import AddK
from qualtran.bloqs.basic_gates import Identity
from qualtran.bloqs.block_encoding import LinearCombination, TensorProduct, Unitary
from qualtran.bloqs.block_encoding.sparse_matrix import SymmetricBandedRowColumnOracle
from qualtran.bloqs.block_encoding.sparse_matrix_hermitian import SparseMatrixHermitian, UniformSqrtEntryOracle
from qualtran.bloqs.hamiltonian_simulation.hamiltonian_simulation_by_gqsp import HamiltonianSimulationByGQSP
from qualtran.bloqs.qsp.generalized_qsp import GeneralizedQSP
from qualtran.bloqs.qubitization import QubitizationWalkOperator
from qualtran.linalg.polynomial.jacobi_anger_approximations import (
    approx_exp_cos_by_jacobi_anger,
    degree_jacobi_anger_approximation,
)
from qualtran.linalg.polynomial.qsp_testing import scale_down_to_qsp_polynomial
from qualtran.resource_counting import GateCounts, QECGatesCost, get_cost_value

from experiments.benchmarks.common import agreement, domain_wall, table, torus

TIME, EPSILON = 10, 1e-6


def on_shift(bits, epsilon):
    """H = -(S + S†), so exp(-iHt) is a Laurent polynomial in the shift S and needs no block encoding."""
    degree = degree_jacobi_anger_approximation(2 * TIME, precision=epsilon / 2)
    series = list(approx_exp_cos_by_jacobi_anger(2 * TIME, degree=degree))
    polynomial = scale_down_to_qsp_polynomial(series) * (1 - epsilon / 4)
    return GeneralizedQSP.from_qsp_polynomial(AddK(QUInt(bits), 1), polynomial, negative_power=degree)


def on_walk(encoding):
    """The encodings are of -H, which spares Qualtran the signs, so time runs backwards."""
    return HamiltonianSimulationByGQSP(QubitizationWalkOperator(encoding), t=-TIME, precision=EPSILON)


def sum_of_shifts(bits, axes):
    terms = [Unitary(AddK(QUInt(bits), step)) for step in (1, -1)]
    if axes == 2:
        idle = Unitary(Identity(bits))
        terms = [TensorProduct(pair) for term in terms for pair in ((term, idle), (idle, term))]
    return LinearCombination(tuple(terms), (1.0,) * len(terms), lambd_bits=1)


def banded(bits):
    """Qualtran's banded oracle includes the diagonal, which adds a global phase and makes alpha 3."""
    return SparseMatrixHermitian(SymmetricBandedRowColumnOracle(bits, 1), UniformSqrtEntryOracle(bits, 1.0), eps=0)


def counted(bloqs):
    """Toffolis, rotations and calls of the walk or shift."""
    cost = sum((get_cost_value(bloq, QECGatesCost()) for bloq in bloqs), GateCounts())
    calls = sum(len(getattr(bloq, "gqsp", bloq).P) - 1 for bloq in bloqs)
    return int(cost.and_bloq + cost.toffoli + cost.cswap), int(cost.rotation), calls


def wall_density(bloq, sites=256):
    """The density that the rotations of `on_shift` give, momentum by momentum, on a ring wider than the light cone."""
    shift = np.exp(2j * np.pi * np.arange(sites) / sites)
    first, *others = (rotation.rotation_matrix for rotation in bloq.signal_rotations)
    signal = np.outer(first[:, 0], np.ones(sites))
    for rotation in others:
        signal = rotation @ (signal * [shift, np.ones(sites)])
    amplitudes = np.fft.fft(signal[0] / shift**bloq.negative_power) / sites
    return np.sum(np.abs(amplitudes[1 : sites // 2]) ** 2)


def measure():
    cases = {
        "ring, 2^30": (
            (2**30,),
            {
                "`GeneralizedQSP` on `AddK`": [on_shift(30, EPSILON)],
                "`LinearCombination`": [on_walk(sum_of_shifts(30, 1))],
                # The outer bloq asks for a PREPARE, which this encoding neither has nor needs.
                "`SparseMatrixHermitian`": [on_walk(banded(30)).gqsp],
            },
        ),
        "torus, 2^15 × 2^15": (
            (2**15, 2**15),
            {
                "`GeneralizedQSP` on `AddK`, each axis": [on_shift(15, EPSILON / 2)] * 2,
                "`LinearCombination`, each axis": [on_walk(sum_of_shifts(15, 1))] * 2,
                "`LinearCombination` of four shifts": [on_walk(sum_of_shifts(15, 2))],
            },
        ),
    }
    rows, ours, best, differences = [], [], [], []
    for case, (shape, routes) in cases.items():
        experiment = domain_wall(torus(shape), TIME, method="qsp", epsilon=EPSILON)
        ours.append(cost := experiment.resources())
        peers = {route: counted(bloqs) for route, bloqs in routes.items()}
        best.append(min(peers.values())[0])
        rows.append([case, "shadow_cirq, `qsp`", cost.toffoli, cost.rotations, cost.walk_calls])
        rows += [[case, f"Qualtran, {route}", *counts] for route, counts in peers.items()]
        theirs = wall_density(next(iter(routes.values()))[0])
        differences.append(agreement(experiment.run().values, theirs, 3 * EPSILON, case))
    ring, ratio = ours[0], ours[1].toffoli / best[1]
    return "\n\n".join(
        [
            table(["lattice", "route", "Toffolis", "rotations", "walk or shift calls"], rows),
            f"Our circuit for the ring has {ring.qubits} qubits. "
            f"On the torus we need {ratio:.2f} times the Toffolis of Qualtran's best route. "
            f"Our circuits and the angles of the `AddK` route give the same density to {max(differences):.0e}.",
        ]
    )
