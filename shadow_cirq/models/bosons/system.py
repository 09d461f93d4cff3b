"""Free bosons."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import scipy.sparse

from shadow_cirq.core.curves import Curve, OscillatorEnergy
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.labels import Labels
from shadow_cirq.core.layout import Layout
from shadow_cirq.models.bosons import reading
from shadow_cirq.models.bosons.bath import Bath
from shadow_cirq.models.bosons.choice import explicit, named_forms
from shadow_cirq.models.bosons.forms import interleaved
from shadow_cirq.models.bosons.grid import Grid
from shadow_cirq.models.bosons.networks import OracleForm, Oracles
from shadow_cirq.models.bosons.planning import plans
from shadow_cirq.models.bosons.quadratic import Quadratic
from shadow_cirq.models.bosons.shadows import BosonOperatorInTime, shadow
from shadow_cirq.models.gaps import is_diagonalised
from shadow_cirq.models.staircase import compact, rates_of
from shadow_cirq.models.timeline import Family, Rates, Timeline
from shadow_cirq.support import checks
from shadow_cirq.support.errors import InputError
from shadow_cirq.support.policy import classical_step, policy
from shadow_cirq.support.recipes import recorded


class BosonSystem(Timeline):
    """H = constant + Y^T gamma Y/2 + drive·Y, with Y = (P_0, P_1, ..., Q_0, Q_1, ...) and [Q, P] = i hbar.

    Build one with `from_openfermion`, `from_springs`, `from_stiffness`, `from_factors` or `from_oracles`.
    """

    def __init__(self, model: Quadratic | Grid | Oracles) -> None:
        if not isinstance(model, Quadratic | Grid | Oracles):
            raise InputError("Build a BosonSystem with BosonSystem.from_openfermion, from_springs or from_stiffness.")
        self._model = model
        if not model.is_stable:
            warnings.warn(
                "This system is unstable: its energy has no lower bound and it does not conserve particle number. Its "
                "H_S is not Hermitian, so the shots may grow exponentially in time; see resources().normalisation.",
                stacklevel=4,
            )

    @staticmethod
    @recorded
    def from_openfermion(op: Any, *, n_modes: int | None = None, hbar: float = 1) -> "BosonSystem":
        """Reads a `BosonOperator` or a `QuadOperator`. Give `n_modes` if the last modes are idle.

        With `hbar`, [q, p] = i hbar, b = (q + ip)/sqrt(2 hbar), and states evolve by exp(-iHt/hbar).
        """
        return BosonSystem(reading.from_operator(op, n_modes, hbar))

    @staticmethod
    @recorded
    def from_springs(masses: Any, springs: Any) -> "BosonSystem":
        """`springs` is {(j, k): kappa}, for kappa (Q_j - Q_k)²/2. The key (j, j) ties mass j to a wall."""
        return BosonSystem(reading.from_springs(masses, springs))

    @staticmethod
    @recorded
    def from_stiffness(masses: Any, stiffness: Any) -> "BosonSystem":
        """H = sum P_j²/2m_j + Q^T K Q/2, for any positive semidefinite K, dense or sparse.

        `masses` is a number, a list or a diagonal matrix. A coordinate with no mass is condensed away, with a notice:
        it keeps its number, follows the others, and has no momentum.
        """
        return BosonSystem(reading.from_stiffness(masses, stiffness))

    @staticmethod
    @recorded
    def from_factors(first: Any, second: Any = None, *, drive: Any = None) -> "BosonSystem":
        """gamma = first @ second, on the operators O = second @ Y. `second` is the adjoint of `first` by default."""
        return BosonSystem(reading.from_factors(first, second, drive))

    @staticmethod
    @recorded
    def from_oracles(encoding: Any, *, n_modes: int | None = None) -> "BosonSystem":
        """Takes a `gates.SpringEncoding`. `n_modes` defaults to all that it holds; later ones must have no spring."""
        if not hasattr(encoding, "_springs_"):
            raise InputError(f"from_oracles needs a gates.SpringEncoding, not {checks.brief(encoding)}.")
        most = 1 << encoding.mode_qubits
        count = most if n_modes is None else checks.whole_number(n_modes, "n_modes", minimum=1)
        if not most // 2 < count <= most:
            raise InputError(f"{count} modes do not match the {encoding.mode_qubits} qubits of a mode in the encoding.")
        return BosonSystem(Oracles(OracleForm(encoding, count)))

    @property
    def n_modes(self) -> int:
        """The number of oscillators."""
        return self._model.n_modes

    @property
    def hbar(self) -> float:
        """The constant in [q, p] = i hbar."""
        return self._model.hbar

    @property
    def is_stable(self) -> bool:
        """Whether gamma is positive semidefinite or particle number is conserved, so that H_S can be Hermitian."""
        return self._model.is_stable

    @property
    def gamma(self) -> scipy.sparse.csr_array:
        """Γ: sparse, real, symmetric and 2n × 2n."""
        order = interleaved(explicit(self).n_modes)
        return explicit(self).gamma[order][:, order]

    @property
    def drive(self) -> Any:
        """The coefficients of the linear terms."""
        return explicit(self).drive[interleaved(self.n_modes)]

    @property
    def constant(self) -> float:
        """The constant that goes with `gamma`. For b† b it is -1/2."""
        if not isinstance(self._model, Quadratic):
            return 0.0
        return self._model.constant + (
            0.0 if self._model.mode_constants is None else math.fsum(self._model.mode_constants)
        )

    def _rows(self, basis: str | None) -> tuple[Any, int]:
        form = named_forms([self], [], basis)[self]
        return form, self.n_modes if basis == "modes" else form.layout.size

    def shadow_hamiltonian(self, *, basis: str | None = None) -> scipy.sparse.csr_array:
        """H_S = i B† Ω B on the operators B† Y, where Γ = B B†. If Γ is indefinite, it is i Ω Γ on Y itself.

        `basis="quadratures"` always gives i Ω Γ, and `basis="modes"` the n × n matrix h of H = b† h b.
        """
        form, size = self._rows(basis)
        return form.drift.matrix()[:size, :size]

    def labels(self, *, basis: str | None = None) -> Sequence[str]:
        """The operator of each row of `shadow_hamiltonian(basis)`, up to its scale: "p0", "q0-q1", "b0" and so on."""
        (form, size), model = self._rows(basis), explicit(self) if basis else self._model
        return Labels(size, lambda row: model.label(row, form))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} on {self.n_modes:,} modes{', unstable' * (not self.is_stable)}>"

    @property
    def _mode_layout(self) -> Layout:
        return Layout((self.n_modes,))

    @cached_property
    def _family(self) -> Family:
        followers = self._model.followers.items()
        rules = [(letter, {k: float(f"{x.real:.11e}") for k, x in row.items()}) for letter, row in followers]
        return Family("bosons", (self.n_modes, self.hbar, rules), plans, shadow, BosonOperatorInTime)

    def _generator_(self) -> ShadowHamiltonian:
        drift = self._model.default_form.drift
        if not drift.is_hermitian:
            raise InputError("The H_S of this system is not Hermitian, so it has no block encoding of this kind.")
        return drift.hermitian

    def _rates(self) -> Rates:
        if not isinstance(model := self._model, Quadratic):
            return rates_of(model.default_form.drift.hermitian)
        scales = 1 / model.natural_scales
        return {"H": compact(model.gamma) * scales * scales[:, None], "drive": model.drive * scales / self.hbar**0.5}

    def _bath(self, jumps: list[Any], loss: float, gain: float) -> Bath:
        return Bath.of(jumps, loss, gain, self._model)

    def _thermal_curve(self, beta: float) -> Curve:
        if not beta:
            raise InputError("Bosons have no thermal state at beta = 0. Give a positive beta.")
        return OscillatorEnergy(beta * self.hbar, self._model.lowest_frequency())

    def _planned_curve(self, curve: OscillatorEnergy) -> Curve:
        model = self._model
        if not isinstance(model, Quadratic) or not is_diagonalised(model.equilibrium_form.drift.hermitian):
            return curve
        if not policy().allow_classical and model.frequency_floor:
            return dataclasses.replace(curve, gap=model.frequency_floor)
        classical_step(
            "H_S was diagonalised classically, to find the lowest frequency of the equilibrium state.",
            "Tie every mass to a wall, which proves a bound on it.",
        )
        return curve

    def _ground_curve(self, zero_modes: str | None, resolution: float | None) -> tuple[Curve, float, float]:
        if zero_modes is not None or resolution is not None:
            raise InputError("zero_modes and resolution are for fermions.")
        lowest = self._model.lowest_frequency()
        return OscillatorEnergy(None, lowest), 0.0, self.hbar * lowest
