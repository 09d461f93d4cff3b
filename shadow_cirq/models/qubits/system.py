"""Qubits."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import cirq
import scipy.sparse

from shadow_cirq.core.inputs import Operator, Qubits
from shadow_cirq.models.potentials import Potential
from shadow_cirq.models.qubits.free import FreeQubits
from shadow_cirq.models.qubits.free_physics import row_name
from shadow_cirq.models.qubits.model import QubitModel
from shadow_cirq.models.system import ModelSystem
from shadow_cirq.models.timeline import Member
from shadow_cirq.support.errors import MissingError
from shadow_cirq.support.labels import Labels
from shadow_cirq.support.recipes import recorded


class QubitSystem(ModelSystem[QubitModel | FreeQubits]):
    """A Hamiltonian on qubits, or a circuit in its place, and the operators whose expectations are followed.

    Args:
        hamiltonian: An `of.QubitOperator`, a `cirq.PauliSum`, or a `cirq.Circuit`, for which the time counts its
            repetitions. OpenFermion's qubit j is `cirq.LineQubit(j)`.
        qubits: All the qubits in order, or their number. By default they are 0 to the highest of a `QubitOperator`,
            and otherwise those that Cirq's object names, sorted.
        operators: "closure" for the Pauli strings that the observables reach under [H, ·], or for a `Shadow` those that
            the terms of H reach; "all" for every string, on twice the qubits; or a list whose span H keeps to itself.
        max_weight: Leave out of the closure the strings on more qubits than this. Results then carry an `error_bound`.

    Examples:
        >>> import openfermion as of
        >>> import shadow_cirq as sc
        >>> spin = sc.QubitSystem(of.QubitOperator("X0"))
        >>> experiment = sc.Experiment(spin, sc.FockState(), [of.QubitOperator("Z0")], [0, 0.5])
        >>> experiment.reference().values.real.round(3).ravel().tolist()
        [1.0, 0.54]
    """

    @recorded
    def __init__(
        self,
        hamiltonian: Operator | cirq.AbstractCircuit,
        *,
        qubits: Qubits | None = None,
        operators: str | Sequence[Operator] = "closure",
        max_weight: int | None = None,
    ) -> None:
        super().__init__(QubitModel(hamiltonian, qubits, operators, max_weight))

    @classmethod
    @recorded
    def from_fields(cls, n_qubits: int, *, x: Potential = 0, y: Potential = 0, z: Potential = 0) -> "QubitSystem":
        """H = sum_j (x_j X_j + y_j Y_j + z_j Z_j) on any number of qubits, with 3n operators and nothing listed.

        Args:
            n_qubits: The number of qubits.
            x: The field along x: a number, `{qubit or range: value}`, an array, a `Disorder`, a rule of j, or a list of
                these, which add up.
            y: The field along y, in the same form.
            z: The field along z, in the same form.

        Returns:
            A `QubitSystem`. Since nothing is listed, its `qubits` and `operators()` raise an `InputError`.

        Examples:
            >>> import shadow_cirq as sc
            >>> sc.QubitSystem.from_fields(2**30, x=1.0, z=sc.Disorder(0.5, seed=3)).n_qubits
            1073741824
        """
        return cls._around(FreeQubits(n_qubits, (x, y, z)), QubitSystem)

    @cached_property
    def n_qubits(self) -> int:
        """The number of qubits."""
        return self._model.size if isinstance(self._model, FreeQubits) else len(self._model.size)

    @property
    def _listed(self) -> QubitModel:
        if isinstance(self._model, FreeQubits):
            raise MissingError("Free qubits are never listed. They are cirq.LineQubits, and labels() names the rows.")
        return self._model

    @property
    def qubits(self) -> list[cirq.Qid]:
        """The qubits, in the order of their indices."""
        return list(self._listed.register.qubits)

    def shadow_hamiltonian(self) -> scipy.sparse.csr_array:
        """H_S, the matrix under which the expectations of the operators evolve.

        Returns:
            A sparse matrix with a row for each of `operators()`.
        """
        if isinstance(model := self._model, FreeQubits):
            return model.stencil.matrix().astype(complex)
        return model.own_set.drift(Member(model)).matrix()[: model.own_set.size, : model.own_set.size]

    def labels(self) -> Sequence[Any]:
        """Names the operator of each row of `shadow_hamiltonian()`.

        Returns:
            The Pauli string of each row, or "o0", "o1", ... for operators that are sums.
        """
        if isinstance(model := self._model, FreeQubits):
            return Labels(3 * model.size, lambda row: row_name((row,)))
        return Labels(model.own_set.size, model.own_set.name)

    def operators(self) -> list[Any]:
        """The operators whose expectations are followed.

        Returns:
            The operator of each row. A list that was given comes back orthonormal, with tr(O† O) = tr(1).
        """
        register = self._listed.register
        return [register.written(terms, register.by_cirq) for terms in self._listed.own_set.operators()]
