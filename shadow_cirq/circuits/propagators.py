"""Evolution in several stretches, and evolution that is not unitary."""

import dataclasses
import functools
import math

import numpy as np

from shadow_cirq.circuits import direct
from shadow_cirq.circuits.methods import realise
from shadow_cirq.circuits.realisation import TABLE_SHARE, Realisation, Tolerance, cheapest
from shadow_cirq.classical.dense import contraction_matrix
from shadow_cirq.core import limits
from shadow_cirq.core.errors import those_within_limits
from shadow_cirq.core.factors import Evolution, Propagator, Stretch
from shadow_cirq.core.layout import bits_for
from shadow_cirq.core.paulis import PauliHamiltonian
from shadow_cirq.core.vectors import Amplitudes
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.block import Block
from shadow_cirq.gates.encodings.base import BlockEncoding
from shadow_cirq.gates.encodings.choice import encode
from shadow_cirq.gates.encodings.sums import PauliEncoding, SumEncoding, TensorEncoding, WidenedEncoding
from shadow_cirq.gates.loading import Load
from shadow_cirq.gates.qsp import QSPEvolution


def realise_propagator(propagator: Propagator, method: str, tolerance: Tolerance, allow_dense: bool) -> Realisation:
    is_damped = any(stretch.damping is not None for stretch in propagator.stretches)
    whole = functools.partial(_whole, propagator, tolerance, is_damped)
    in_turn = functools.partial(_in_turn, propagator, method, tolerance, allow_dense)
    stepwise = functools.partial(_combination, propagator, tolerance) if is_damped else in_turn
    best = cheapest(those_within_limits({"auto": (stepwise, whole), "direct": (whole,)}.get(method, (stepwise,))))
    return dataclasses.replace(best, scale=best.scale * propagator.norm)


def _whole(propagator: Propagator, tolerance: Tolerance, is_damped: bool) -> Realisation:
    direct.require_small(propagator.n_qubits)
    if not is_damped:
        propagator.require_resolved(tolerance.unitary)
        return direct.synthesised(propagator.layout, lambda: contraction_matrix(propagator), tolerance.unitary)
    result = direct.dilated(propagator.layout, contraction_matrix(propagator), tolerance.unitary)
    propagator.require_resolved(tolerance.unitary / (result.scale or tolerance.unitary))
    return result


def _in_turn(propagator: Propagator, method: str, tolerance: Tolerance, allow_dense: bool) -> Realisation:
    each = tolerance.shared_by(len(propagator.stretches))
    realised = functools.cache(lambda s: realise(Evolution(s.hamiltonian, s.time), method, each, allow_dense))
    parts = [realised(stretch) for stretch in propagator.stretches]
    return Realisation(
        " + ".join(dict.fromkeys(part.method for part in parts)),
        sum(part.two_qubit for part in parts),
        lambda: [gate for part in parts for gate in part.gates],
        max(part.alpha for part in parts),
    )


def _combination(propagator: Propagator, tolerance: Tolerance) -> Realisation:
    """A weighted sum over k of the evolutions under H + k·damping (Low and Somma, arXiv:2508.19238).

    With k held in a register, that is one evolution between two loadings of the weights.
    """
    error, stretches = min(tolerance.leaky, 0.5), propagator.stretches
    propagator.require_resolved(error)
    dampings = [(s.damping.norm_bound if s.damping else 0) * abs(s.time) for s in stretches]
    softness = 1 + math.log(2.4 / (error / 2))
    points = math.ceil(4 * softness * (sum(dampings) / 2 + math.log(40 / (error / 2))) / math.pi)
    limits.require_within(points, limits.LOADED_AMPLITUDES, "evolutions to combine", "Use a shorter time.")
    bits = bits_for(points)
    step = 4 * softness / (1 << bits)
    k = (np.arange(1 << bits) - ((1 << bits) - 1) / 2) * step
    weights = step * np.exp(1 - 1j * k - (1 + k**2) / (4 * softness)) / (np.pi * (1 + k**2))
    scale = float(np.abs(weights).sum())
    masks = tuple(1 << place for place in range(bits))
    register = PauliEncoding(PauliHamiltonian(bits, (0,) * bits, masks, -step / 2 * np.array(masks, float)))

    each = error / 2 / scale / len(stretches) ** 2
    gates: list[Composite] = []
    alpha, width = 0.0, bits + propagator.n_qubits
    for stretch, damping in zip(stretches, dampings):
        phase = stretch.hamiltonian.norm_bound * abs(stretch.time) + k[-1] * damping
        encoding, centre = _with_register(stretch, register, TABLE_SHARE * each / max(phase, 1))
        weights = weights * np.exp(-1j * k * centre * abs(stretch.time))
        gates.append(_widened(QSPEvolution(encoding, stretch.time, (1 - TABLE_SHARE) * each), width))
        alpha = max(alpha, encoding.alpha)
    roots, rows = np.sqrt(np.abs(weights) / scale) + 0j, tuple(range(1 << bits))
    ends = (
        Load(Amplitudes(bits, rows, roots * np.exp(1j * np.angle(weights)))),
        Load(Amplitudes(bits, rows, roots)) ** -1,
    )
    first, last = (Block(width, ((gate, tuple(range(bits))),)) for gate in ends)
    return dataclasses.replace(Realisation.of("qsp", [first, *gates, last], alpha), flags=bits, scale=scale)


def _with_register(stretch: Stretch, register: BlockEncoding, rounding: float) -> tuple[BlockEncoding, float]:
    """H ± k (damping - centre), and that centre, which only gives each k a phase."""
    plain = encode(stretch.hamiltonian, rounding, centred=True)
    if stretch.damping is None:
        return plain, 0.0
    damping = encode(stretch.damping, rounding, centred=True)
    parts: list[tuple[BlockEncoding, float]] = [(TensorEncoding(register, damping), math.copysign(1, stretch.time))]
    parts += [(plain, 1.0)] if plain.alpha or plain.shift else []
    return SumEncoding(*zip(*parts)), damping.shift


def _widened(gate: QSPEvolution, width: int) -> Composite:
    """The same evolution, with a system of `width` qubits whose first ones it may leave alone."""
    idle = width - gate.encoding.n_system
    return dataclasses.replace(gate, encoding=WidenedEncoding(gate.encoding, idle)) if idle else gate
