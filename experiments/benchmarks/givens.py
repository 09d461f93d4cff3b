"""CZ gates on small rings, against OpenFermion's circuits of Givens rotations on one qubit for each mode."""

import cirq
import numpy as np
import openfermion as of
import scipy.linalg

from experiments.benchmarks.common import agreement, density, domain_wall, table, torus

EPSILON = 1e-3
SIZES = [2**bits for bits in range(3, 11)]
LARGEST_BUILT = 64
METHODS = ("fourier", "qsp", "trotter")
# The on-site energy and the pairing. The hopping is -1.
MODELS = {"Tight-binding ring": (0.0, 0.0), "Kitaev ring": (-0.5, 0.5)}


def matrices(n, onsite, pairing):
    forward = np.roll(np.eye(n), 1, axis=1)
    return onsite * np.eye(n) - forward - forward.T, pairing * (forward - forward.T)


def by_diagonalising(n, onsite, pairing, t):
    """Into the eigenmodes, a phase on each, and back. The two-qubit gates do not depend on t."""
    qubits = cirq.LineQubit.range(n)
    energies, modes, _ = of.QuadraticHamiltonian(*matrices(n, onsite, pairing)).diagonalizing_bogoliubov_transform()
    change = list(cirq.flatten_to_ops(of.bogoliubov_transform(qubits, modes)))
    return [*cirq.inverse(change), *(cirq.rz(-energy * t)(qubit) for energy, qubit in zip(energies, qubits)), *change]


def in_one_pass(n, onsite, pairing, t):
    """Without pairing, the evolution is itself one change of basis, here exponentiated classically."""
    evolution = scipy.linalg.expm(-1j * t * matrices(n, onsite, pairing)[0])
    return list(cirq.flatten_to_ops(of.bogoliubov_transform(cirq.LineQubit.range(n), evolution)))


def routes(model):
    both = {"Givens, diagonalising": by_diagonalising, "Givens, one pass": in_one_pass}
    return {name: route for name, route in both.items() if route is by_diagonalising or not model[1]}


def cz_count(operations):
    return 2 * sum(len(operation.qubits) == 2 for operation in operations)


def peer_counts(route, model, time_for):
    """CZs by size. Beyond those built they grow as n², or as n once a short time has made the evolution banded."""
    counts = {n: cz_count(route(n, *model, time_for(n))) for n in SIZES if n <= LARGEST_BUILT}
    is_banded = counts[LARGEST_BUILT] < 3.5 * counts[LARGEST_BUILT // 2]
    for n in SIZES[len(counts) :]:
        counts[n] = counts[n // 2] + 2 * (counts[n // 2] - counts[n // 4]) if is_banded else 4 * counts[n // 2]
    return counts


def ours(n, onsite, pairing, t, method):
    ring = torus((n,), onsite=onsite, pairing={(1,): pairing} if pairing else None)
    return domain_wall(ring, t, method=method, epsilon=EPSILON)


def checked_on_eight_modes(model, t=2):
    values = [ours(8, *model, t, method).run().values[0, 0] for method in METHODS]
    differences = []
    for route in routes(model).values():
        state = cirq.Circuit(route(8, *model, t)).final_state_vector(
            initial_state=0b11110000, qubit_order=cirq.LineQubit.range(8)
        )
        expected = of.expectation(of.get_sparse_operator(density(4), 8), state)
        differences.append(agreement(values, expected, EPSILON, route.__name__))
    return max(differences)


def light_cone_cz(t, n=256):
    """One evolved mode spread over w sites is gathered onto one qubit by w - 1 Givens rotations.

    Dropping a weight p of the mode changes its density by at most sqrt(p).
    """
    weights = np.abs(scipy.linalg.expm(-1j * t * matrices(n, 0, 0)[0])[0]) ** 2
    return 2 * (int(np.sum(np.cumsum(np.sort(weights)) > EPSILON**2)) - 1)


def crossover(losses):
    later = [n for n in SIZES if n > max(losses, default=0)]
    return f"from {later[0]} modes on" if later else "at no lasting size here"


def measure():
    parts = []
    for name, model in MODELS.items():
        rows, losses, qsp_losses = [], set(), set()
        for label, time_for in (("2", lambda n: 2), ("n/8", lambda n: n / 8)):
            columns = [peer_counts(route, model, time_for) for route in routes(model).values()]
            for n in SIZES:
                counts = {method: ours(n, *model, time_for(n), method).resources().two_qubit for method in METHODS}
                winner, peers = min(counts, key=counts.get), [column[n] for column in columns]
                wins = counts[winner] < min(peers)
                losses |= set() if wins else {n}
                qsp_losses |= set() if counts["qsp"] < min(peers) else {n}
                shown = [f"{count:,}" if n <= LARGEST_BUILT else f"({count:,})" for count in peers]
                rows.append([label, n, *counts.values(), f"`{winner}`", *shown])
        header = ["t", "modes", *(f"`{method}`" for method in METHODS), "our least", *routes(model)]
        parts += [
            f"**{name}.** Our least count is below OpenFermion's {crossover(losses)}, "
            f"and that of `qsp` alone {crossover(qsp_losses)}. "
            f"On 8 modes all these circuits give the same density to {checked_on_eight_modes(model):.0e}.",
            table(header, rows),
        ]
    cone = light_cone_cz(2)
    return "\n\n".join([*parts, f"One density of a long tight-binding ring at t = 2, by its light cone: {cone} CZ."])
