"""A lattice with some of its modes removed."""

import numpy as np
import scipy.sparse

from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.regions import Where
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.support.records import Record


class WithVacancies(Record, ShadowHamiltonian):
    """P stencil P, where P keeps the rows whose leading coordinates are among the `sites`."""

    stencil: Stencil
    sites: Where

    @property
    def layout(self) -> Layout:  # type: ignore[override]
        return self.stencil.layout

    @property
    def spectral_bounds(self) -> tuple[float, float]:
        low, high = self.stencil.spectral_bounds
        return min(low, 0.0), max(high, 0.0)

    def matrix(self) -> scipy.sparse.csr_array:
        matrix = self.stencil.matrix()
        return self.without_vacancies(np.arange(self.layout.size), matrix)

    def submatrix(self, numbers: np.ndarray) -> scipy.sparse.csr_array:
        return self.without_vacancies(numbers, self.stencil.submatrix(numbers))

    def has_rows(self, numbers: np.ndarray) -> np.ndarray:
        return self.sites.contains(numbers // (self.layout.size // self.sites.layout.size))

    def without_vacancies(self, numbers: np.ndarray, matrix: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
        """Of the stencil's matrix on these rows."""
        kept = scipy.sparse.diags_array(self.has_rows(numbers).astype(float), format="csr")
        return scipy.sparse.csr_array(kept @ matrix @ kept)
