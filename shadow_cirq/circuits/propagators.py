"""Evolution in several stretches, and evolution that is not unitary."""

import contextlib
import dataclasses
import functools
import math

import numpy as np

from shadow_cirq.circuits import direct
from shadow_cirq.circuits.methods import realise
from shadow_cirq.circuits.realisation import TABLE_SHARE, Choice, Realisation, Tolerance, account_of
from shadow_cirq.core.dense import product_matrix, unitary_product
from shadow_cirq.core.factors import Evolution, Propagator, Stretch
from shadow_cirq.core.layout import bits_for
from shadow_cirq.core.paulis import PauliHamiltonian
from shadow_cirq.core.vectors import Amplitudes
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.block import Block
from shadow_cirq.gates.encodings.base import BlockEncoding, SumEncoding
from shadow_cirq.gates.encodings.choice import encode
from shadow_cirq.gates.encodings.rivals import for_walks
from shadow_cirq.gates.encodings.sums import PauliEncoding, TensorEncoding, WidenedEncoding
from shadow_cirq.gates.loading import Load
from shadow_cirq.gates.qsp import QSPEvolution
from shadow_cirq.support import LimitError, limits

_FINEST_COMBINATION = 1e-11
_MEASURED = "H_S was exponentiated classically, for the norm of an evolution that is not unitary."


def realise_propagator(propagator: Propagator, choice: Choice, tolerance: Tolerance) -> Realisation:
    whole = functools.cache(functools.partial(_whole, propagator, choice, tolerance))
    if choice.method == "auto" and not propagator.is_damped:
        with contextlib.suppress(LimitError):
            choice = choice._replace(rival=whole().effort(choice))
    in_turn = functools.partial(_in_turn, propagator, choice, tolerance)
    stepwise = functools.partial(_combination, propagator, tolerance) if propagator.is_damped else in_turn
    return direct.against(stepwise, whole, propagator.n_qubits, choice)


def _whole(propagator: Propagator, choice: Choice, tolerance: Tolerance) -> Realisation:
    direct.require_possible(propagator.n_qubits, choice, direct.EXPONENTIATED)
    propagator.require_resolved(tolerance.unitary)
    if propagator.is_damped:
        error = tolerance.unitary * propagator.norm
        return direct.dilated(propagator.layout, product_matrix(propagator.stretches), error, direct.EXPONENTIATED)
    unitary = functools.partial(unitary_product, [Stretch(*stretch[:2]) for stretch in propagator.stretches])
    return dataclasses.replace(direct.synthesised(propagator.layout, unitary, tolerance.unitary), scale=propagator.norm)


def _in_turn(propagator: Propagator, choice: Choice, tolerance: Tolerance) -> Realisation:
    each = tolerance.shared_by(len(propagator.stretches))
    realised = functools.cache(
        lambda s: realise(Evolution(s.hamiltonian, s.time), choice._replace(rival=math.inf), each)
    )
    parts, effort = [], 0.0
    for stretch in propagator.stretches:
        parts.append(realised(stretch))
        effort += parts[-1].effort(choice)
        if effort > choice.rival:
            raise LimitError("The steps one by one cost more than their product.")
    account = account_of(parts, ())
    return Realisation(
        " + ".join(account["methods"]),
        sum(part.two_qubit for part in parts),
        lambda: [gate for part in parts for gate in part.gates],
        max(part.alpha for part in parts),
        scale=propagator.norm,
        classical_steps=tuple(account["classical_steps"]),
        parts=tuple(parts),
    )


def _combination(propagator: Propagator, tolerance: Tolerance) -> Realisation:
    """A weighted sum over k of the evolutions under H + k·damping (Low and Somma, arXiv:2508.19238).

    With k held in a register, that is one evolution between two loadings of the weights.
    """
    # The gates leave out the bound on growth. What leaks from two shared copies meets in an overlap, hence the square.
    ratio = min(propagator.norm / propagator.growth, 1) if propagator.growth else 1
    error, stretches = min(tolerance.leaky * ratio**2, 0.5), propagator.stretches
    if error < _FINEST_COMBINATION and propagator.growth > math.e:
        raise LimitError(
            f"This evolution is not unitary, and the bound on its growth, {propagator.growth:.2g} or more, is too high "
            "for this epsilon in double precision. Use a shorter time, a larger epsilon, or method='direct'."
        )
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
    steps = (_MEASURED,) * propagator.has_measured_norm
    return dataclasses.replace(
        Realisation.of("qsp", [first, *gates, last], alpha, steps), flags=bits, scale=scale * propagator.growth
    )


def _with_register(stretch: Stretch, register: BlockEncoding, rounding: float) -> tuple[BlockEncoding, float]:
    """H ± k (damping - centre), and that centre, which only gives each k a phase."""
    plain = for_walks(encode(stretch.hamiltonian, rounding, centred=True), stretch.time)
    if stretch.damping is None:
        return plain, 0.0
    damping = for_walks(encode(stretch.damping, rounding, centred=True), register.alpha * stretch.time)
    parts: list[tuple[BlockEncoding, float]] = [(TensorEncoding(register, damping), math.copysign(1, stretch.time))]
    parts += [(plain, 1.0)] if plain.alpha or plain.shift else []
    return SumEncoding(*zip(*parts)), damping.shift


def _widened(gate: QSPEvolution, width: int) -> Composite:
    """The same evolution, with a system of `width` qubits whose first ones it may leave alone."""
    idle = width - gate.encoding.n_system
    return dataclasses.replace(gate, encoding=WidenedEncoding(gate.encoding, idle)) if idle else gate
