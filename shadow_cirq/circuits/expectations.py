"""Shallow tests of an overlap that is a plain expectation: one state is prepared, and then read."""

import numpy as np

from shadow_cirq.circuits.assembly import Assembly, Realiser, count_approximate
from shadow_cirq.circuits.packets import evolved_packet
from shadow_cirq.circuits.readout import MeasuredCircuit, OverlapTest
from shadow_cirq.circuits.realisation import Choice, Tolerance
from shadow_cirq.core.factors import Evolution, Factor, Hermitian, Signs, adjoint
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.plan import Overlap
from shadow_cirq.gates.fourier import ToMomentum, band_of, require_one_band
from shadow_cirq.gates.parity_fits import parity_tilts, truncated_series
from shadow_cirq.support import LimitError, limits

_UNSUITED = "The overlap is not an expectation that can be read in positions or in momenta."


def expectation_test(overlap: Overlap, realiser: Realiser, error: float, as_packet: bool) -> OverlapTest:
    """Reads signs, or an operator that is diagonal in position or in momentum, with no block encoding.

    With `as_packet`, the state is loaded and evolved in momentum space.
    """
    steps, middle = _parts(overlap)
    signs = tuple(factor for factor in middle if isinstance(factor, Signs))
    # Signs alone need nothing but what the usual test does.
    if signs and not as_packet:
        raise LimitError(_UNSUITED)
    # Both sides carry the error of the state, and an operator takes half for itself.
    own = error if signs else error / 2
    assembly = Assembly(realiser, Tolerance(own / 2, own / 4).shared_by(count_approximate(steps)))
    register = assembly.wires(overlap.n_qubits)
    if not as_packet:
        assembly.load(overlap.right, register)
        assembly.apply(steps, register)
    elif len(steps) == 1 and isinstance(steps[0], Evolution) and realiser.method == "fourier":
        choice = Choice(realiser.method, allow_classical=realiser.allow_classical)
        assembly.realisations.append(packet := evolved_packet(overlap.right, steps[0], choice, own / 2))
        assembly.add(packet.gates[0], *register)
    else:
        raise LimitError(_UNSUITED)
    if signs:
        measured, scale = register[: max(sign.at + sign.n_qubits for sign in signs)], 1.0
    else:
        (operator,) = middle
        assert isinstance(operator, Hermitian)
        wires = register[operator.at : operator.at + operator.n_qubits]
        measured, scale = _read(assembly, operator.hamiltonian, wires, error / 2)
    circuit = MeasuredCircuit(assembly.block(), tuple(measured), tuple(assembly.realisations))
    return OverlapTest((circuit,), int(not signs), signs, scale)


def _parts(overlap: Overlap) -> tuple[tuple[Factor, ...], tuple[Factor, ...]]:
    """The unitary steps, first to last, and what stands between them and their adjoint."""
    factors = overlap.factors
    places = [k for k, factor in enumerate(factors) if isinstance(factor, Signs | Hermitian)] or [0]
    before, middle, after = factors[: places[0]], factors[places[0] : places[-1] + 1], factors[places[-1] + 1 :]
    is_one_operator = len(middle) == 1 and isinstance(middle[0], Hermitian)
    is_read = is_one_operator or (middle and all(isinstance(factor, Signs) for factor in middle))
    is_mirrored = overlap.left == overlap.right and all(f.is_unitary for f in after) and before == adjoint(after)
    if not is_read or not is_mirrored or any(factor.norm != 1 for factor in after):
        raise LimitError(_UNSUITED)
    return after[::-1], middle


def _read(assembly: Assembly, operator: ShadowHamiltonian, wires: list[int], error: float) -> tuple[list[int], float]:
    """A qubit whose mean sign is the operator over a scale, and that scale."""
    limits.require_within(len(wires), limits.DEVICE_MEASURED_BITS, "qubits to read on a device", "Use fewer modes.")
    matrix, layout = operator.matrix(), operator.layout
    table = np.zeros(1 << len(wires))
    if matrix.count_nonzero() == np.count_nonzero(matrix.diagonal()):
        table[layout.indices()] = matrix.diagonal().real
    else:
        stencil = require_one_band(operator)
        table, fields = band_of(stencil).ravel(), [field for field in stencil.layout.split(wires) if field]
        for field in fields:
            assembly.add(ToMomentum.within(len(field), error / 4 / len(fields)), *field)
        wires = [wire for field in fields for wire in field[::-1]]
    # Over its bound, a band of one hop is the cosine of an angle that is linear in the momentum, and so has few terms.
    scale, answer = operator.norm_bound or 1.0, assembly.wires(1)
    terms = truncated_series(np.arccos((table / scale).round(14).clip(-1, 1)) / 2, error / 4)
    limits.require_within(len(terms), limits.FITTED_ROTATIONS, "rotations to read an operator", "Use a larger epsilon.")
    assembly.add(parity_tilts(terms, len(wires)), *wires, *answer)
    return answer, scale
