import numpy as np
import openfermion as of
import pytest
import scipy.linalg

import shadow_cirq as sc
from shadow_cirq.backends.outcomes import run_circuit
from shadow_cirq.circuits.assembly import Realiser
from shadow_cirq.circuits.readout import interference_test
from shadow_cirq.core.factors import Evolution, Local
from shadow_cirq.core.plan import Overlap
from shadow_cirq.core.vectors import Amplitudes
from shadow_cirq.support.policy import FIRST_EDITION, OBJECTIVES
from tests import truth


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_momentum_takes_half_the_walks(objective):
    chain = sc.BosonLattice((2**20,), {(1,): 1})
    arguments = chain, sc.CoherentState(momenta={0: 1}), [of.QuadOperator("p3")], [50]
    halved, whole = (sc.Experiment(*arguments, method="qsp", epsilon=1e-3, objective=objective) for _ in range(2))
    whole._edition = FIRST_EDITION
    assert halved.resources().walk_calls < 0.6 * whole.resources().walk_calls


@pytest.mark.parametrize(("shape", "time"), [((5,), 2.3), ((3, 2), -1.1)])
def test_an_overlap_with_a_shift_and_other_factors(shape, time):
    hopping = {(1,): 0.4 - 0.7j} if len(shape) == 1 else {(1, 0): 0.4 - 0.7j, (0, 1): 0.3j}
    hamiltonian = sc.FermionLattice(shape, hopping, onsite=0.9, periodic=False)._particle_().hamiltonian
    rows = range(np.prod(shape))
    h = truth.lattice_matrices(shape, hopping, onsite=0.9, periodic=False)[0]
    evolution = np.eye(8, dtype=complex)
    evolution[np.ix_(rows, rows)] = scipy.linalg.expm(-1j * time * h)
    left, right = np.zeros((2, 8), complex)
    left[:4], right[:4] = truth.random_vector(4, 1), truth.random_vector(4, 2)
    before, after = (scipy.linalg.expm(1j * truth.random_matrices(2, seed)[0]) for seed in (3, 4))
    expected = left.conj() @ np.kron(np.eye(4), after) @ evolution @ np.kron(np.eye(4), before) @ right

    factors = Local(after, at=2), Evolution(hamiltonian, time), Local(before, at=2)
    ends = [Amplitudes(3, (0, 1, 2, 3), vector[:4]) for vector in (left, right)]
    test = interference_test(Overlap(ends[0], factors, ends[1]), Realiser("qsp", True), 1e-6)
    assert "DirectedEncoding" in repr(test.jobs[0].block)
    values, chances, *_ = run_circuit(test.jobs[0], None, None, None)
    assert test.scale * chances @ test.signs_of(values) == pytest.approx(expected.real, abs=1e-6)
