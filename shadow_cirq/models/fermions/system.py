"""Free fermions."""

from collections.abc import Sequence
from typing import Any

import cirq
import scipy.sparse

from shadow_cirq.core.curves import Curve, Sign, Tanh
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.labels import Labels
from shadow_cirq.core.layout import bits_for
from shadow_cirq.core.subsets import Progression
from shadow_cirq.models.fermions.bath import Bath
from shadow_cirq.models.fermions.filling import ground_curve, proved_curve
from shadow_cirq.models.fermions.forms import Form, OracleForm
from shadow_cirq.models.fermions.matchgates import CircuitForm
from shadow_cirq.models.fermions.planning import plans
from shadow_cirq.models.fermions.quadratic import form_of_matrices, form_of_operator
from shadow_cirq.models.fermions.shadows import FermionOperatorInTime, shadow
from shadow_cirq.models.gaps import is_diagonalised
from shadow_cirq.models.qubits.register import checked_qubits
from shadow_cirq.models.staircase import rates_of
from shadow_cirq.models.timeline import Family, Rates, Timeline
from shadow_cirq.support import checks
from shadow_cirq.support.conjugation import unitary_circuit
from shadow_cirq.support.errors import InputError
from shadow_cirq.support.policy import classical_step, policy
from shadow_cirq.support.recipes import recorded


