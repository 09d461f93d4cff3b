"""Overlap tests with no controlled evolution, for overlaps whose factors leave a known vector fixed.

A coin qubit prepares (fixed ± right)/sqrt 2, and the factors act on that with no control. Its squared overlap with
(fixed + left)/sqrt 2 is |1 ± z|²/4, and the difference of the two is Re z. The vectors are listed, so these
suit small registers.
"""

from collections import defaultdict
from collections.abc import Iterable

from shadow_cirq.circuits.assembly import Assembly, Realiser, count_approximate
from shadow_cirq.circuits.readout import MeasuredCircuit, OverlapTest
from shadow_cirq.circuits.realisation import Tolerance
from shadow_cirq.core.factors import Signs
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.plan import Overlap
from shadow_cirq.core.subsets import Points
from shadow_cirq.core.vectors import Amplitudes, Vector
from shadow_cirq.gates.block import Named
from shadow_cirq.gates.loading import Load


def uncontrolled_hadamard_test(overlap: Overlap, realiser: Realiser, error: float) -> OverlapTest:
    """Unloads the other vector, and looks for all zeros."""
    assembly, coin, register, target = _evolved(overlap, realiser, error, sign=-1)
    assembly.add(Load(target) ** -1, *register)
    circuit = MeasuredCircuit(assembly.block(), (coin, *register), tuple(assembly.realisations))
    return OverlapTest((circuit,), 1, (Signs(Layout((1 << len(register),)), Points((0,))),), 1.0, fair_coin=True)


def uncontrolled_swap_test(overlap: Overlap, realiser: Realiser, error: float) -> OverlapTest:
    """Measures each qubit with its partner in the Bell basis, where a swap is -1 on the outcome 11."""
    assembly, coin, register, target = _evolved(overlap, realiser, error / 2, sign=1)
    partners = assembly.wires(len(register))
    assembly.load(target, partners)
    for wire, partner in zip(register, partners):
        assembly.add(Named("X"), partner, control=(wire, 1))
        assembly.add(Named("H"), wire)
    measured = (coin, *(wire for pair in zip(register, partners) for wire in pair))
    signs = tuple(Signs(Layout((4,)), Points((3,)), at=2 * k) for k in range(len(register)))
    return OverlapTest((MeasuredCircuit(assembly.block(), measured, tuple(assembly.realisations)),), 1, signs, 2.0)


def _evolved(overlap: Overlap, realiser: Realiser, error: float, sign: int) -> tuple[Assembly, int, list[int], Vector]:
    """The circuit so far, with fixed + sign * right where the coin is 0; its wires; and fixed + left."""
    assert overlap.fixed is not None
    width = overlap.n_qubits
    assembly = Assembly(realiser, Tolerance(error / 2, error / 4).shared_by(count_approximate(overlap.factors)))
    coin, *register = assembly.wires(width + 1)
    assembly.load(_sum(width + 1, [(overlap.fixed, 0, 1), (overlap.right, 1 << width, sign)]), [coin, *register])
    assembly.add(Named("H"), coin)
    assembly.apply(overlap.factors[::-1], register)
    return assembly, coin, register, _sum(width, [(overlap.fixed, 0, 1), (overlap.left, 0, 1)])


def _sum(width: int, terms: Iterable[tuple[Vector, int, int]]) -> Amplitudes:
    """The normalised sum of vectors, each with an offset to its indices and a sign."""
    total: dict[int, complex] = defaultdict(complex)
    for vector, offset, sign in terms:
        for index, value in zip(*(part.tolist() for part in vector.entries())):
            total[offset + index] += sign * value
    return Amplitudes.normalised(width, {index: value for index, value in total.items() if abs(value) > 1e-15})
