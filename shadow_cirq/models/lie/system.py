"""A Hamiltonian in a Lie algebra."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.core.drift import Drift
from shadow_cirq.core.hamiltonians import OracleHamiltonian
from shadow_cirq.core.inputs import Coefficients, Encoding, Matrix, StateLike
from shadow_cirq.core.layout import Layout, bits_for
from shadow_cirq.models.lie import examples
from shadow_cirq.models.lie.algebra import Algebra, from_constants, from_matrices
from shadow_cirq.models.lie.model import LieModel
from shadow_cirq.models.linear import is_orthonormal
from shadow_cirq.models.states import EvolvedState
from shadow_cirq.models.system import ModelSystem
from shadow_cirq.support import InputError, checks
from shadow_cirq.support.labels import Labels
from shadow_cirq.support.recipes import recorded

StructureConstants = Matrix | Mapping[tuple[int, int, int], complex] | Algebra


class LieSystem(ModelSystem[LieModel]):
    """H = sum_k coefficients[k] O_k, where [O_j, O_k] = sum_l f[j, k, l] O_l.

    A state is the list of the expectations <O_k>. An observable is a number k or a list of weights. Either list may be
    written as `{k: value}`.

    Args:
        structure_constants: A dense or sparse array f, or `{(j, k, l): value}`, in which (k, j, l) is implied.
        coefficients: The weight of each operator in H.

    Examples:
        >>> import shadow_cirq as sc
        >>> spin = sc.LieSystem({(0, 1, 2): 1j, (1, 2, 0): 1j, (2, 0, 1): 1j}, [0, 0, 1])
        >>> experiment = sc.Experiment(spin, [1, 0, 0], [0], [0, 1])
        >>> experiment.reference().values.real.round(3).ravel().tolist()
        [1.0, 0.54]
    """

    _lowest: np.ndarray | None = None

    @recorded
    def __init__(self, structure_constants: StructureConstants, coefficients: Coefficients) -> None:
        if not isinstance(structure_constants, Algebra):
            shape = getattr(structure_constants, "shape", None)
            size = len(coefficients) if isinstance(coefficients, list | tuple | np.ndarray) else shape and shape[0]
            if not size:
                raise InputError("coefficients must be a list with a number for each operator of the algebra.")
            structure_constants = from_constants(structure_constants, size)
        super().__init__(LieModel(structure_constants, coefficients))

    @cached_property
    def n_operators(self) -> int:
        """The dimension of the algebra."""
        return self._model.size

    @staticmethod
    @recorded
    def from_matrices(matrices: Sequence[Matrix], coefficients: Coefficients) -> "LieSystem":
        """Finds the structure constants from matrices for the operators O_k.

        Args:
            matrices: Independent matrices, dense or sparse, whose span must hold their commutators.
            coefficients: The weight of each operator in H.

        Returns:
            A system that keeps the matrices, so that `expectations` can read a vector.

        Examples:
            >>> import shadow_cirq as sc
            >>> paulis = [[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]
            >>> sc.LieSystem.from_matrices(paulis, [0, 0, 1]).expectations([1, 0]).tolist()
            [0.0, 0.0, 1.0]
        """
        return LieSystem(from_matrices(matrices), coefficients)

    @staticmethod
    @recorded
    def from_oracles(
        encodings: Sequence[Encoding], coefficients: Sequence[float], *, n_operators: int | None = None
    ) -> "LieSystem":
        """For an algebra too large to list, in a Hermitian and orthonormal basis. H is sum_k coefficients[k] K_k.

        Args:
            encodings: `encodings[k]` is a `gates.BlockEncoding` of the structure constants of one element K_k of the
                algebra: the matrix F with [K_k, O_m] = sum_l F[m, l] O_l. `gates.SparseBlockEncoding` makes one from
                sparse access.
            coefficients: A real number for each encoding.
            n_operators: The dimension of the algebra. By default it is all that the register holds.

        Returns:
            The system whose circuits call the encodings.

        Examples:
            >>> import shadow_cirq as sc
            >>> encoding = sc.gates.block_encoding(sc.LieSystem.su2(1, [0, 0, -1]))
            >>> sc.LieSystem.from_oracles([encoding], [0.5], n_operators=3).n_operators
            3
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
        total = encodings[0]._sum_with_(encodings[1:], (-weights).tolist())
        return LieSystem._around(LieModel(None, None, Drift(OracleHamiltonian(total, Layout((size,))))), LieSystem)

    @staticmethod
    @recorded
    def su2(spin: float, field: Coefficients) -> "LieSystem":
        """A spin in a magnetic field, H = field·(Jx, Jy, Jz).

        Args:
            spin: Any of 1/2, 1, 3/2, ...
            field: The three components of the field.

        Returns:
            The system on Jx, Jy and Jz.

        Examples:
            >>> import shadow_cirq as sc
            >>> sc.LieSystem.su2(1000, field=[0, 0, 1]).lowest_weight().tolist()
            [0.0, 0.0, -1000.0]
        """
        return _example(examples.su2(spin), field)

    @staticmethod
    @recorded
    def su(n: int, coefficients: Coefficients) -> "LieSystem":
        """A Hamiltonian on n levels, in the algebra su(n).

        Args:
            n: The number of levels.
            coefficients: The weight of each operator in H.

        Returns:
            The system on the n² - 1 Gell-Mann matrices, in his order. The lowest weight is the last of the n levels.

        Examples:
            >>> import shadow_cirq as sc
            >>> sc.LieSystem.su(3, {0: 1.0}).n_operators
            8
        """
        return _example(examples.su(n), coefficients)

    @staticmethod
    @recorded
    def so(n_majoranas: int, coefficients: Coefficients) -> "LieSystem":
        """Free fermions, in the algebra of the products of two Majorana operators.

        Args:
            n_majoranas: The number of Majorana operators, which is even.
            coefficients: The weight of each operator in H.

        Returns:
            The system on i c_p c_q for p < q, in the order of `itertools.combinations`. The lowest weight is the
            vacuum.

        Examples:
            >>> import shadow_cirq as sc
            >>> sc.LieSystem.so(4, {0: 1.0}).n_operators
            6
        """
        return _example(examples.so(n_majoranas), coefficients)

    @recorded
    def with_coefficients(self, coefficients: Coefficients) -> "LieSystem":
        """Another Hamiltonian in the same algebra.

        Args:
            coefficients: The weight of each operator in H.

        Returns:
            A new system with the same operators and lowest-weight state.

        Examples:
            >>> import shadow_cirq as sc
            >>> sc.LieSystem.su2(2, [0, 0, 1]).with_coefficients([1, 0, 0]).lowest_weight().tolist()
            [0.0, 0.0, -2.0]
        """
        return _example((self._listed_algebra, self._lowest), coefficients)

    def expectations(self, state: Matrix) -> np.ndarray:
        """Turns a quantum state into the form that this system takes.

        Args:
            state: A vector or a density matrix in the space that the matrices act on.

        Returns:
            The expectation of each operator.
        """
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
        """The lowest-weight state. The Cartan operators are the diagonal matrices, and the last counts most.

        Returns:
            The expectation of each operator in that state.
        """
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

    def coherent_state(self, generator: Coefficients, *, start: StateLike | None = None) -> EvolvedState:
        """A state that an element of the group makes from another.

        Args:
            generator: A number for each operator.
            start: The state to act on, by default the lowest-weight state.

        Returns:
            The state exp(-i sum_k generator[k] O_k) on `start`.
        """
        return EvolvedState(self.lowest_weight() if start is None else start, self.with_coefficients(generator), 1)

    def shadow_hamiltonian(self, *, basis: str | None = None) -> scipy.sparse.csr_array:
        """H_S, the matrix under which the expectations of the operators evolve.

        Args:
            basis: "orthonormal" makes it Hermitian, if a basis can.

        Returns:
            By default, H_S[m, l] = -sum_k coefficients[k] f[k, m, l].
        """
        model = self._model
        drift = model.drift if not is_orthonormal(basis) or model.drift.is_hermitian else model.hermitised
        if drift is None:
            raise InputError("No basis was found in which this H_S is Hermitian. The algebra may not be compact.")
        return drift.matrix()[: self.n_operators, : self.n_operators]

    def labels(self) -> Sequence[str]:
        """The name of the generator in each row of H_S.

        Returns:
            "o0", "o1" and so on.
        """
        return Labels(self.n_operators, "o{}".format)

    @property
    def _listed_algebra(self) -> Algebra:
        if self._model.algebra is None:
            raise InputError("This needs the structure constants, and a system given by oracles has no list of them.")
        return self._model.algebra


def _example(example: tuple[Algebra, np.ndarray | None], coefficients: Any) -> LieSystem:
    system = LieSystem(example[0], coefficients)
    system._lowest = example[1]  # noqa: SLF001
    return system
