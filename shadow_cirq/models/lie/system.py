"""A Hamiltonian in a Lie algebra."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.core.drift import Drift
from shadow_cirq.core.hamiltonians import OracleHamiltonian, ShadowHamiltonian
from shadow_cirq.core.labels import Labels
from shadow_cirq.core.layout import Layout, bits_for
from shadow_cirq.models.expressions import Sparse
from shadow_cirq.models.lie import examples
from shadow_cirq.models.lie.algebra import Algebra, from_constants, from_matrices
from shadow_cirq.models.lie.planning import LieOperatorInTime, is_orthonormal, plans, shadow, vector_of
from shadow_cirq.models.observables import Energy
from shadow_cirq.models.staircase import compact
from shadow_cirq.models.states import EvolvedState
from shadow_cirq.models.timeline import Family, Rates, Timeline
from shadow_cirq.support import checks
from shadow_cirq.support.errors import InputError
from shadow_cirq.support.recipes import recorded


class LieSystem(Timeline):
    """H = sum_k coefficients[k] O_k, where [O_j, O_k] = sum_l f[j, k, l] O_l.

    `structure_constants` is a dense or sparse array f, or `{(j, k, l): value}`, in which (k, j, l) is implied. A state
    is the list of the expectations <O_k>. An observable is a number k or a list of weights. Either list may be
    written as `{k: value}`.
    """

    _algebra: Algebra | None
    _lowest: np.ndarray | None = None

    @recorded
    def __init__(self, structure_constants: Any, coefficients: Any) -> None:
        if not isinstance(structure_constants, Algebra):
            shape = getattr(structure_constants, "shape", None)
            size = len(coefficients) if isinstance(coefficients, list | tuple | np.ndarray) else shape and shape[0]
            if not size:
                raise InputError("coefficients must be a list with a number for each operator of the algebra.")
            structure_constants = from_constants(structure_constants, size)
        self._algebra, self.n_operators = structure_constants, structure_constants.size
        self._coefficients: Sparse | None = vector_of(coefficients, self.n_operators, "coefficients")
        if self._algebra.matrices is not None and not self._is_hermitian(self._coefficients):
            raise InputError(
                "The Hamiltonian is not Hermitian: these coefficients do not sum the matrices to one that is."
            )
        if (
            self._algebra.has_hermitian_basis
            and self._algebra.constants.nnz
            and not self._is_hermitian(self._coefficients)
        ):
            raise InputError("The Hamiltonian is not Hermitian: its operators are, so coefficients must be real.")
        matrix = -self._algebra.adjoint_of(self._dense(self._coefficients))
        matrix.resize((max(self.n_operators, 2),) * 2)
        self._drift = Drift.of(matrix)

    @staticmethod
    @recorded
    def from_matrices(matrices: Sequence[Any], coefficients: Any) -> "LieSystem":
        """The O_k are these independent matrices, dense or sparse, whose span must hold their commutators."""
        return LieSystem(from_matrices(matrices), coefficients)

    @staticmethod
    @recorded
    def from_oracles(
        encodings: Sequence[Any], coefficients: Sequence[float], *, n_operators: int | None = None
    ) -> "LieSystem":
        """For an algebra too large to list, in a Hermitian and orthonormal basis. H is sum_k coefficients[k] K_k.

        `encodings[k]` is a `gates.BlockEncoding` of the structure constants of one element K_k of the algebra: the
        matrix F with [K_k, O_m] = sum_l F[m, l] O_l. `gates.SparseBlockEncoding` makes one from sparse access.
        """
        if (
            not isinstance(encodings, list | tuple)
            or not encodings
            or not all(hasattr(e, "_sum_with_") for e in encodings)
        ):
            raise InputError(f"encodings must be a list of gates.BlockEncodings, not {checks.brief(encodings)}.")
        weights = checks.finite_array(coefficients, "coefficients")
        qubits = encodings[0].n_system
        size = 1 << qubits if n_operators is None else checks.whole_number(n_operators, "n_operators", minimum=2)
        if weights.shape != (len(encodings),) or weights.dtype.kind == "c" or not weights.any():
            raise InputError("coefficients must hold a real number for each of encodings, not all of them zero.")
        if {encoding.n_system for encoding in encodings} != {bits_for(size)}:
            raise InputError(
                f"Every one of encodings must have the {bits_for(size)} system qubits of {size} operators."
            )
        system = LieSystem.__new__(LieSystem)
        system._algebra, system._coefficients, system.n_operators = None, None, size
        total = encodings[0]._sum_with_(encodings[1:], (-weights).tolist())
        system._drift = Drift(OracleHamiltonian(total, Layout((size,))))
        return system

    @staticmethod
    @recorded
    def su2(spin: float, field: Any) -> "LieSystem":
        """H = field·(Jx, Jy, Jz), at any spin."""
        return _example(examples.su2(spin), field)

    @staticmethod
    @recorded
    def su(n: int, coefficients: Any) -> "LieSystem":
        """On the n² - 1 Gell-Mann matrices, in his order. The lowest weight is the last of the n levels."""
        return _example(examples.su(n), coefficients)

    @staticmethod
    @recorded
    def so(n_majoranas: int, coefficients: Any) -> "LieSystem":
        """On i c_p c_q for p < q, in the order of `itertools.combinations`. The lowest weight is the vacuum."""
        return _example(examples.so(n_majoranas), coefficients)

    @recorded
    def with_coefficients(self, coefficients: Any) -> "LieSystem":
        """Another Hamiltonian in the same algebra."""
        system = LieSystem(self._listed_algebra, coefficients)
        system._lowest = self._lowest
        return system

    def expectations(self, state: Any) -> np.ndarray:
        """The state for a vector or a density matrix in the space that the matrices act on."""
        algebra = self._listed_algebra
        if algebra.matrices is None:
            raise InputError("This system has no matrices, so give its state as a list of expectations.")
        array, side = checks.finite_array(state, "state"), algebra.dimension
        size = np.linalg.norm(array) if array.ndim == 1 else np.trace(array) if array.shape == (side, side) else 0
        if len(np.atleast_1d(array)) != side or abs(size - 1) > checks.normalisation_tolerance(state):
            raise InputError(f"state must be a unit vector of length {side}, or a density matrix of that side.")
        entries = algebra.matrices.tocoo()
        rows, columns = np.divmod(entries.col, side)
        seen = array[rows].conj() * array[columns] / size**2 if array.ndim == 1 else array[columns, rows] / size
        values = np.zeros(algebra.size, complex)
        np.add.at(values, entries.row, entries.data * seen)
        return values.real if algebra.has_hermitian_basis else values

    def lowest_weight(self) -> np.ndarray:
        """The lowest-weight state. The Cartan operators are the diagonal matrices, and the last counts most."""
        if self._lowest is not None:
            return self._lowest.copy()
        algebra = self._listed_algebra
        if algebra.matrices is None:
            raise InputError(
                "Structure constants do not fix a representation. Give the lowest-weight state as {k: weight} for the "
                "Cartan operators O_k."
            )
        diagonals = algebra.matrices[:, np.arange(algebra.dimension) * (algebra.dimension + 1)]
        cartan = diagonals[np.flatnonzero(diagonals.count_nonzero(1) == algebra.matrices.count_nonzero(1))].toarray()
        if not len(cartan):
            raise InputError(
                "None of the matrices is diagonal, so no Cartan operators are known. Use expectations(vector)."
            )
        return self.expectations(np.arange(algebra.dimension) == np.lexsort(np.round(cartan.real + cartan.imag, 12))[0])

    def coherent_state(self, generator: Any, *, start: Any = None) -> EvolvedState:
        """exp(-i sum_k generator[k] O_k) on `start`, by default the lowest-weight state."""
        return EvolvedState(self.lowest_weight() if start is None else start, self.with_coefficients(generator), 1)

    def shadow_hamiltonian(self, *, basis: str | None = None) -> scipy.sparse.csr_array:
        """H_S[m, l] = -sum_k coefficients[k] f[k, m, l]. `basis="orthonormal"` makes it Hermitian, if a basis can."""
        drift = self._drift if not is_orthonormal(basis) or self._drift.is_hermitian else self._hermitised
        if drift is None:
            raise InputError("No basis was found in which this H_S is Hermitian. The algebra may not be compact.")
        return drift.matrix()[: self.n_operators, : self.n_operators]

    def labels(self) -> Sequence[str]:
        """The name of the generator in each row of H_S."""
        return Labels(self.n_operators, "o{}".format)

    def __repr__(self) -> str:
        return f"<LieSystem with {self.n_operators:,} operators>"

    @property
    def _listed_algebra(self) -> Algebra:
        if self._algebra is None:
            raise InputError("This needs the structure constants, and a system given by oracles has no list of them.")
        return self._algebra

    def _dense(self, weights: Sparse) -> np.ndarray:
        vector = np.zeros(self.n_operators, complex)
        vector[list(weights)] = list(weights.values())
        return vector

    @cached_property
    def _hermitised(self) -> Drift | None:
        if self._algebra is None or self._algebra.hermitising is None:
            return None
        forwards, back = self._algebra.hermitising
        matrix = forwards @ self._drift.matrix()[: self.n_operators, : self.n_operators] @ back
        size = np.abs(matrix).max()
        if np.abs(matrix - matrix.conj().T).max() > 1e-12 * size:
            return None
        matrix = (matrix + matrix.conj().T) / 2
        return Drift.of(scipy.sparse.csr_array(matrix * (np.abs(matrix) > 1e-15 * size)))

    @property
    def _is_real(self) -> bool:
        """Whether the operators are Hermitian, so that R is real."""
        return self._algebra is None or self._algebra.has_hermitian_basis

    def _is_hermitian(self, weights: Sparse) -> bool:
        size = max(map(abs, weights.values()), default=0)
        if self._algebra is None or self._algebra.matrices is None:
            return self._is_real and all(abs(x.imag) <= checks.RELATIVE_TOLERANCE * size for x in weights.values())
        row = scipy.sparse.csr_array(self._dense(weights)[None])
        total, mirrored = row @ self._algebra.matrices, row.conj() @ self._algebra.adjoint_matrices
        return abs(total - mirrored).max() <= checks.RELATIVE_TOLERANCE * abs(total).max()

    def _energy(self, energy: Energy) -> Sparse:
        energy._require_plain()
        if self._coefficients is None or energy._modes is not None:
            raise InputError(
                "A LieSystem has no modes, so it takes only Energy(), and only if it is not given by oracles."
            )
        return self._coefficients

    @property
    def _family(self) -> Family:
        return Family("Lie algebra", self.n_operators, plans, shadow, LieOperatorInTime)

    def _rates(self) -> Rates:
        return {"H": compact(self._drift.matrix())}

    def _generator_(self) -> ShadowHamiltonian:
        if not self._drift.is_hermitian:
            raise InputError("This H_S is not Hermitian. Encode shadow_hamiltonian(basis='orthonormal') instead.")
        return self._drift.hermitian


def _example(example: tuple[Algebra, np.ndarray], coefficients: Any) -> LieSystem:
    system = LieSystem(example[0], coefficients)
    system._lowest = example[1]
    return system
