"""The models of PythTB and TBmodels as plain blocks. They are known by their attributes, so neither is imported."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from shadow_cirq.support import InputError, checks, limits

Offset = tuple[int, ...]


class Cell(NamedTuple):
    """H = sum over x and d of a†_x blocks[d] a_(x+d) + h.c., so the block at d = 0 counts twice."""

    blocks: dict[Offset, np.ndarray]
    positions: np.ndarray


def lattice_arguments(model: Any, shape: Any, options: dict[str, Any]) -> dict[str, Any]:
    """Those of a `FermionLattice`, after its shape."""
    if taken := sorted({"hopping", "onsite"} & set(options)):
        raise InputError(f"The model gives {taken[0]}. Change it there, or add a potential or regional_hopping.")
    blocks, positions = _cell_of(model)
    orbitals, axes = positions.shape
    if not axes:
        raise InputError("The model has no periodic direction. Give its matrix to FermionSystem.from_matrices.")
    if (len(shape) if isinstance(shape, Sequence) else np.size(shape)) != axes:
        raise InputError(
            f"The model is periodic along {axes} direction{'s' * (axes > 1)}, so shape needs that many sides, not "
            f"{checks.brief(shape)}. For a slab, give a side of 1 and periodic=False along it."
        )
    half = blocks.pop((0,) * axes, np.zeros((orbitals, orbitals)))
    hopping: dict[Offset, Any] = defaultdict(int)
    for offset, block in blocks.items():
        # A bond and its conjugate become one, under the offset that points forwards.
        opposite = tuple(-d for d in offset)
        hopping[max(offset, opposite)] += block if offset > opposite else block.conj().T
    bonds = {offset: _plain(hopping[offset]) for offset in sorted(hopping) if hopping[offset].any()}
    return {"hopping": bonds, "onsite": _plain(half + half.conj().T), "positions": positions} | options


def _plain(block: np.ndarray) -> np.ndarray:
    return block if block.imag.any() else block.real


def _cell_of(model: Any) -> Cell:
    if _has(model, "hop", "pos", "size"):
        _require_few(model.size)
        dense = (block.toarray() if scipy.sparse.issparse(block) else block for block in model.hop.values())
        blocks = {tuple(map(int, offset)): np.array(block, complex) for offset, block in zip(model.hop, dense)}
        return Cell(blocks, np.array(model.pos, float))
    if _has(model, "hoppings", "onsite", "orb_vecs", "periodic_dirs", "nspin"):
        if names := sorted({name for term in getattr(model, "parameters", ()) for name in term["names"]}):
            raise InputError(f"The model has the free parameters {names}. Pass model.with_parameters(...).")
        bonds = [(h["amplitude"], h["from_orbital"], h["to_orbital"], h.get("lattice_vector")) for h in model.hoppings]
        return _of_pythtb(model.onsite, bonds, model.orb_vecs, model.periodic_dirs, model.nspin)
    # PythTB 1 has no public way to its terms.
    fields = ("_site_energies", "_hoppings", "_orb", "_per", "_nspin")
    if _has(model, *fields):
        return _of_pythtb(*(getattr(model, field) for field in fields))
    raise InputError(
        f"model must be a tb_model or TBModel of PythTB, or a Model of TBmodels, not {checks.brief(model)}. "
        "For a Wannier90 file use load_system."
    )


def _has(model: Any, *attributes: str) -> bool:
    return all(hasattr(model, name) for name in attributes)


def _require_few(orbitals: int) -> None:
    limits.require_within(orbitals, limits.ORBITALS, "orbitals in a cell", "Use a smaller cell.")


def _of_pythtb(energies: Any, bonds: Iterable[Sequence[Any]], places: Any, periodic: Any, spins: int) -> Cell:
    """A bond is (amplitude, from, to, lattice vector). The two spins of an orbital are neighbours."""
    axes, size = [int(axis) for axis in periodic], len(places) * spins
    _require_few(size)
    blocks: dict[Offset, np.ndarray] = defaultdict(lambda: np.zeros((size, size), complex))
    for amplitude, j, k, *rest in [*((energy / 2, j, j) for j, energy in enumerate(energies)), *bonds]:
        vector = rest[0] if rest else None
        offset = tuple(0 if vector is None else int(vector[axis]) for axis in axes)
        blocks[offset][spins * j : spins * (j + 1), spins * k : spins * (k + 1)] += amplitude
    return Cell(dict(blocks), np.repeat(np.array(places, float)[:, axes], spins, axis=0))
