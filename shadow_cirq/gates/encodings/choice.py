"""The block encoding that suits a Hamiltonian."""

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
from shadow_cirq.support.errors import InputError


def encode(hamiltonian: ShadowHamiltonian, error: float, centred: bool) -> BlockEncoding:
    """`error` is the tolerated error of the block, as a fraction of alpha.

    If `centred`, the middle of the spectrum is split off as `shift`, which lowers alpha.
    """
    if isinstance(hamiltonian, OracleHamiltonian):
        if hamiltonian.encoding.shift and not centred:
            raise InputError(
                "An Energy or an equilibrium state needs a block encoding with shift 0. Build it with centred=False."
            )
        return hamiltonian.encoding
    if isinstance(hamiltonian, PauliHamiltonian):
        return PauliEncoding(hamiltonian)
    centre = _centre(hamiltonian) if centred else 0.0
    if isinstance(hamiltonian, Stencil):
        return LatticeEncoding(hamiltonian, centre, angle_bits(error / 2))
    return TableEncoding.of(hamiltonian, centre, error)


def _centre(hamiltonian: ShadowHamiltonian) -> float:
    """The middle of the spectral bounds. It is exact for a constant on-site energy, which then costs no gates."""
    mean, (low, high) = 0.0, hamiltonian.spectral_bounds
    if isinstance(hamiltonian, Stencil):
        energies = hamiltonian.onsite.diagonal().real
        mean = float(energies.min() + energies.max()) / 2
        low, high = hamiltonian.bounds_about(mean)
    return mean + (low + high) / 2 if abs(low + high) > 1e-14 * (high - low) else mean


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
