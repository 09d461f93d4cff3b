"""A fermionic state given by its two-point functions."""

import dataclasses
import functools
import warnings
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from shadow_cirq.core.factors import Factor, Hermitian, Reflection
from shadow_cirq.core.hamiltonians import MatrixHamiltonian
from shadow_cirq.core.inputs import Matrix, State
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.subsets import Points, listed
from shadow_cirq.core.vectors import Amplitudes
from shadow_cirq.models.fermions.gaussian import Gaussian, gaussian_of
from shadow_cirq.models.fermions.nambu import TO_MAJORANA, nambu_matrix
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.caches import cached
from shadow_cirq.support.interrupts import on_matrix
from shadow_cirq.support.policy import classical_step, policy
from shadow_cirq.support.recipes import recorded

# How far from physical the input may be: by rounding, by the default epsilon of circuits, and by shot noise.
_ROUNDING, _UNMENTIONED, _NOISE = 1e-12, 1e-5, 0.1


class GaussianState(State):
    """The Gaussian state of fermions, pure or mixed, that has these two-point functions.

    Noise can push a measured matrix's occupations outside [0, 1]. Up to 0.1 outside, the nearest physical state is
    taken, with a warning if they move by more than 1e-5. Anything further is refused.

    Args:
        one_rdm: The Hermitian matrix <a†_p a_q>, as in OpenFermion, with a row for each mode of the system.
        pairing: The antisymmetric matrix <a_p a_q>. By default it is zero.

    Examples:
        >>> import shadow_cirq as sc
        >>> dimer = sc.FermionSystem.from_matrices([[0, -1], [-1, 0]])
        >>> state = sc.GaussianState([[0.5, 0.3], [0.3, 0.5]])
        >>> sc.Experiment(dimer, state, [sc.Energy()], [0]).reference().values.round(3).tolist()
        [[-0.6]]
    """

    @recorded
    def __init__(self, one_rdm: Matrix, *, pairing: Matrix | None = None) -> None:
        density = _square(one_rdm, "one_rdm")
        pairs = np.zeros_like(density) if pairing is None else _square(pairing, "pairing")
        if pairs.shape != density.shape:
            raise InputError(f"pairing has shape {pairs.shape}, but needs that of one_rdm, {density.shape}.")
        density, pairs = (
            _symmetrised(density, density.conj().T, "one_rdm is not Hermitian", "(m + m.conj().T) / 2"),
            _symmetrised(pairs, -pairs.T, "pairing is not antisymmetric", "(m - m.T) / 2"),
        )
        self._size_, self._has_pairs_ = len(density), bool(np.abs(pairs).max() > _ROUNDING / len(pairs))
        x = np.eye(len(density)) - 2 * density.T
        # X of `wick`, on the ladder operators only if there is pairing.
        self._x_ = _physical(nambu_matrix(x, 2 * pairs).toarray() if self._has_pairs_ else x)

    def __repr__(self) -> str:
        return f"GaussianState(<{self._size_} modes{', with pairing' * self._has_pairs_}>)"


def _square(given: Any, what: str) -> np.ndarray:
    matrix = given if scipy.sparse.issparse(given) else checks.finite_array(given, what)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        advice = f" Choose one time, as in result.{what}()[-1]." * (matrix.ndim == 3)
        raise InputError(f"{what} has shape {matrix.shape}, but needs a row and a column for each mode.{advice}")
    limits.require_within(
        matrix.shape[0], limits.GAUSSIAN_STATE_MODES, "modes in a GaussianState", "Use a ThermalState or EvolvedState."
    )
    return checks.finite_array(given.toarray() if scipy.sparse.issparse(given) else matrix, what) + 0j


def _symmetrised(matrix: np.ndarray, image: np.ndarray, fault: str, remedy: str) -> np.ndarray:
    if (defect := np.abs(matrix - image).max() / 2) > _UNMENTIONED:
        raise InputError(f"{fault}: an entry is off by {defect:.2g}. If that is noise, pass {remedy} for the matrix m.")
    return (matrix + image) / 2


