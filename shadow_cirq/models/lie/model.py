"""The model of a Hamiltonian in a Lie algebra."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.core.drift import Drift
from shadow_cirq.models.expressions import Sparse
from shadow_cirq.models.lie.algebra import Algebra
from shadow_cirq.models.linear import Basis, LinearModel, vector_of
from shadow_cirq.models.question import EnergyTerms
from shadow_cirq.support import InputError, checks


class LieModel(LinearModel):
    """One that is given by oracles has no `algebra` and no `coefficients`."""

    kind, is_real = "Lie algebra", True

    def __init__(self, algebra: Algebra | None, coefficients: Any, oracles: Drift | None = None) -> None:
        self.algebra, self._coefficients = algebra, None
        if algebra is None:
            assert oracles is not None
            super().__init__(oracles, oracles.hermitian.layout.size)
            return
        self.size, self.is_real = algebra.size, algebra.has_hermitian_basis
        self._coefficients = weights = vector_of(coefficients, self.size, "coefficients")
        if algebra.matrices is not None and not self.is_hermitian(weights):
            raise InputError(
                "The Hamiltonian is not Hermitian: these coefficients do not sum the matrices to one that is."
            )
        if self.is_real and algebra.constants.nnz and not self.is_hermitian(weights):
            raise InputError("The Hamiltonian is not Hermitian: its operators are, so coefficients must be real.")
        matrix = -algebra.adjoint_of(self._dense(weights))
        matrix.resize((max(self.size, 2),) * 2)
        super().__init__(Drift.of(matrix), self.size)

    def describe(self, name: str) -> str:
        return f"<LieSystem with {self.size:,} operators>"

    def _dense(self, weights: Sparse) -> np.ndarray:
        vector = np.zeros(self.size, complex)
        vector[list(weights)] = list(weights.values())
        return vector

    @cached_property
    def hermitised(self) -> Drift | None:
        if self.algebra is None or self.algebra.hermitising is None:
            return None
        forwards, back = self.algebra.hermitising
        matrix = forwards @ self.drift.matrix()[: self.size, : self.size] @ back
        size = np.abs(matrix).max()
        if np.abs(matrix - matrix.conj().T).max() > 1e-12 * size:
            return None
        matrix = (matrix + matrix.conj().T) / 2
        return Drift.of(scipy.sparse.csr_array(matrix * (np.abs(matrix) > 1e-15 * size)))

    def basis(self, models: Sequence[Any], orthonormal: bool) -> Basis:
        algebras = [model.algebra for model in models if model.algebra is not None]
        if not all(algebra.same_as(algebras[0]) for algebra in algebras):
            raise InputError(
                "These LieSystems have different structure constants. Make one from another by with_coefficients."
            )
        is_skew = not all(model.drift.is_hermitian for model in models)
        if orthonormal and is_skew and all(model.hermitised is not None for model in models):
            return Basis({model: model.hermitised for model in models}, *algebras[0].hermitising)
        return super().basis(models, orthonormal)

    def is_hermitian(self, weights: Sparse) -> bool:
        if self.algebra is None or self.algebra.matrices is None:
            return super().is_hermitian(weights)
        row = scipy.sparse.csr_array(self._dense(weights)[None])
        total, mirrored = row @ self.algebra.matrices, row.conj() @ self.algebra.adjoint_matrices
        return abs(total - mirrored).max() <= checks.RELATIVE_TOLERANCE * abs(total).max()

    def read_energy(self, terms: EnergyTerms, what: str) -> Sparse:
        if self._coefficients is None or terms.modes is not None:
            raise InputError(
                "A LieSystem has no modes, so it takes only Energy(), and only if it is not given by oracles."
            )
        return self._coefficients
