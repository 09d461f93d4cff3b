"""Interacting fermions, among products of at most so many Majorana operators."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from shadow_cirq.core.formulas import pfaffians
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.paulis import String, multiply
from shadow_cirq.models.cell_grid import Lattice
from shadow_cirq.models.equilibrium import Equilibrium
from shadow_cirq.models.expressions import combined
from shadow_cirq.models.fermions.gaussian import gaussian_of, majorana_correlations
from shadow_cirq.models.fermions.gaussian_state import GaussianState
from shadow_cirq.models.fermions.operators import (
    operator_like,
    read_polynomial,
    require_ladders,
    require_modes_within,
    rounding_in,
    terms_of,
)
from shadow_cirq.models.fermions.polynomials import NormalOrdered, Word, spelled
from shadow_cirq.models.qubits.closure import Motion
from shadow_cirq.models.qubits.model import StringModel
from shadow_cirq.models.qubits.register import IDENTITY, PauliSum, Register, checked_qubits
from shadow_cirq.models.qubits.states import QubitState, state_of
from shadow_cirq.models.question import EnergyTerms
from shadow_cirq.models.states import EvolvedState, SlaterState
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.policy import classical_step


class InteractingModel(StringModel):
    """It works on Jordan-Wigner strings."""

    kind, remedies = "interacting fermions", {"fermions": "Give the free one a max_degree too."}
    reads_states_of = ("fermions",)
    without_classical_steps = "Use QubitSystem(of.jordan_wigner(H), operators='all'), whose circuits do all the work."

    def __init__(self, operator: Any, n_modes: int | None, max_degree: int) -> None:
        terms = terms_of(operator, "the Hamiltonian")
        checks.require_terms(len(terms), n_modes, "n_modes")
        self.size = checks.mode_count(n_modes, max(terms.modes_named, terms.declared_modes))
        self.max_degree = checks.whole_number(max_degree, "max_degree", minimum=1)
        require_modes_within(terms, self.size, "the Hamiltonian")
        self.register = Register(checked_qubits(self.size, (), "the Hamiltonian"))
        self._terms, written = terms, terms.polynomial().on_ladders()
        if odd := next((word for word in written.terms if len(word) % 2), None):
            raise InputError(f"The term {spelled(odd)} of the Hamiltonian has odd parity. Remove it.")
        if not written.is_hermitian(rounding_in(operator)):
            raise InputError(
                f"The Hamiltonian is not Hermitian. Add the conjugate of every term. {checks.CUT_OFF_ADVICE}"
            )
        strings = self._strings(written)
        self.motion = Motion({string: complex(c.real) for string, c in strings.items() if c.real})
        self.admits = self._is_short

    def _is_short(self, string: String) -> bool:
        return sum(mask.bit_count() for mask in self._masks(string)) <= self.max_degree

    def lattice(self) -> Lattice:
        return Lattice.of_modes(self.size)

    def require_own_operator(self, operator: Any) -> None:
        require_ladders(operator)

    def describe(self, name: str) -> str:
        return f"<Interacting fermions on {self.size:,} modes, cut at degree {self.max_degree}>"

    def _string_of(self, word: Word) -> tuple[String, complex]:
        """A product of Majorana operators as a string and a phase."""
        string, total, everything = IDENTITY, 1 + 0j, (1 << self.size) - 1
        for p in word:
            bit = 1 << (self.size - 1 - p // 2)
            string, phase = multiply(string, (bit, everything ^ (2 * bit - 1) | bit * (p & 1)))
            total *= phase
        return string, total

    def _masks(self, string: String) -> tuple[int, int]:
        """The modes whose even Majorana operator is in the string, and those whose odd one is."""
        (x, z), parity, shift = string, string[0] << 1, 1
        while shift < self.size:
            parity, shift = parity ^ parity << shift, 2 * shift
        odd = (z ^ parity) & ((1 << self.size) - 1)
        return x ^ odd, odd

    def word_of(self, string: String) -> tuple[Word, complex]:
        """The string as a phase times a product of Majorana operators."""
        masks, n = self._masks(string), self.size
        word = tuple(2 * j + k for j in range(n) for k in (0, 1) if masks[k] >> (n - 1 - j) & 1)
        return word, self._string_of(word)[1].conjugate()

    def _strings(self, polynomial: NormalOrdered) -> PauliSum:
        pairs = ((c, self._string_of(word)) for word, c in polynomial.on_majoranas().terms.items())
        return combined((c * phase, {string: 1}) for c, (string, phase) in pairs)

    def read_operator(self, operator: Any, what: str) -> tuple[PauliSum, float]:
        polynomial, scale = read_polynomial(operator, self.size, what)
        return self._strings(polynomial), scale

    def write_operator(self, terms: PauliSum, like: Any) -> Any:
        words = ((*self.word_of(string), c) for string, c in terms.items())
        return operator_like(like, NormalOrdered({word: phase * c for word, phase, c in words}, majorana=True))

    def sites(self, string: String) -> list[Any]:
        return sorted({p >> 1 for p in self.word_of(string)[0]})

    def read_energy(self, terms: EnergyTerms, what: str) -> tuple[PauliSum, float]:
        inside = set(terms.modes_in(Layout((self.size,)), what).members().tolist())
        is_whole = len(inside) == self.size
        kept = ((w, c) for w, c in self._terms if (w or is_whole) and inside.issuperset(p >> 1 for p in w))
        polynomial = NormalOrdered.ordered(kept, self._terms.majorana).on_ladders()
        return self._strings(polynomial), sum(map(abs, polynomial.terms.values()))

    def is_even(self, terms: PauliSum) -> bool:
        return not any(flips.bit_count() % 2 for flips, _ in terms)

    def lowering(self, site: int) -> PauliSum:
        return self._strings(NormalOrdered({(2 * site,): 1}))

    def read_state(self, state: Any) -> QubitState:
        if not isinstance(state, SlaterState | GaussianState | Equilibrium | EvolvedState):
            return state_of(state, self.register, self.without_classical_steps)
        classical_step(
            "The expectations of the operators in the Gaussian state were computed classically.", "Use a FockState."
        )
        limits.require_within(
            self.size, limits.INTERACTING_GAUSSIAN_MODES, "modes of a Gaussian state here", "Use a FockState."
        )
        return _ByWick(self, majorana_correlations(gaussian_of(state, Layout((self.size,)))))


class _ByWick(QubitState):
    def __init__(self, model: InteractingModel, correlations: np.ndarray) -> None:
        self._model, self._correlations = model, correlations

    def expectations(self, strings: Sequence[String]) -> np.ndarray:
        words, values = [self._model.word_of(string) for string in strings], np.zeros(len(strings))
        for degree in {len(word) for word, _ in words if not len(word) % 2}:
            chosen = [k for k, (word, _) in enumerate(words) if len(word) == degree]
            rows = np.array([words[k][0] for k in chosen], int).reshape(len(chosen), degree)
            found = pfaffians(self._correlations[rows[:, :, None], rows[:, None, :]])
            values[chosen] = (found * [words[k][1] for k in chosen]).real
        return values
