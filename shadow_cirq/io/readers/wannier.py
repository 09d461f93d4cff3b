"""A lattice from a Wannier90 model."""

from typing import Any

import numpy as np

from shadow_cirq.io.readers.source import Source
from shadow_cirq.io.readers.wannier_blocks import Blocks, read_blocks
from shadow_cirq.io.readers.wannier_shifts import shifted, shifts_file
from shadow_cirq.models.fermions.lattice import FermionLattice
from shadow_cirq.support import checks


def read_wannier(
    source: Source,
    *,
    shape: Any = None,
    periodic: Any = True,
    potential: Any = None,
    chemical_potential: float = 0,
    shifts: Any = None,
) -> FermionLattice:
    if shape is None:
        raise source.error("A Wannier90 file holds one cell, so give the number of cells, as in shape=(64, 64, 64).")
    wsvec, blocks = shifts_file(source, shifts), read_blocks(source)
    blocks = blocks if wsvec is None else shifted(blocks, wsvec, source)
    axes = _kept_axes(source, blocks, len(shape) if isinstance(shape, list | tuple) else int(np.size(shape)))
    onsite = blocks.get((0, 0, 0), np.zeros_like(next(iter(blocks.values()))))
    hopping = {tuple(r[axis] for axis in axes): block for r, block in blocks.items() if r > (0, 0, 0) and block.any()}
    with source.named_in_errors():
        onsite = onsite - checks.real_number(chemical_potential, "chemical_potential") * np.eye(len(onsite))
        return FermionLattice(shape, hopping, onsite=onsite, periodic=periodic, potential=potential)


def _kept_axes(source: Source, blocks: Blocks, count: int) -> list[int]:
    used = [axis for axis in range(3) if any(r[axis] and block.any() for r, block in blocks.items())]
    if count <= 3 and all(axis < count for axis in used):
        return list(range(count))
    if count == len(used):
        return used
    raise source.error(
        f"There is hopping along {', '.join(f'R{axis + 1}' for axis in used) or 'no axis'}, so shape needs "
        f"{f'{len(used)} or 3' if 0 < len(used) < 3 else 3} sides, not {count}. For a slab, give a side of 1 and "
        "periodic=False along it."
    )
