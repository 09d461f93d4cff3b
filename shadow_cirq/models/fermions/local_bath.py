"""A bath that differs from mode to mode, as stencils, so that it works at any size."""

import itertools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from shadow_cirq.core.layout import Layout
from shadow_cirq.core.profiles import Levels
from shadow_cirq.core.rules.nodes import Node
from shadow_cirq.core.stencil import Stencil, Term
from shadow_cirq.core.subsets import Points
from shadow_cirq.models.lattice_rules import diagonal_stencil


def local_stencil(layout: Layout, rate: Node, inner: np.ndarray, modes: Sequence[int], among: np.ndarray) -> Stencil:
    """rate × inner on every mode, plus the Hermitian matrix `among` on the rows of a few `modes`."""
    ruled, side = diagonal_stencil(layout, rate, inner), len(inner)
    alike: dict[tuple[tuple[int, ...], bytes], list[int]] = defaultdict(list)
    for p, q in itertools.combinations_with_replacement(range(len(modes)), 2):
        block = among[p * side : (p + 1) * side, q * side : (q + 1) * side].astype(complex)
        offset = tuple(b - a for a, b in zip(layout.coordinates(modes[p]), layout.coordinates(modes[q])))
        alike[offset, block.tobytes()] += [modes[p]] if block.any() else []
    terms = list(ruled.terms)
    for (offset, entries), tails in alike.items():
        block, marked = np.frombuffer(entries, complex).reshape(side, side), (Points(tuple(tails)),)
        if tails and any(offset):
            terms.append(Term(offset, block, Levels(layout, marked, np.ones(1), 0.0)))
        elif tails:
            # A constant plus a sign keeps the bounds on a mode's own rate tight.
            terms += [Term(offset, block / 4), Term(offset, block / 4, Levels(layout, marked, np.ones(1), -1.0))]
    return Stencil.reduced(ruled.cells, ruled.periodic, ruled.inner, ruled.onsite, terms)