def _physical(x: np.ndarray) -> np.ndarray:
    """The nearest matrix whose norm is at most 1."""
    levels, basis = on_matrix(np.linalg.eigh, x)
    excess, worst = (np.abs(levels).max() - 1) / 2, (1 - levels[np.abs(levels).argmax()]) / 2
    fault = f"These two-point functions give an orbital the occupation {worst:.6g}, which is outside [0, 1]."
    if excess > _NOISE:
        raise InputError(
            f"{fault} Give each spin its own mode, and do not sum over spins. If it is noise, take more shots, or "
            "clip the eigenvalues of one_rdm to [0, 1] and scale down any pairing."
        )
    if excess > _UNMENTIONED:
        warnings.warn(f"{fault} The nearest physical state is used.", stacklevel=4)
    return x if excess <= _ROUNDING else (basis * levels.clip(-1, 1)) @ basis.conj().T


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class _Given(Gaussian):
    """X is `core` between the reflections in `turns`. With no core, the state is pure and `occupied` stands there.

    Both are on the ladder operators if the source has pairing.
    """

    source: GaussianState
    turns: tuple[Amplitudes, ...] = ()
    core: scipy.sparse.csr_array | None = None

    @property
    def is_product(self) -> bool:
        return self.core is None

    @property
    def conserves_number(self) -> bool:
        return not self.source._has_pairs_

    @property
    def dense(self) -> np.ndarray:
        return nambu_matrix(self.source._x_).toarray() if self.conserves_number else self.source._x_

    def middle(self, paired: bool) -> tuple[Factor, ...] | None:
        if self.core is None:
            return super().middle(paired)
        core = nambu_matrix(self.core) if paired and self.conserves_number else self.core
        register = Layout((*self.layout.shape, 2)) if paired else self.layout
        return (Hermitian(MatrixHamiltonian(core, register)),) if core.count_nonzero() else None

    def reflections(self, paired: bool) -> tuple[Factor, ...]:
        if self.conserves_number:
            return Gaussian(self.layout, self.occupied, self.turns).reflections(paired)
        return tuple(map(Reflection, self.turns))


@gaussian_of.register
def _of_two_point_functions(state: GaussianState, layout: Layout) -> Gaussian:
    if state._size_ != layout.size:
        raise InputError(
            f"The GaussianState has {state._size_} modes, but the system has {layout.size}. Give a row and a column "
            "for each mode; zeros leave a mode empty."
        )
    x = state._x_
    if np.count_nonzero(x) > np.count_nonzero(x.diagonal()):
        if not policy().allow_classical:
            # The block encoding of X as it stands has a larger scale, which costs shots.
            return _Given(layout, Points(()), source=state, core=scipy.sparse.csr_array(x))
        classical_step("The two-point functions of the GaussianState were diagonalised classically, to prepare it.")
    levels, normals = _normal_form(state)
    register = Layout((*layout.shape, 2)) if state._has_pairs_ else layout
    indices = register.index(np.arange(register.size))
    turns = tuple(Amplitudes(register.n_qubits, tuple(indices[v != 0].tolist()), v[v != 0]) for v in normals)
    given = functools.partial(_Given, layout, source=state, turns=turns)
    if np.abs(levels).min() > 1 - 2 * _ROUNDING:
        return given(listed(np.flatnonzero(levels < 0).tolist()))
    diagonal = np.kron(levels, [1, -1]) if state._has_pairs_ else levels
    return given(Points(()), core=scipy.sparse.diags_array(diagonal, format="csr"))


@cached
def _normal_form(state: GaussianState) -> tuple[np.ndarray, list[np.ndarray]]:
    """1 - 2n for each mode, and the normals of reflections that take those modes to the state's orbitals."""
    x = state._x_
    if np.count_nonzero(x) == np.count_nonzero(x.diagonal()):
        return x.diagonal().real[:: 1 + state._has_pairs_], []
    if not state._has_pairs_:
        levels, basis = on_matrix(np.linalg.eigh, x)
        # Any basis serves for the empty orbitals, which come last.
        return levels, _householder(basis[:, levels < 1 - 2 * _ROUNDING])[0]
    # Real reflections of the Majorana operators keep particles and holes related, as the pair shadow needs.
    change = np.kron(np.eye(state._size_), TO_MAJORANA)
    covariance = (change @ x @ change.conj().T).imag
    blocks, basis = on_matrix(scipy.linalg.schur, covariance)
    starts = np.flatnonzero(blocks.diagonal(-1))
    coupled = np.c_[starts, starts + 1].ravel()
    # A half-filled orbital can come as two 1 × 1 blocks, anywhere among the others.
    basis = basis[:, np.r_[coupled, np.setdiff1d(np.arange(len(x)), coupled)]]
    normals, signs = _householder(basis)
    basis = basis * signs
    levels = np.sum(basis[:, ::2] * (covariance @ basis[:, 1::2]), axis=0)
    return levels, [change.conj().T @ normal for normal in normals]


def _householder(columns: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """Reflections whose product takes mode k to the orthonormal column k over a phase, and those phases."""
    columns, normals = columns.copy(), []
    for k in range(columns.shape[1]):
        normal = np.r_[np.zeros(k), columns[k:, k]]
        if normal[k + 1 :].any():
            normal[k] += normal[k] / abs(normal[k]) if abs(normal[k]) > 1e-100 else 1
            normal /= np.linalg.norm(normal)
            columns[k:, k:] -= 2 * np.outer(normal[k:], normal[k:].conj() @ columns[k:, k:])
            normals.append(normal)
    return normals, columns.diagonal()
