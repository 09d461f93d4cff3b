"""The block encoding that suits a Hamiltonian."""

from functools import singledispatch
from typing import Any

from shadow_cirq.core.hamiltonians import MatrixHamiltonian, OracleHamiltonian, ShadowHamiltonian
from shadow_cirq.core.paulis import PauliHamiltonian
from shadow_cirq.core.plan import System
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.gates.encodings.base import BlockEncoding
from shadow_cirq.gates.encodings.lattice import LatticeEncoding
from shadow_cirq.gates.encodings.sparse_oracles import sparse_access_encoding
from shadow_cirq.gates.encodings.sums import PauliEncoding
from shadow_cirq.gates.encodings.table import TableEncoding
from shadow_cirq.gates.lookup import angle_bits
from shadow_cirq.support import checks
from shadow_cirq.support.errors import InputError, unknown_kind


@singledispatch
def encode(hamiltonian: ShadowHamiltonian, error: float, centred: bool) -> BlockEncoding:
    """`error` is the tolerated error of the block, as a fraction of alpha.

    If `centred`, the middle of the spectrum is split off as `shift`, which lowers alpha.
    """
    raise unknown_kind(hamiltonian, "block-encode")


encode.register(PauliHamiltonian, lambda terms, error, centred: PauliEncoding(terms))


@encode.register
def _encode_oracles(hamiltonian: OracleHamiltonian, error: float, centred: bool) -> BlockEncoding:
    if hamiltonian.encoding.shift and not centred:
        raise InputError(
            "An Energy or an equilibrium state needs a block encoding with shift 0. Build it with centred=False."
        )
    return hamiltonian.encoding


@encode.register
def _encode_stencil(stencil: Stencil, error: float, centred: bool) -> BlockEncoding:
    # Measured from this mean, the centre is exact for a constant on-site energy, which then costs no gates.
    energies = stencil.onsite.diagonal().real
    mean = float(energies.min() + energies.max()) / 2
    centre = _middle(*stencil.bounds_about(mean), mean) if centred else 0.0
    return LatticeEncoding(stencil, centre, angle_bits(error / 2))


@encode.register
def _encode_matrix(hamiltonian: MatrixHamiltonian, error: float, centred: bool) -> BlockEncoding:
    return TableEncoding.of(hamiltonian, _middle(*hamiltonian.spectral_bounds) if centred else 0.0, error)


def _middle(low: float, high: float, origin: float = 0.0) -> float:
    return origin + (low + high) / 2 if abs(low + high) > 1e-14 * (high - low) else origin


def block_encoding(
    hamiltonian: Any, *, kind: str = "cheapest", centred: bool = False, epsilon: float = 1e-12
) -> BlockEncoding:
    """A block encoding of a Hermitian matrix, dense or sparse, or of a system's H_S.

    A fermionic system gives h if it conserves particle number, and otherwise its H_S on (a_0, a†_0, a_1, ...).
    `kind="sparse"` gives the sparse-access construction, with its `.entry` and `.location` oracles.
    `centred` lowers alpha by a `shift`. Large tables are rounded, within `epsilon` times alpha.
    """
    if isinstance(hamiltonian, System):
        hamiltonian = hamiltonian._generator_()
    else:
        hamiltonian = MatrixHamiltonian(checks.hermitian_matrix(hamiltonian, "H"))
    if checks.one_of(kind, ("cheapest", "sparse"), "kind") == "sparse":
        return sparse_access_encoding(hamiltonian)
    return encode(hamiltonian, checks.accuracy(epsilon), centred)
