"""One kind of coordinates for all the systems of a timeline."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from shadow_cirq.models.bosons.coordinates import Coordinates
from shadow_cirq.models.bosons.grid import Grid
from shadow_cirq.models.bosons.quadratic import Quadratic
from shadow_cirq.models.timeline import Member, any_open
from shadow_cirq.support import InputError, checks

Choice = dict[Member, Coordinates]

# Each change of Hamiltonian between factored coordinates takes ancillas of its own.
_MOST_RESCALINGS = 3


def explicit(member: Member) -> Quadratic:
    return member.model.explicit


def candidate_coords(
    members: Sequence[Member], runs: Sequence[Sequence[Member]], source: Any = None
) -> Iterator[Choice]:
    """At least one choice. Each of `runs` lists systems in the order that they act; `source` is that of the state."""
    everyone = list(dict.fromkeys([*members, *([source] if source else [])]))
    held = [member.model.bosons for member in everyone]
    if not _has_jumps(members) and not any(isinstance(bosons, Quadratic) for bosons in held):
        choice = _ruled(everyone, held)
        if choice and _are_linked(choice, runs):
            yield choice
            return
    held, is_closed = list(map(explicit, everyone)), not any_open(members)
    if is_closed and all(bosons.conserves_number and not (bosons.is_mechanical or bosons.factors) for bosons in held):
        yield {member: bosons.mode_coords for member, bosons in zip(everyone, held)}
        return
    is_short = all(len(run) <= 2 + _MOST_RESCALINGS for run in runs)
    for group in (everyone, members) if is_closed and is_short else ():
        choices = (dict(zip(group, each)) for each in zip(*(explicit(member).hermitian_coords for member in group)))
        if linked := [choice for choice in choices if _are_linked(choice, runs)]:
            yield from linked
            return
    yield in_quadratures(members, explicit(members[0]).natural_scales)


def _has_jumps(members: Sequence[Member]) -> bool:
    return any(member.is_open and member.coupling.jumps is not None for member in members)


def _ruled(members: Sequence[Member], held: Sequence[Any]) -> Choice:
    if len(set(held)) == 1:
        return dict.fromkeys(members, held[0].default_coords)
    if not all(isinstance(bosons, Grid) for bosons in held) or len({(m.cells, m.periodic) for m in held}) > 1:
        return {}
    offsets = list(dict.fromkeys(offset for bosons in held for offset in bosons.springs))
    return {member: bosons.coords_with(offsets) for member, bosons in zip(members, held)}


def _are_linked(choice: Choice, runs: Sequence[Sequence[Member]]) -> bool:
    """Whether a diagonal links the coordinates of each step. A source with none here is listed in the first's."""
    start = next((member for run in runs for member in run if member in choice), None)
    steps = ([member if member in choice else start for member in run] for run in runs if start)
    return all(
        choice[old].ratios_to(choice[new]) is not None for old, new in {p for run in steps for p in pairwise(run)}
    )


def in_quadratures(members: Sequence[Member], scales: np.ndarray) -> Choice:
    def friction(member: Member) -> Any:
        return member.coupling.matrices(len(scales) // 2)[0] if member.is_open else 0

    return {member: explicit(member).quadrature_coords(scales, friction(member)) for member in members}


def named_coords(members: Sequence[Member], run: Sequence[Any], basis: str | None) -> Choice:
    """The coordinates behind `labels(basis)`."""
    if basis is not None and checks.one_of(basis, ("modes", "quadratures"), "basis") == "quadratures":
        return in_quadratures(members, np.ones(2 * explicit(members[0]).n_modes))
    if basis == "modes" and not all(explicit(member).conserves_number for member in members):
        raise InputError("basis='modes' needs a Hamiltonian that conserves particle number, and this one does not.")
    choice = {m: explicit(m).mode_coords if basis else m.model.bosons.default_coords for m in members}
    if len(members) > 1 and not basis:
        choice = _ruled(members, [member.model.bosons for member in members]) or choice
    if _has_jumps(members) or len({type(coords) for coords in choice.values()}) > 1 or not _are_linked(choice, [run]):
        raise InputError("These systems, or these jumps, share no operators but P and Q. Pass basis='quadratures'.")
    return choice
