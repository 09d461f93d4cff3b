"""The choice of the cheapest plan, estimator and depth."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Iterator

from shadow_cirq.core.factors import Propagator
from shadow_cirq.core.plan import Plan, Strategy
from shadow_cirq.experiment.depths import deepened
from shadow_cirq.experiment.estimators import COHERENT, STRATEGIES, Estimation, Settings, planned, shots_for
from shadow_cirq.gates.tally import tally
from shadow_cirq.support import LimitError

_LARGE_VALUES = 1e3
_FINEST_SHARE = 1e-9
# The plain estimators whose circuits each one runs. The shadow state never needs fewer shots than one register.
_BUILT_ON = {"auto": ("heisenberg", "sampling"), "phase": ("heisenberg", "sampling"), "amplitude": ("heisenberg",)}


def attainable_estimation(plans: Callable[[Strategy], Iterator[Plan]], settings: Settings) -> Estimation:
    """Values far larger than their coefficients cannot meet epsilon in double precision. That is said, not refused."""
    try:
        return cheapest_estimation(plans, settings)
    except LimitError:
        plan = next(planned(plans(Strategy.HEISENBERG), settings))
        reach = Estimation(plan, settings).sensitivity
        # The bound on a growing evolution may be far above its size, so a share of that bound promises nothing.
        factors = (factor for instant in plan for overlap in instant.overlaps for factor in overlap.factors)
        grows = any(isinstance(factor, Propagator) and not factor.has_tight_norm for factor in factors)
        if grows or reach < _LARGE_VALUES or settings.epsilon >= _FINEST_SHARE * reach:
            raise
    estimation = cheapest_estimation(plans, dataclasses.replace(settings, finest_error=_FINEST_SHARE))
    warnings.warn(
        f"In these units a value can reach {estimation.sensitivity:.2g} times its observable's coefficients, so "
        f"epsilon={settings.epsilon:g} is beyond double precision. The circuits keep the error below {_FINEST_SHARE:g} "
        f"of that range, which is an epsilon of {_FINEST_SHARE * estimation.sensitivity:.2g}.",
        stacklevel=4,
    )
    return estimation


def cheapest_estimation(plans: Callable[[Strategy], Iterator[Plan]], settings: Settings) -> Estimation:
    candidates = [each for plain in _plain_estimations(plans, settings) for each in _built_on(plain, settings)]
    if settings.target_error is not None and len(candidates) > 1:
        return _cheapest_for_error(candidates, settings.target_error)
    best, least = candidates[0], math.inf
    for candidate in candidates:
        if (cost := candidate.rough_cost()) < 0.999 * least:
            best, least = candidate, cost
    return best


def _plain_estimations(plans: Callable[[Strategy], Iterator[Plan]], settings: Settings) -> list[Estimation]:
    """All whose circuits can be made. If there is none, the most specific refusal is raised."""
    names = _BUILT_ON.get(settings.estimator, (settings.estimator,))
    found, refusals = [], []
    for name in names:
        try:
            own = dataclasses.replace(settings, estimator=name)
            candidates = [Estimation(plan, own) for plan in planned(plans(STRATEGIES[name]), settings)]
        except LimitError as refusal:
            refusals.append(refusal)
            continue
        for candidate in candidates:
            try:
                candidate.measured  # noqa: B018
            except LimitError as refusal:
                # A recognised lattice comes later, and its refusal is the more specific.
                refusals.insert(0 if name == names[0] else len(refusals), refusal)
            else:
                found.append(candidate)
    if not found:
        raise refusals[0]
    return found


def _built_on(plain: Estimation, settings: Settings) -> list[Estimation]:
    if settings.estimator in COHERENT:
        return [deepened(plain, settings.estimator)]
    if settings.estimator != "auto" or settings.target_error is None:
        return [plain]
    return [plain, *(deepened(plain, name) for name in COHERENT if plain.settings.estimator in _BUILT_ON[name])]


def _cheapest_for_error(candidates: list[Estimation], error: float) -> Estimation:
    """By the price of every gate of every shot. A candidate whose evolutions alone cost too much is never counted."""
    objective = candidates[0].settings.objective

    def floor(candidate: Estimation) -> int:
        return sum(c.repeats * r.price(objective) for c in candidate.measured for r in c.realisations)

    shots = [shots_for(error, each.settings.estimator, each.worst_error) for each in candidates]
    floors = [count * floor(candidate) for count, candidate in zip(shots, candidates)]
    costs: dict[int, int] = {}
    for k in sorted(range(len(candidates)), key=floors.__getitem__):
        if not costs or floors[k] < min(costs.values()):
            # Even a circuit with no gate that counts takes time, so neither shots nor repeats are free.
            costs[k] = shots[k] * sum(max(tally(c.block).price(objective), c.repeats) for c in candidates[k].measured)
    return candidates[min(costs, key=costs.__getitem__)]
