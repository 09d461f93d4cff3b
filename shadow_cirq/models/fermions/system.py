"""Free fermions."""

from collections.abc import Sequence
from functools import cached_property

import cirq
import scipy.sparse

from shadow_cirq.core.inputs import Encoding, Matrix, Qubits, RuleLike, SymbolicOperator, TensorOperator
from shadow_cirq.core.layout import bits_for
from shadow_cirq.core.subsets import Progression
from shadow_cirq.models.fermions.bilinears import Bilinear, OracleBilinear
from shadow_cirq.models.fermions.graph_bilinear import GraphBilinear
from shadow_cirq.models.fermions.interacting import InteractingModel
from shadow_cirq.models.fermions.matchgates import CircuitBilinear
from shadow_cirq.models.fermions.model import FermionModel
from shadow_cirq.models.fermions.quadratic import bilinear_of_matrices, bilinear_of_operator
from shadow_cirq.models.neighbour_rules import mode_count
from shadow_cirq.models.qubits.register import checked_qubits
from shadow_cirq.models.system import ModelSystem
from shadow_cirq.support import checks
from shadow_cirq.support.conjugation import unitary_circuit
from shadow_cirq.support.errors import InputError, MissingError
from shadow_cirq.support.labels import Labels
from shadow_cirq.support.recipes import recorded


