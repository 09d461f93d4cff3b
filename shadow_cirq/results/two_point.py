"""The values of a `OneRDM` as matrices. They are found by their names, which every kind of file keeps."""

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shadow_cirq.support import InputError, checks

# A plain operator prints with a space before its bracket.
_DENSITY = re.compile(r"(.*\S)\[(\d+)\^ \2\]", re.DOTALL)


class Block(NamedTuple):
    """The columns of a result that hold the upper triangles of <a† a> and of <a a> on `size` modes."""

    size: int
    hopping: list[int]
    pairs: list[int]

    def matrices(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Both matrices, for each row of `values`."""
        density, pairing = np.zeros((2, len(values), self.size, self.size), complex)
        (p, q), (r, s) = np.triu_indices(self.size), np.triu_indices(self.size, 1)
        density[:, q, p], density[:, p, q] = values[:, self.hopping].conj(), values[:, self.hopping]
        pairing[:, s, r], pairing[:, r, s] = -values[:, self.pairs], values[:, self.pairs]
        return density + 0, pairing + 0


def blocks_in(names: Sequence[str]) -> dict[str, Block]:
    places, modes = {name: k for k, name in enumerate(names)}, defaultdict(list)
    for match in filter(None, map(_DENSITY.fullmatch, names)):
        modes[match[1]].append(match[2])
    blocks = {}
    for name, own in modes.items():
        hopping = (f"{name}[{p}^ {q}]" for p, q in itertools.combinations_with_replacement(own, 2))
        pairs = (f"{name}[{p} {q}]" for p, q in itertools.combinations(own, 2))
        try:
            blocks[name] = Block(len(own), [places[key] for key in hopping], [places[key] for key in pairs])
        except KeyError:
            # Other observables may happen to have such names.
            continue
    if not blocks:
        raise InputError("This result holds no whole OneRDM. Add sc.OneRDM(modes) to the experiment's observables.")
    return blocks


def chosen(names: Sequence[str], name: str | None) -> Block:
    blocks = blocks_in(names)
    if name is None and len(blocks) > 1:
        raise InputError(f"This result holds several OneRDMs. Give the name of one: {checks.brief(list(blocks))}.")
    return next(iter(blocks.values())) if name is None else blocks[checks.one_of(str(name), tuple(blocks), "name")]
