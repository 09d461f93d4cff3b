"""Where a walk takes the cell of a bond, so that each hash or rule is computed once for all the bonds that read it."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shadow_cirq.core.profiles import Table
from shadow_cirq.core.rule_profiles import Computed
from shadow_cirq.core.stencil import Term, folded
from shadow_cirq.gates.encodings.profile_keys import CONSTANT, Key, tabulated

Offset = tuple[int, ...]


class Need(NamedTuple):
    """A key. One bond may read the same noise in several places, which `repeat` counts."""

    key: Key
    repeat: int


class Tour(NamedTuple):
    """`needs` and `values` are each term's keys and table. `legs` hold each term's move, by axis, to each station.

    The first leg is the bond itself. If the tour `gathers`, it brings both ends to the tail, or `at_head` to the head.
    Otherwise there is one station, which is where every bond that reads anything starts and ends.
    """

    needs: list[tuple[Need, ...]]
    values: list[np.ndarray]
    stations: list[list[Need]]
    legs: list[np.ndarray]
    at_head: np.ndarray
    gathers: bool


def tour_of(cells: tuple[int, ...], terms: Sequence[Term]) -> Tour:
    def wrapped(offset: Sequence[int]) -> Offset:
        return folded(offset, cells, [True] * len(cells))

    here, tables = (0,) * len(cells), [tabulated(term.profile) if term.profile else CONSTANT for term in terms]
    needs, read_at = [], defaultdict[Need, dict[int, Offset]](dict)
    for k, table in enumerate(tables):
        seen: Counter[Key] = Counter()
        own = []
        for key, offset in zip(table.keys, table.offsets):
            own.append(Need(key, seen[key]))
            seen[key] += 1
            read_at[own[-1]][k] = wrapped(offset or here)
        needs.append(tuple(own))
    # These read the cell's own wires while the value is applied, so their station comes last.
    stays = [any(term.twist) or isinstance(term.profile, Computed | Table) for term in terms]
    places: list[dict[int, Offset]] = [{k: here for k, stay in enumerate(stays) if stay}]
    stations: list[list[Need]] = [[]]
    for need, wanted in sorted(read_at.items(), key=lambda item: not isinstance(item[0].key, Table)):
        fits = (all(place.get(k, offset) == offset for k, offset in wanted.items()) for place in places)
        number = next((number for number, does in enumerate(fits) if does), len(places))
        if number == len(places):
            places.append({})
            stations.append([])
        places[number] |= wanted
        stations[number].append(need)
    if any(offset not in (here, wrapped(terms[k].offset)) for k, offset in places[-1].items()):
        places.append({})
        stations.append([])
    position = [places[-1].get(k, here) for k in range(len(terms))]
    at_head, legs = np.array([offset != here for offset in position]), [[term.offset for term in terms]]
    for place in places[-2::-1]:
        before, position = position, [place.get(k, offset) for k, offset in enumerate(position)]
        legs.append([wrapped([x - y for x, y in zip(new, old)]) for new, old in zip(position, before)])
    gathers = len(places) > 1 or any(any(terms[k].offset) for k in places[0])
    moves = [np.array(leg, object) for leg in legs]
    return Tour(needs, [table.values for table in tables], stations[::-1], moves, at_head, gathers)
