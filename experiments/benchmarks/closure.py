"""Building H_S for an Ising chain, against PennyLane's Lie closure and a loop over commutators."""

import numpy as np
import openfermion as of
import pennylane as qml
import scipy.sparse

import shadow_cirq as sc
from experiments.benchmarks.common import agreement, best_time, duration, ising_chain, table

SPINS = 30


def ours(hamiltonian):
    system = sc.QubitSystem(hamiltonian)
    return system.shadow_hamiltonian(), system.labels()


def theirs(words):
    hamiltonian = qml.pauli.PauliSentence(dict.fromkeys(words, -1.0))
    basis = [next(iter(element)) for element in qml.lie_closure([1.0 * word for word in words], pauli=True)]
    row_of, matrix = {word: k for k, word in enumerate(basis)}, scipy.sparse.dok_array((len(basis),) * 2, dtype=complex)
    for row, word in enumerate(basis):
        for image, value in hamiltonian.commutator(1.0 * word).items():
            matrix[row, row_of[image]] = -value
    return matrix.tocsr(), basis


def measure():
    hamiltonian = ising_chain(SPINS)
    words = [qml.pauli.PauliWord(dict(term)) for term in hamiltonian.terms]
    our_time, (matrix, labels) = best_time(lambda: ours(hamiltonian))
    their_time, (other, basis) = best_time(lambda: theirs(words), repeats=2)
    row_of = {word: k for k, word in enumerate(basis)}
    order = np.array([row_of[qml.pauli.PauliWord(dict(*of.QubitOperator(label).terms))] for label in labels])
    agreement(matrix.toarray(), other[order][:, order].toarray(), 1e-12, "H_S")
    ratio = their_time / our_time
    row = [SPINS, len(labels), duration(our_time), duration(their_time), f"{ratio:.0f}"]
    return table(["spins", "operators", "ours", "PennyLane", "times faster"], [row])
