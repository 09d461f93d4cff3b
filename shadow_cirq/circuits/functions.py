"""Functions of a shadow Hamiltonian other than its evolution."""

import dataclasses
import math
from functools import partial

from shadow_cirq.circuits import direct
from shadow_cirq.circuits.realisation import TABLE_SHARE, Choice, PolynomialCost, Realisation, Tolerance
from shadow_cirq.core.curves import chebyshev_series, largest_value
from shadow_cirq.core.dense import function_matrix
from shadow_cirq.core.factors import Function, Walk
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.gates.base import Repeat
from shadow_cirq.gates.encodings.base import BlockEncoding, QubitizationWalk
from shadow_cirq.gates.encodings.choice import encode
from shadow_cirq.gates.encodings.rivals import for_walks
from shadow_cirq.gates.qsvt import PolynomialTransform
from shadow_cirq.support.caches import cached
from shadow_cirq.support.policy import T_COUNT, aiming_at

# Staying this far below 1 costs a fifth of a percent in shots, and keeps the search for angles well conditioned.
_MARGIN = 1.001
# One encoding serves every power of a walk, so it is chosen for a typical one.
_USUAL_MOMENTS = 100


def realise_function(function: Function, choice: Choice, tolerance: Tolerance) -> Realisation:
    """The Fourier method and product formulas give only evolutions, so they leave this to signal processing."""
    error = min(tolerance.unitary, 0.1) * function.norm
    transformed, dilated = partial(_transformed, function, error), partial(_dilated, function, error, choice)
    return direct.against(transformed, dilated, function.n_qubits, choice)


@cached
def walk_encoding(hamiltonian: ShadowHamiltonian, rounding: float, objective: str) -> BlockEncoding:
    encoding = encode(hamiltonian, rounding, centred=True)
    with aiming_at(objective):
        # Both the number of moments and their length grow with alpha, which only a saving in rotations makes up for.
        return for_walks(encoding, _USUAL_MOMENTS / (encoding.alpha or 1)) if objective == T_COUNT else encoding


def realise_walk(walk: Walk, choice: Choice, tolerance: Tolerance) -> Realisation:
    """It is exact, so there is nothing to choose."""
    encoding = walk_encoding(walk.hamiltonian, walk.rounding, choice.objective)
    assert walk.interval == (encoding.shift, encoding.alpha), "a walk is planned from its encoding"
    steps = Realisation.of("qsp", [Repeat(QubitizationWalk(encoding), walk.steps)], encoding.alpha)
    return dataclasses.replace(steps, flags=encoding.n_ancilla)


def _transformed(function: Function, error: float) -> Realisation:
    curve, hamiltonian = function.curve, function.hamiltonian
    # A rounded table moves the energies, and no curve here is steeper than this.
    steepness = 8 * max(hamiltonian.norm_bound / curve.finest_scale, 1) * function.norm
    encoding = encode(hamiltonian, TABLE_SHARE * error / steepness, centred=False)
    encoding = for_walks(encoding, math.log1p(function.norm / error) / curve.finest_scale)
    weights = chebyshev_series(curve, encoding.alpha, 0.9 * error)
    scale = _MARGIN * largest_value(weights) or 1.0
    gate = PolynomialTransform(encoding, weights / scale, error / 16 / scale)
    return dataclasses.replace(
        Realisation.of("qsp", [gate], encoding.alpha),
        flags=1 + encoding.n_ancilla,
        scale=scale,
        polynomial=PolynomialCost(curve.purpose[0], gate.walk_calls, curve.purpose[1]),
    )


def _dilated(function: Function, error: float, choice: Choice) -> Realisation:
    direct.require_possible(function.n_qubits, choice, direct.DIAGONALISED)
    matrix = function_matrix(function.hamiltonian, function.curve)
    return direct.dilated(function.hamiltonian.layout, matrix, error, direct.DIAGONALISED)
