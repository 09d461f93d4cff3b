"""The block encoding that suits a Hamiltonian."""

from dataclasses import replace
from functools import singledispatch

from shadow_cirq.core.graphs import Hopping, Oscillation
from shadow_cirq.core.hamiltonians import MatrixHamiltonian, OracleHamiltonian, ShadowHamiltonian
from shadow_cirq.core.inputs import Matrix
from shadow_cirq.core.paulis import PauliHamiltonian
from shadow_cirq.core.plan import System
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.core.vacancies import WithVacancies
from shadow_cirq.gates.encodings.base import BlockEncoding, SumEncoding
from shadow_cirq.gates.encodings.given import GateEncoding
from shadow_cirq.gates.encodings.graphs import HoppingEncoding, OscillationEncoding
from shadow_cirq.gates.encodings.lattice import LatticeEncoding
from shadow_cirq.gates.encodings.periods import cheaper_stencil
from shadow_cirq.gates.encodings.sparse_oracles import sparse_access_encoding
from shadow_cirq.gates.encodings.sums import PauliEncoding
from shadow_cirq.gates.encodings.table import TableEncoding
from shadow_cirq.gates.encodings.vacancies import VacancyEncoding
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
    given = hamiltonian.encoding
    return given if isinstance(given, BlockEncoding) else GateEncoding(given, given.n_ancilla, given.alpha, given.shift)


@encode.register
def _encode_stencil(stencil: Stencil, error: float, centred: bool) -> BlockEncoding:
    # Measured from this mean, the centre is exact for a constant on-site energy, which then costs no gates.
    energies = stencil.onsite.diagonal().real
    mean = float(energies.min() + energies.max()) / 2
    centre = _middle(*stencil.bounds_about(mean), mean) if centred else 0.0
    return LatticeEncoding(cheaper_stencil(stencil), centre, angle_bits(error / 2))


@encode.register
def _encode_vacancies(lattice: WithVacancies, error: float, centred: bool) -> BlockEncoding:
    centre = _middle(*lattice.spectral_bounds) if centred else 0.0
    return VacancyEncoding(
        LatticeEncoding(cheaper_stencil(lattice.stencil), centre, angle_bits(error / 2)), lattice.sites
    )


@encode.register
def _encode_hopping(hopping: Hopping, error: float, centred: bool) -> BlockEncoding:
    energies, bonds = encode(hopping.energies, error, centred), HoppingEncoding(hopping.graph, angle_bits(error / 2))
    return SumEncoding((bonds, energies), (1.0, 1.0)) if energies.alpha else replace(bonds, centre=energies.shift)


encode.register(Oscillation, lambda springs, error, centred: OscillationEncoding(springs.graph, angle_bits(error / 2)))


@encode.register
def _encode_matrix(hamiltonian: MatrixHamiltonian, error: float, centred: bool) -> BlockEncoding:
    return TableEncoding.of(hamiltonian, _middle(*hamiltonian.spectral_bounds) if centred else 0.0, error)


def _middle(low: float, high: float, origin: float = 0.0) -> float:
    return origin + (low + high) / 2 if abs(low + high) > 1e-14 * (high - low) else origin


def block_encoding(
    hamiltonian: Matrix | System, *, kind: str = "cheapest", centred: bool = False, epsilon: float = 1e-12
) -> BlockEncoding:
    """A block encoding of a Hermitian matrix, dense or sparse, or of a system's H_S.

    Args:
        hamiltonian: The matrix or the system. A fermionic system gives h if it conserves particle number, and
            otherwise its H_S on (a_0, a†_0, a_1, ...).
        kind: "cheapest", or "sparse" for the sparse-access construction, with its `.entry` and `.location` oracles.
        centred: Whether to lower alpha by splitting off the middle of the spectrum as `shift`.
        epsilon: Large tables are rounded, within this times alpha.

    Returns:
        A gate U with H = shift + alpha <0|U|0>.

    Examples:
        >>> import shadow_cirq as sc
        >>> encoding = sc.gates.block_encoding([[3, 1], [1, 3]], centred=True)
        >>> encoding.shift, encoding.alpha, encoding.n_system
        (3.0, 1.0, 1)
    """
    if isinstance(hamiltonian, System):
        generator = hamiltonian._generator_()
    else:
        generator = MatrixHamiltonian(checks.hermitian_matrix(hamiltonian, "H"))
    if checks.one_of(kind, ("cheapest", "sparse"), "kind") == "sparse":
        return sparse_access_encoding(generator)
    return encode(generator, checks.accuracy(epsilon), centred)
