"""Ranges with a step as rules, where one division is cheaper than adding up the remainder bit by bit."""

import dataclasses

import numpy as np

from shadow_cirq.core.layout import Layout
from shadow_cirq.core.profiles import Levels, Profile
from shadow_cirq.core.regions import as_rule
from shadow_cirq.core.rule_profiles import Selected
from shadow_cirq.core.rules import algebra, tables
from shadow_cirq.core.rules.nodes import Computation
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.core.subsets import Box, Pieces, Points, Progression, Subset
from shadow_cirq.support import limits
from shadow_cirq.support.policy import FIRST_EDITION, policy


def _needs_division(subset: Subset) -> bool:
    if isinstance(subset, Box | Pieces):
        return any(map(_needs_division, subset.axes if isinstance(subset, Box) else subset.parts))
    return isinstance(subset, Progression) and subset.step.bit_count() > 1


def _listed(subset: Subset) -> int:
    return sum(map(_listed, subset.parts)) if isinstance(subset, Pieces) else isinstance(subset, Points) and subset.size


def _is_better_as_rule(*subsets: Subset) -> bool:
    is_short = len(subsets) + sum(map(_listed, subsets)) <= limits.SUBSET_PARTS // 8
    return policy().edition != FIRST_EDITION and is_short and any(map(_needs_division, subsets))


def cheaper_subset(subset: Subset, layout: Layout) -> Subset:
    return as_rule(subset, layout) if _is_better_as_rule(subset) else subset


def cheaper_stencil(stencil: Stencil) -> Stencil:
    terms = tuple(dataclasses.replace(term, profile=_cheaper_profile(term.profile)) for term in stencil.terms)
    return stencil if terms == stencil.terms else dataclasses.replace(stencil, terms=terms)


def _cheaper_profile(profile: Profile | None) -> Profile | None:
    if not isinstance(profile, Levels) or not _is_better_as_rule(*profile.subsets):
        return profile
    level = algebra.constant(len(profile.subsets))
    for k, subset in reversed(list(enumerate(profile.subsets))):
        level = algebra.choice(as_rule(subset, profile.layout).condition, algebra.constant(k), level)
    selectors = min([tables.selectors_of(level) or [level], [level]], key=tables.key_bits)
    values = profile.levels[np.array(tables.listed_values(level, selectors))]
    return Selected(profile.layout, Computation.of(*tables.keys_of(selectors)), values)
