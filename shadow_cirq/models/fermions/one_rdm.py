"""Every two-point function on some modes, as one observable."""

import itertools
from collections.abc import Iterable
from typing import Any

from shadow_cirq.core.inputs import Modes, Observable
from shadow_cirq.core.plan import System
from shadow_cirq.core.subsets import Progression, Subset, fitted, subset_of
from shadow_cirq.models.expressions import Expression
from shadow_cirq.models.fermions.columns import TwoPoint
from shadow_cirq.models.fermions.model import FermionModel
from shadow_cirq.models.fermions.physics import FermionPhysics
from shadow_cirq.models.physics import Physics
from shadow_cirq.models.planner import PlannedObservable
from shadow_cirq.models.system import timeline_of
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.recipes import recorded


class OneRDM(Observable):
    """Every two-point function of fermions on `modes`. For m modes of free fermions it takes at most 3m circuits.

    Its result has `one_rdm()`, `pairing()` and `entropy()`. Under the name "A", the result lists <a†_p a_q> as
    "A[p^ q]" and <a_p a_q> as "A[p q]", with each pair of modes once.

    Args:
        modes: A range, a lattice region, or a list of these and of modes. The matrices follow their order.

    Examples:
        >>> import shadow_cirq as sc
        >>> dimer = sc.FermionSystem.from_matrices([[0, -1], [-1, 0]])
        >>> result = sc.Experiment(dimer, sc.GroundState(dimer), sc.OneRDM([0, 1]), [0]).run()
        >>> result.one_rdm().real.round(3).tolist()
        [[[0.5, 0.5], [0.5, 0.5]]]
    """

    @recorded
    def __init__(self, modes: Modes) -> None:
        self._subset = subset_of(modes, "OneRDM(modes)")
        pieces = [modes] if isinstance(modes, range | Subset) else list(modes)
        count = sum(map(_size, pieces))
        limits.require_within(count, limits.ONE_RDM_MODES, "modes in a OneRDM", "Ask about a smaller block.")
        self._modes = [int(mode) for piece in pieces for mode in _members(piece)]
        if not self._modes or len(set(self._modes)) < len(self._modes):
            raise InputError(f"A OneRDM needs at least one mode, and each only once, not {checks.brief(modes)}.")

    def _parts_(self, system: System) -> dict[str, Any]:
        """An observable for each of its values, by what follows its own name."""
        import openfermion as of

        model, modes = timeline_of(system).lead, self._modes
        if model.kind not in ("fermions", "interacting fermions"):
            raise InputError(f"A OneRDM needs a system of fermions, not {checks.brief(system)}. List the operators.")
        if isinstance(model, FermionModel):
            fitted(self._subset, model.modes, "OneRDM")
            model.bilinear.check_near(modes)
        # Each mode is read against the half of the others that follow it round a circle, so each pair is met once.
        size = len(modes)
        partners = [
            tuple(sorted(modes[(k + step) % size] for step in range(1, (size - (2 * k >= size)) // 2 + 1)))
            for k in range(size)
        ]
        parts: dict[str, Any] = {}
        for creates, pairs in ((1, itertools.combinations_with_replacement), (0, itertools.combinations)):
            for (j, p), (k, q) in pairs(enumerate(modes), 2):
                name = f"[{p}{'^' * creates} {q}]"
                if model.kind != "fermions":
                    parts[name] = of.FermionOperator(((p, creates), (q, 0)))
                else:
                    column = j if q in partners[j] else k
                    parts[name] = _Entry(TwoPoint(2 * p + creates, 2 * q, modes[column], partners[column]))
        return parts

    def __repr__(self) -> str:
        return f"OneRDM({self._subset if self._modes == sorted(self._modes) else self._modes})"


class _Entry(PlannedObservable):
    def __init__(self, entry: TwoPoint) -> None:
        self._entry = entry

    def _needs_(self) -> list[Any]:
        return []

    def _expression_(self, physics: Physics, what: str, time: float) -> Expression:
        assert isinstance(physics, FermionPhysics)
        return physics.two_point(self._entry, time)


def _size(piece: Any) -> int:
    return Progression.of(piece).count if isinstance(piece, range) else piece.size if isinstance(piece, Subset) else 1


def _members(piece: Any) -> Iterable[Any]:
    return piece if isinstance(piece, range) else piece.members() if isinstance(piece, Subset) else [piece]
