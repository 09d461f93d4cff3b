"""The T gates that a circuit takes once its rotations are synthesised."""

import math

from shadow_cirq.gates.tally import Tally
from shadow_cirq.support import checks

T_PER_TOFFOLI = 4
ROSS_SELINGER, MIXED_FALLBACK = SYNTHESES = "ross_selinger", "mixed_fallback"
# A rotation takes slope × log2(1/error) + offset T gates: the leading term of arXiv:1403.2975, and the mean of
# arXiv:2203.10064, which takes an ancilla and a measurement.
_PRICES = {ROSS_SELINGER: (3, 0), MIXED_FALLBACK: (0.53, 4.86)}


def checked_synthesis(synthesis: str) -> str:
    return checks.one_of(synthesis, SYNTHESES, "synthesis")


def t_count(counts: Tally, epsilon: float, synthesis: str) -> int:
    """The rotations share `epsilon` equally."""
    rotations, (slope, offset) = counts.kinds["rotation"], _PRICES[synthesis]
    each = math.ceil(slope * math.log2(max(rotations, 1) / epsilon) + offset)
    return T_PER_TOFFOLI * counts.toffoli + counts.kinds["t"] + rotations * each