class FermionSystem(ModelSystem[FermionModel | InteractingModel]):
    """A quadratic fermionic Hamiltonian, H = constant + sum_pq gamma[p, q] c_p c_q.

    The Majorana operators are OpenFermion's: c_2j = a†_j + a_j and c_2j+1 = i(a†_j - a_j).
    Build one with `from_openfermion`, `from_matrices`, `from_rule`, `from_oracles` or `from_circuit`.

    The constructor itself is not for users.

    Args:
        bilinear: The internal form of the Hamiltonian, which those methods make.

    Examples:
        >>> import shadow_cirq as sc
        >>> dimer = sc.FermionSystem.from_matrices([[0, -1], [-1, 0]])
        >>> dimer.n_modes, dimer.gamma.shape
        (2, (4, 4))
    """

    def __init__(self, bilinear: Bilinear) -> None:
        if not isinstance(bilinear, Bilinear):
            raise InputError("Build a FermionSystem with FermionSystem.from_openfermion or from_matrices.")
        super().__init__(FermionModel(bilinear))

    @classmethod
    @recorded
    def from_openfermion(
        cls, op: SymbolicOperator | TensorOperator, *, n_modes: int | None = None, max_degree: int | None = None
    ) -> "FermionSystem":
        """Reads a Hamiltonian from OpenFermion.

        Args:
            op: Any of OpenFermion's fermionic types, or a `QubitOperator`, which is read through Jordan-Wigner. Terms
                of higher degree than 2 are accepted if they cancel.
            n_modes: The number of modes. Give it if the last modes are idle.
            max_degree: With it the Hamiltonian may interact: observables then evolve among products of at most that
                many Majorana operators, and results carry an `error_bound`.

        Returns:
            A `FermionSystem`. With `max_degree` it need not be quadratic, so its `gamma`, `constant`,
            `shadow_hamiltonian` and `labels` raise an `InputError`.

        Examples:
            >>> import openfermion as of
            >>> import shadow_cirq as sc
            >>> sc.FermionSystem.from_openfermion(of.fermi_hubbard(2, 1, 1.0, 0.5), max_degree=4).n_modes
            4
        """
        if max_degree is not None:
            return cls._around(InteractingModel(op, n_modes, max_degree), FermionSystem)
        return cls._around(FermionModel(bilinear_of_operator(op, n_modes)), FermionSystem)

    @staticmethod
    @recorded
    def from_matrices(hopping: Matrix, *, pairing: Matrix | None = None, constant: float = 0) -> "FermionSystem":
        """H = constant + sum hopping[j, k] a†_j a_k + (1/2) sum (pairing[j, k] a†_j a†_k + h.c.).

        Args:
            hopping: A Hermitian matrix, dense or sparse.
            pairing: An antisymmetric matrix of the same shape, dense or sparse.
            constant: The constant term.

        Returns:
            The system, with a mode for each row.

        Examples:
            >>> import shadow_cirq as sc
            >>> sc.FermionSystem.from_matrices([[1, -1], [-1, 2]]).constant
            1.5
        """
        return FermionSystem(bilinear_of_matrices(hopping, pairing, constant))

    @staticmethod
    @recorded
    def from_rule(n_modes: int, neighbours: RuleLike) -> "FermionSystem":
        """H = sum h[j, k] a†_j a_k on any sparse graph, from a function that lists each row of h.

        The bonds are checked on a sample of modes and around each observable, and one with no partner is refused.

        Args:
            n_modes: The number of modes, which may be 2^60.
            neighbours: A rule of j that gives a list of fixed length of `(k, h[j, k])`. Entries add up, k = j is an
                energy, and a zero is no bond, whatever its k. Both ends must list a bond.

        Returns:
            The system, whose circuits compute the rule.

        Examples:
            >>> import shadow_cirq as sc
            >>> sc.FermionSystem.from_rule(2**40, lambda j: [(j ^ (1 << b), -1) for b in range(40)]).n_modes
            1099511627776
        """
        return FermionSystem(GraphBilinear(mode_count(n_modes), neighbours))

    @staticmethod
    @recorded
    def from_oracles(encoding: Encoding, *, n_modes: int | None = None, basis: str = "modes") -> "FermionSystem":
        """Takes a Hamiltonian that a circuit computes, so that its matrix is never listed.

        Args:
            encoding: A `gates.BlockEncoding` of h in H = a† h a, or of H_S = 4 Γ if `basis="majorana"`.
            n_modes: By default, all the modes that the register holds. Rows past it must be zero.
            basis: "modes" or "majorana".

        Returns:
            The system whose circuits call the encoding.

        Examples:
            >>> import shadow_cirq as sc
            >>> encoding = sc.gates.block_encoding(sc.FermionLattice(8, {1: -1}))
            >>> sc.FermionSystem.from_oracles(encoding).n_modes
            8
        """
        majorana = _is_majorana(basis)
        if not all(hasattr(encoding, name) for name in ("alpha", "shift", "n_system", "n_ancilla")):
            raise InputError(
                f"from_oracles needs a gates.BlockEncoding, not {checks.brief(encoding)}. "
                "gates.GateEncoding makes one from any gate whose square is 1, and gates.SparseBlockEncoding from an "
                "entry oracle and a location oracle."
            )
        qubits = encoding.n_system - majorana
        n_modes = 2**qubits if n_modes is None else checks.whole_number(n_modes, "n_modes", minimum=1)
        if bits_for(n_modes) != qubits:
            raise InputError(f"{n_modes} modes do not match the {encoding.n_system} system qubits of the encoding.")
        return FermionSystem(OracleBilinear(encoding, n_modes, majorana))

    @staticmethod
    @recorded
    def from_circuit(circuit: cirq.AbstractCircuit, *, qubits: Qubits | None = None) -> "FermionSystem":
        """A circuit of free-fermion gates in place of H. The time counts its repetitions.

        Args:
            circuit: A unitary circuit.
            qubits: Mode j is `qubits[j]` by Jordan-Wigner. They are the circuit's own, sorted, by default.

        Returns:
            The system, with a mode for each qubit.

        Examples:
            >>> import cirq
            >>> import shadow_cirq as sc
            >>> sc.FermionSystem.from_circuit(cirq.Circuit(cirq.ISWAP(*cirq.LineQubit.range(2)))).n_modes
            2
        """
        frozen = unitary_circuit(circuit, "The circuit")
        return FermionSystem(CircuitBilinear(frozen, checked_qubits(qubits, frozen.all_qubits(), "the circuit")))

    @property
    def n_modes(self) -> int:
        """The number of modes, with each spin counted apart."""
        return self._model.size

    @cached_property
    def max_degree(self) -> int | None:
        """The most Majorana operators in a product that is kept, or None for free fermions."""
        return self._model.max_degree if isinstance(self._model, InteractingModel) else None

    @property
    def _bilinear(self) -> Bilinear:
        if isinstance(self._model, InteractingModel):
            raise MissingError("With a max_degree the Hamiltonian need not be quadratic, so it has no Γ or single H_S.")
        return self._model.bilinear

    @property
    def gamma(self) -> scipy.sparse.csr_array:
        """Γ: sparse, imaginary, antisymmetric and 2n × 2n."""
        return self._bilinear.majorana_matrix() / 4

    @property
    def constant(self) -> float:
        """The constant that goes with `gamma`. It is the normal-ordered constant plus tr(h)/2."""
        return self._bilinear.constant_within(Progression(0, self.n_modes)) + self._bilinear.hopping_trace() / 2

    def shadow_hamiltonian(self, *, basis: str | None = None) -> scipy.sparse.csr_array:
        """H_S, the matrix under which the expectations of the operators evolve.

        Args:
            basis: "majorana", the default, or "modes" if particle number is conserved.

        Returns:
            4 Γ on the 2n Majorana operators, or with `basis="modes"` the n × n matrix h.
        """
        if _is_majorana(basis):
            return self._bilinear.majorana_matrix()
        self._require_number_conserved()
        return self._bilinear.generator(False).matrix().astype(complex)

    def labels(self, *, basis: str | None = None) -> Sequence[str]:
        """Names the operator of each row of `shadow_hamiltonian(basis)`.

        Args:
            basis: "majorana", the default, or "modes" if particle number is conserved.

        Returns:
            "c0", "c1", ... for Majorana operators, or "a0", "a1", ... for modes.

        Examples:
            >>> import shadow_cirq as sc
            >>> list(sc.FermionLattice(2, {1: -1}).labels())
            ['c0', 'c1', 'c2', 'c3']
        """
        if _is_majorana(basis):
            return Labels(2 * self._bilinear.layout.size, "c{}".format)
        self._require_number_conserved()
        return Labels(self.n_modes, "a{}".format)

    def _require_number_conserved(self) -> None:
        if not self._bilinear.conserves_number:
            raise InputError(
                "basis='modes' needs a Hamiltonian that conserves particle number, and this one has pairing. "
                "Use the default Majorana basis."
            )


def _is_majorana(basis: str | None) -> bool:
    return basis is None or checks.one_of(basis, ("majorana", "modes"), "basis") == "majorana"