class FermionSystem(Timeline):
    """A quadratic fermionic Hamiltonian, H = constant + sum_pq gamma[p, q] c_p c_q.

    The Majorana operators are OpenFermion's: c_2j = a†_j + a_j and c_2j+1 = i(a†_j - a_j).
    Build one with `from_openfermion`, `from_matrices`, `from_oracles` or `from_circuit`.
    """

    def __init__(self, form: Form) -> None:
        if not isinstance(form, Form):
            raise InputError("Build a FermionSystem with FermionSystem.from_openfermion or from_matrices.")
        self._form = form

    @staticmethod
    @recorded
    def from_openfermion(op: Any, *, n_modes: int | None = None, max_degree: int | None = None) -> Any:
        """Reads any of OpenFermion's fermionic types, or a `QubitOperator` through Jordan-Wigner.

        Terms of higher degree are accepted if they cancel. Give `n_modes` if the last modes are idle.
        With `max_degree` the Hamiltonian may interact: observables then evolve among products of at most that many
        Majorana operators, and results carry an `error_bound`.
        """
        if max_degree is not None:
            from shadow_cirq.models.fermions.interacting import InteractingFermions

            return InteractingFermions(op, n_modes, max_degree)
        return FermionSystem(form_of_operator(op, n_modes))

    @staticmethod
    @recorded
    def from_matrices(hopping: Any, *, pairing: Any = None, constant: float = 0) -> "FermionSystem":
        """H = constant + sum hopping[j, k] a†_j a_k + (1/2) sum (pairing[j, k] a†_j a†_k + h.c.).

        The matrices are dense or sparse. `hopping` is Hermitian and `pairing` antisymmetric.
        """
        return FermionSystem(form_of_matrices(hopping, pairing, constant))

    @staticmethod
    @recorded
    def from_oracles(encoding: Any, *, n_modes: int | None = None, basis: str = "modes") -> "FermionSystem":
        """Takes a `gates.BlockEncoding` of h in H = a† h a, or of H_S = 4 Γ if `basis="majorana"`.

        `n_modes` defaults to all that the register holds. Rows past it must be zero.
        """
        majorana = _is_majorana(basis)
        if not all(hasattr(encoding, name) for name in ("alpha", "shift", "n_system", "n_ancilla")):
            raise InputError(
                f"from_oracles needs a gates.BlockEncoding, not {checks.brief(encoding)}. "
                "gates.SparseBlockEncoding makes one from an entry oracle and a location oracle."
            )
        qubits = encoding.n_system - majorana
        n_modes = 2**qubits if n_modes is None else checks.whole_number(n_modes, "n_modes", minimum=1)
        if bits_for(n_modes) != qubits:
            raise InputError(f"{n_modes} modes do not match the {encoding.n_system} system qubits of the encoding.")
        return FermionSystem(OracleForm(encoding, n_modes, majorana))

    @staticmethod
    @recorded
    def from_circuit(circuit: cirq.AbstractCircuit, *, qubits: Any = None) -> "FermionSystem":
        """A circuit of free-fermion gates in place of H. The time counts its repetitions.

        Mode j is `qubits[j]` by Jordan-Wigner. They are the circuit's own, sorted, by default.
        """
        frozen = unitary_circuit(circuit, "The circuit")
        return FermionSystem(CircuitForm(frozen, checked_qubits(qubits, frozen.all_qubits(), "the circuit")))

    @property
    def n_modes(self) -> int:
        """The number of modes, with each spin counted apart."""
        return self._form.layout.size

    @property
    def gamma(self) -> scipy.sparse.csr_array:
        """Γ: sparse, imaginary, antisymmetric and 2n × 2n."""
        return self._form.majorana_matrix() / 4

    @property
    def constant(self) -> float:
        """The constant that goes with `gamma`. It is the normal-ordered constant plus tr(h)/2."""
        return self._form.constant_within(Progression(0, self.n_modes)) + self._form.hopping_trace() / 2

    def shadow_hamiltonian(self, *, basis: str | None = None) -> scipy.sparse.csr_array:
        """H_S: 4 Γ on the 2n Majorana operators, or with `basis="modes"` the n × n matrix h."""
        if _is_majorana(basis):
            return self._form.majorana_matrix()
        self._require_number_conserved()
        return self._form.generator(False).matrix().astype(complex)

    def labels(self, *, basis: str | None = None) -> Sequence[str]:
        """The operator of each row of `shadow_hamiltonian(basis)`: "c0", "c1", ... or "a0", "a1", ..."""
        if _is_majorana(basis):
            return Labels(2 * self.n_modes, "c{}".format)
        self._require_number_conserved()
        return Labels(self.n_modes, "a{}".format)

    def _require_number_conserved(self) -> None:
        if not self._form.conserves_number:
            raise InputError(
                "basis='modes' needs a Hamiltonian that conserves particle number, and this one has pairing. "
                "Use the default Majorana basis."
            )

    def __repr__(self) -> str:
        pairing = "" if self._form.conserves_number else ", with pairing"
        return f"<{type(self).__name__} on {self.n_modes:,} modes{pairing}>"

    def _generator_(self) -> ShadowHamiltonian:
        form = self._form.on(self._form.layout)
        return form.generator(not form.conserves_number or self.n_modes == 1)

    @property
    def _family(self) -> Family:
        return Family("fermions", self.n_modes, plans, shadow, FermionOperatorInTime)

    def _rates(self) -> Rates:
        return rates_of(self._form.generator(True))

    def _bath(self, jumps: list[Any], loss: float, gain: float) -> Bath:
        return Bath.of(jumps, loss, gain, self.n_modes)

    def _thermal_curve(self, beta: float) -> Curve | None:
        return Tanh(beta) if beta else None

    def _ground_curve(self, zero_modes: str | None, resolution: float | None) -> tuple[Curve, float, float | None]:
        return ground_curve(self._form, zero_modes, resolution)

    def _planned_curve(self, curve: Curve | None) -> Curve | None:
        if not isinstance(curve, Sign) or not is_diagonalised(self._form.generator(not self._form.conserves_number)):
            return curve
        if not policy().allow_classical and (proved := proved_curve(self._form)) is not None:
            return proved
        classical_step(
            "H_S was diagonalised classically, to find the gap of the ground state.",
            "Give the GroundState a resolution, or use a ThermalState.",
        )
        return curve


def _is_majorana(basis: str | None) -> bool:
    return basis is None or checks.one_of(basis, ("majorana", "modes"), "basis") == "majorana"
