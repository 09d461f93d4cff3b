"""Free bosons."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt
import scipy.sparse

from shadow_cirq.core.inputs import EncodedSprings, Matrix, RuleLike, SymbolicOperator
from shadow_cirq.models.bosons import inputs
from shadow_cirq.models.bosons.choice import named_coords
from shadow_cirq.models.bosons.coordinates import interleaved
from shadow_cirq.models.bosons.grid import Grid
from shadow_cirq.models.bosons.model import BosonModel
from shadow_cirq.models.bosons.networks import OracleCoordinates, Oracles
from shadow_cirq.models.bosons.quadratic import Quadratic
from shadow_cirq.models.bosons.ruled_network import RuleCoordinates, RuledNetwork
from shadow_cirq.models.neighbour_rules import mode_count
from shadow_cirq.models.system import ModelSystem
from shadow_cirq.support import InputError, checks
from shadow_cirq.support.labels import Labels
from shadow_cirq.support.recipes import recorded


class BosonSystem(ModelSystem[BosonModel]):
    """H = constant + Y^T gamma Y/2 + drive·Y, with Y = (P_0, P_1, ..., Q_0, Q_1, ...) and [Q, P] = i hbar.

    Build one with `from_openfermion`, `from_springs`, `from_stiffness`, `from_factors`, `from_rule` or `from_oracles`.

    The constructor itself is not for users.

    Args:
        bosons: The internal form of the Hamiltonian, which those methods make.

    Examples:
        >>> import shadow_cirq as sc
        >>> sc.BosonSystem.from_springs([2], {(0, 0): 3}).gamma.toarray().tolist()
        [[0.5, 0.0], [0.0, 3.0]]
    """

    def __init__(self, bosons: Quadratic | Grid | Oracles) -> None:
        if not isinstance(bosons, Quadratic | Grid | Oracles):
            raise InputError("Build a BosonSystem with BosonSystem.from_openfermion, from_springs or from_stiffness.")
        super().__init__(BosonModel(bosons))
        if not bosons.is_stable:
            warnings.warn(
                "This system is unstable: its energy has no lower bound and it does not conserve particle number. Its "
                "H_S is not Hermitian, so the shots may grow exponentially in time; see resources().normalisation.",
                stacklevel=4,
            )

    @staticmethod
    @recorded
    def from_openfermion(op: SymbolicOperator, *, n_modes: int | None = None, hbar: float = 1) -> "BosonSystem":
        """Reads a quadratic Hamiltonian from OpenFermion.

        Args:
            op: A `BosonOperator` or a `QuadOperator`.
            n_modes: The number of modes. Give it if the last modes are idle.
            hbar: With it, [q, p] = i hbar, b = (q + ip)/sqrt(2 hbar), and states evolve by exp(-iHt/hbar).

        Returns:
            The system.

        Examples:
            >>> import openfermion as of
            >>> import shadow_cirq as sc
            >>> print(round(sc.BosonSystem.from_openfermion(of.BosonOperator("0^ 0")).constant, 3))
            -0.5
        """
        return BosonSystem(inputs.from_operator(op, n_modes, hbar))

    @staticmethod
    @recorded
    def from_springs(masses: Matrix, springs: Mapping[tuple[int, int], float]) -> "BosonSystem":
        """A network of masses and springs.

        Args:
            masses: A positive mass for each mode, as a list or a diagonal matrix.
            springs: `{(j, k): kappa}`, for kappa (Q_j - Q_k)²/2. The key (j, j) ties mass j to a wall.

        Returns:
            The system, with a mode for each mass.

        Examples:
            >>> import shadow_cirq as sc
            >>> list(sc.BosonSystem.from_springs([1, 1], {(0, 1): 1}).labels())[:3]
            ['p0', 'p1', 'q0-q1']
        """
        return BosonSystem(inputs.from_springs(masses, springs))

    @staticmethod
    @recorded
    def from_stiffness(masses: Matrix, stiffness: Matrix) -> "BosonSystem":
        """H = sum P_j²/2m_j + Q^T K Q/2, from the masses and the stiffness matrix K.

        Args:
            masses: A number, a list or a diagonal matrix. A coordinate with no mass is condensed away, with a notice:
                it keeps its number, follows the others, and has no momentum.
            stiffness: Any positive semidefinite K, dense or sparse.

        Returns:
            The system, with a mode for each row of K.

        Examples:
            >>> import shadow_cirq as sc
            >>> sc.BosonSystem.from_stiffness(2, [[2, -1], [-1, 2]]).gamma.diagonal().tolist()
            [0.5, 0.5, 2.0, 2.0]
        """
        return BosonSystem(inputs.from_stiffness(masses, stiffness))

    @staticmethod
    @recorded
    def from_factors(
        first: Matrix, second: Matrix | None = None, *, drive: npt.ArrayLike | None = None
    ) -> "BosonSystem":
        """Takes gamma = first @ second, and follows the operators O = second @ Y.

        Args:
            first: A 2n × M matrix, dense or sparse.
            second: An M × 2n matrix, which is the adjoint of `first` by default.
            drive: The coefficients of the linear terms: those of every P, then of every Q.

        Returns:
            The system of n modes.

        Examples:
            >>> import shadow_cirq as sc
            >>> sc.BosonSystem.from_factors([[1, 0], [0, 2]]).gamma.diagonal().tolist()
            [1.0, 4.0]
        """
        return BosonSystem(inputs.from_factors(first, second, drive))

    @staticmethod
    @recorded
    def from_rule(n_modes: int, springs: RuleLike, *, mass: float | RuleLike = 1) -> "BosonSystem":
        """Masses and springs on any sparse graph, from a function that lists the springs on each mass.

        The springs are checked on a sample of masses and around each observable, and one with no partner is refused.

        Args:
            n_modes: The number of masses, which may be 2^60.
            springs: A rule of j that gives a list of fixed length of `(k, kappa)`. Both ends must list a spring. k = j
                ties the mass to a wall, and a zero is no spring, whatever its k.
            mass: A number, or a rule of j.

        Returns:
            The system, whose circuits compute the rule.

        Examples:
            >>> import shadow_cirq as sc
            >>> n = 2**40
            >>> sc.BosonSystem.from_rule(n, lambda j: [((j + 1) % n, 1), ((j - 1) % n, 1)]).n_modes
            1099511627776
        """
        return BosonSystem(RuledNetwork(RuleCoordinates(mode_count(n_modes), springs, mass)))

    @staticmethod
    @recorded
    def from_oracles(encoding: EncodedSprings, *, n_modes: int | None = None) -> "BosonSystem":
        """Takes a network of springs that a circuit computes, so that it is never listed.

        Args:
            encoding: A `gates.SpringEncoding`.
            n_modes: By default, all the modes that it holds. Later ones must have no spring.

        Returns:
            The system whose circuits call the encoding.

        Examples:
            >>> import cirq
            >>> import shadow_cirq as sc
            >>> encoding = sc.gates.SpringEncoding(cirq.TOFFOLI, cirq.CNOT, springs=[0, 2], sparsity=1)
            >>> sc.BosonSystem.from_oracles(encoding).n_modes
            2
        """
        if not hasattr(encoding, "_springs_"):
            raise InputError(f"from_oracles needs a gates.SpringEncoding, not {checks.brief(encoding)}.")
        most = 1 << encoding.mode_qubits
        count = most if n_modes is None else checks.whole_number(n_modes, "n_modes", minimum=1)
        if not most // 2 < count <= most:
            raise InputError(f"{count} modes do not match the {encoding.mode_qubits} qubits of a mode in the encoding.")
        return BosonSystem(Oracles(OracleCoordinates(encoding, count)))

    @property
    def n_modes(self) -> int:
        """The number of oscillators."""
        return self._model.bosons.n_modes

    @property
    def hbar(self) -> float:
        """The constant in [q, p] = i hbar."""
        return self._model.bosons.hbar

    @property
    def is_stable(self) -> bool:
        """Whether gamma is positive semidefinite or particle number is conserved, so that H_S can be Hermitian."""
        return self._model.bosons.is_stable

    @property
    def gamma(self) -> scipy.sparse.csr_array:
        """Γ: sparse, real, symmetric and 2n × 2n."""
        order = interleaved(self._model.explicit.n_modes)
        return self._model.explicit.gamma[order][:, order]

    @property
    def drive(self) -> np.ndarray:
        """The coefficients of the linear terms."""
        return self._model.explicit.drive[interleaved(self.n_modes)]

    @property
    def constant(self) -> float:
        """The constant that goes with `gamma`. For b† b it is -1/2."""
        if not isinstance(bosons := self._model.bosons, Quadratic):
            return 0.0
        return bosons.constant + (0.0 if bosons.mode_constants is None else math.fsum(bosons.mode_constants))

    def _rows(self, basis: str | None) -> tuple[Any, int]:
        (coords,) = named_coords(self._timeline.members, [], basis).values()
        return coords, self.n_modes if basis == "modes" else coords.layout.size

    def shadow_hamiltonian(self, *, basis: str | None = None) -> scipy.sparse.csr_array:
        """H_S, the matrix under which the expectations of the operators evolve.

        Args:
            basis: "quadratures" always gives i Ω Γ, and "modes" the n × n matrix h of H = b† h b.

        Returns:
            By default, i B† Ω B on the operators B† Y, where Γ = B B†. If Γ is indefinite, it is i Ω Γ on Y itself.
        """
        coords, size = self._rows(basis)
        return coords.drift.matrix()[:size, :size]

    def labels(self, *, basis: str | None = None) -> Sequence[str]:
        """Names the operator of each row of `shadow_hamiltonian(basis)`, up to its scale.

        Args:
            basis: None, "quadratures" or "modes", as for `shadow_hamiltonian`.

        Returns:
            Names such as "p0", "q0-q1" and "b0".
        """
        (coords, size), bosons = self._rows(basis), self._model.explicit if basis else self._model.bosons
        return Labels(size, lambda row: bosons.label(row, coords))
