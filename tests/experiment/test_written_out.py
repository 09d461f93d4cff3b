import numpy as np
import openfermion as of
import pytest

import shadow_cirq as sc
from shadow_cirq.core.cell_means import CellMean
from shadow_cirq.core.plan import Strategy
from shadow_cirq.experiment.reference import reference_values
from shadow_cirq.experiment.written_out import written_out
from tests.truth import F, hop, number

RING = sc.FermionLattice(19, {1: -np.exp(0.3j)}, potential=sc.Disorder(0.5, seed=2))
FILLED = sc.FockState([0, 1, 2, 7, 11])
HOLES = sc.FermionLattice(20, {1: -1}, sites=lambda x: x * x % 7 != 2)
PAIRED = sc.FermionLattice(18, {1: -1}, pairing={1: 0.4j}, periodic=False)
CASES = {
    "current": (RING, FILLED, sc.Total(sc.Current(0), weight=lambda x: x - 3)),
    "complex": (RING, FILLED, sc.Mean(F("0^ 2", 1 + 0.5j))),
    "quartic": (RING, FILLED, sc.Mean(number(0) * number(1))),
    "response": (RING, FILLED, sc.Correlator(sc.Mean(sc.Current(0)), sc.Total(sc.Current(0)))),
    "pairing": (PAIRED, FILLED, sc.Total(hop(0, 1, 1j) + F("0^ 1^"))),
    "vacancies": (HOLES, sc.FockState([0, 1, 2]), sc.Mean(number(0))),
    "bosons": (
        sc.BosonLattice(17, {1: 0.8}, wall=0.3),
        sc.CoherentState(momenta={3: 1.0}, positions={5: 0.4}),
        sc.Total(of.QuadOperator("p0 p0") + of.QuadOperator("q0 q1")),
    ),
}


def values_of(experiment, plan):
    return experiment._reference_from(reference_values(plan, None, 0)).values


@pytest.mark.parametrize("name", CASES)
def test_a_sum_cell_by_cell_keeps_its_value(name):
    system, state, observable = CASES[name]
    experiment = sc.Experiment(system, state, [observable], [0, 0.9])
    plan = written_out(experiment._plan)
    assert any(isinstance(overlap, CellMean) for overlap in experiment._plan[1].overlaps)
    assert not any(isinstance(overlap, CellMean) for instant in plan for overlap in instant.overlaps)
    np.testing.assert_allclose(values_of(experiment, plan), experiment.reference().values, atol=1e-9)


def test_a_wide_trace_is_taken_row_by_row():
    total = sc.Total(number(0), over=range(30, 50))
    experiment = sc.Experiment(sc.FermionLattice(64, {1: -1j}), sc.FockState(range(20, 32)), [total], [1.5])
    plan = written_out(next(experiment._plans(Strategy.SAMPLING)))
    assert [overlap.n_qubits for overlap in plan[0].overlaps] == [6] * 12
    np.testing.assert_allclose(values_of(experiment, plan), experiment.reference().values, atol=1e-9)
