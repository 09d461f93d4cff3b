"""Packets and plane waves, as vectors and as gates, against their definition."""

from fractions import Fraction

import cirq
import mpmath
import numpy as np
import pytest

import shadow_cirq as sc
from shadow_cirq.core.envelopes import Envelope
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.subsets import Progression
from shadow_cirq.gates.loading import Load, LoadWave
from shadow_cirq.gates.tally import tally
from tests.waves import packet_of


def vector_of(shape, periodic, centre, width, momentum, orbital=0, orbitals=1):
    lattice = sc.FermionLattice(shape, {}, onsite=np.eye(orbitals), periodic=periodic)
    if width[0] is None:
        wave = lattice.plane_wave(momentum, orbital=orbital)
    else:
        wave = lattice.packet(centre, width, momentum=momentum, orbital=orbital)
    return wave._vector_(Layout((*shape, orbitals)))


def loaded(gate):
    qubits = cirq.LineQubit.range(cirq.num_qubits(gate))
    return sc.SparseSimulator().amplitudes(cirq.Circuit(gate.on(*qubits)), qubit_order=qubits)


@pytest.mark.parametrize(
    "case",
    [
        ((13,), (True,), (11.3,), (1.7,), (0.9,)),
        ((5, 1, 6), (False, True, True), (0.5, 0.25, -1), (2, 1, 0.8), (-2.2, 0.4, 7.0), 1, 3),
        ((7, 3), (True, False), (0, 0), (None, None), (0.3, -1.1), 1, 2),
        ((3001,), (True,), (2990.5,), (60,), (0.7,)),
        ((2500,), (False,), (100,), (700,), (-0.2,)),
        ((40_001,), (False,), (31_000.2,), (1500,), (2.0,)),
        ((1024,), (True,), (3,), (1e9,), (0.1,)),
    ],
)
def test_the_vector_and_its_gates_are_the_wave(case):
    vector, truth = vector_of(*case), packet_of(*case)
    whole = np.zeros(1 << vector.n_qubits, complex)
    whole[vector.layout.indices()] = truth
    assert np.linalg.norm(vector.at(np.arange(len(whole))) - whole) < 2e-11
    indices, values = vector.entries()
    assert np.all(np.diff(indices) > 0) and np.linalg.norm(values - whole[indices]) < 2e-11
    for gate, error in [(LoadWave(vector, 1e-4), 1e-4), (Load(vector), 1e-10)][: 1 if len(truth) > 10**4 else 2]:
        state, amplitudes = np.zeros_like(whole), loaded(gate)
        state[list(amplitudes)] = list(amplitudes.values())
        assert np.linalg.norm(state - whole) < error
        assert np.linalg.norm(np.delete(state, indices)) < 1e-12


def test_a_very_narrow_packet_between_two_cells_is_shared_by_them():
    indices, values = vector_of((9,), (True,), (3.5,), (1e-4,), (0,)).entries()
    assert np.allclose(values[np.isin(indices, [3, 4])], 0.5**0.5)


@pytest.mark.parametrize("side", [2**30, 10**9 + 7])
@pytest.mark.parametrize("error", [1e-6, 0.0])
def test_a_packet_of_a_million_cells_is_cheap(side, error):
    kinds = tally(LoadWave(vector_of((side,), (True,), (5,), (1e6,), (0.7,)), error)).kinds
    assert kinds["and"] + kinds["toffoli"] + 20 * (kinds["rotation"] + kinds["t"]) < 10**5


def test_phases_are_exact_at_two_to_the_sixty():
    cells, centre = [0, 1, 2**59 + 12345, 2**60 - 4], 2**60 - 7
    with mpmath.workdps(60):
        truth = [complex(mpmath.expj(mpmath.mpf(0.7) * x)) for x in cells]
    plane = vector_of((2**60 - 3,), (False,), (0,), (None,), (0.7,))
    assert np.abs(plane.at(np.array(cells)) * 2**30 - truth).max() < 1e-12
    near = packet_of((60,), (True,), (30.25,), (2,), (0.7,))
    amplitudes = loaded(Load(vector_of((2**60,), (True,), (centre + Fraction(1, 4),), (2,), (0.7,))))
    assert max(abs(amplitudes.get((centre - 30 + k) % 2**60, 0) - near[k]) for k in range(60)) < 1e-10


@pytest.mark.parametrize("move, cells", [(0, range(60_001)), (3, range(1, 60_001, 2)), (-7, range(40, 59_500, 3))])
def test_long_overlaps_equal_their_listed_sums(move, cells):
    side = 60_001
    waves = [Envelope(side, 0, side, momentum=k) for k in (0.3, 0.3001, 3.0)]
    for wraps, centre, width, k in [
        (1, 100, 900, 0.3),
        (1, 59_000, 2e4, 0.3004),
        (0, 50, 2000, -2.9),
        (0, 9, 1e9, 0.31),
    ]:
        waves.append(Envelope.around(side, wraps, Fraction(centre) + Fraction(1, 3), width, k))
    listed = [wave.at(np.arange(side)) for wave in waves]
    found = [[first.overlap(second.moved(move), Progression.of(cells)) for second in waves] for first in waves]
    assert np.abs(np.array(found) - np.conj(listed)[:, cells] @ np.roll(listed, move, axis=1).T[cells]).max() < 1e-11


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda s: s.packet(3, 1), "one number for each of the 2 axes"),
        (lambda s: s.packet((3, 9), 1), "outside the lattice"),
        (lambda s: s.packet((3, 1), 0), "width of a packet"),
        (lambda s: s.packet((3, 1), 1, momentum=0.5), "one number for each"),
        (lambda s: s.plane_wave((1j, 0)), "momentum"),
        (lambda s: s.plane_wave((0, 0), orbital=1), "no orbital 1"),
        (lambda s: s.plane_wave(0)._vector_(Layout((7,))), "lattice of 30 modes"),
    ],
)
def test_bad_waves_are_refused(make, message):
    with pytest.raises(sc.InputError, match=message):
        make(sc.FermionLattice((5, 6), {(1, 0): -1}, periodic=(True, False)))
