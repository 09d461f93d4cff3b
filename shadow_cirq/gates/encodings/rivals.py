"""Of the encodings of one Hamiltonian, that with the cheapest walk: alpha times the price of a call."""

import contextlib
import dataclasses
from functools import singledispatch

from shadow_cirq.core.profiles import Medium, Noise
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.gates.encodings.base import BlockEncoding, SumEncoding
from shadow_cirq.gates.encodings.lattice import LatticeEncoding
from shadow_cirq.gates.encodings.matching_lattice import matching_encodings
from shadow_cirq.gates.encodings.vacancies import VacancyEncoding
from shadow_cirq.gates.gradient import LEAST_SAVING, Price, price_of
from shadow_cirq.gates.tally import TOFFOLIS_PER_ROTATION, TWO_QUBIT_GATES_PER_TOFFOLI, tally
from shadow_cirq.support import LimitError
from shadow_cirq.support.caches import cached
from shadow_cirq.support.policy import FIRST_EDITION, T_COUNT, policy

# With more entries in its blocks than this, a lattice's isometry takes many times the price of a table of them.
_MOST_ISOMETRY_ENTRIES = 1024
# A polynomial's degree exceeds alpha times the time by about this much.
_EXTRA_CALLS = 8


def for_walks(encoding: BlockEncoding, duration: float) -> BlockEncoding:
    """One with the same shift and accuracy, chosen by the policy's objective for about alpha × `duration` calls."""
    objective = policy().objective
    # A rival with too large a table leaves the encoding as it is.
    with contextlib.suppress(LimitError):
        options = [encoding] if policy().edition == FIRST_EDITION else _rivals(encoding, objective, duration)
        if len(options) == 1:
            return options[0]
        if isinstance(encoding, LatticeEncoding):
            prices = _prices_of_lattice(encoding.stencil, encoding.centre, encoding.bits, objective)
        else:
            prices = [_price(option, objective) for option in options]
        totals = [_total(option, price, objective, duration) for option, price in zip(options, prices)]
        # A rival takes many more qubits.
        totals[0] *= 1 - LEAST_SAVING * (options[0] == encoding)
        return options[totals.index(min(totals))]
    return encoding


def _price(encoding: BlockEncoding, objective: str) -> Price:
    return price_of(encoding) if objective == T_COUNT else Price(*[tally(encoding).two_qubit] * 2)


@cached
def _prices_of_lattice(stencil: Stencil, centre: float, bits: int, objective: str) -> list[Price]:
    """Every time of an experiment asks again, and the counts of the losers are freed in between."""
    return [_price(option, objective) for option in _rivals(LatticeEncoding(stencil, centre, bits), objective, 0)]


def _total(encoding: BlockEncoding, price: Price, objective: str, duration: float) -> float:
    # Each call comes with a reflection about the ancillas and two rotations of the signal.
    reflection = encoding.n_ancilla * (1 if objective == T_COUNT else 2 * TWO_QUBIT_GATES_PER_TOFFOLI)
    signal = 2 * TOFFOLIS_PER_ROTATION * (objective == T_COUNT)
    return price.of_calls(encoding.alpha * abs(duration) + _EXTRA_CALLS, reflection + signal)


@singledispatch
def _rivals(encoding: BlockEncoding, objective: str, duration: float) -> list[BlockEncoding]:
    return [encoding]


@_rivals.register
def _(encoding: LatticeEncoding, objective: str, duration: float) -> list[BlockEncoding]:
    stencil = encoding.stencil
    # In two-qubit gates, matchings gain only by hashing once where the isometry hashes for each bond.
    hashes = sum(isinstance(term.profile, Noise | Medium) for term in stencil.terms)
    if not encoding.alpha or objective != T_COUNT and hashes < 2:
        return [encoding]
    rivals = matching_encodings(stencil, encoding.centre, encoding.bits, encoding.alpha)
    is_large = objective == T_COUNT and len(stencil.terms) * stencil.onsite.size > _MOST_ISOMETRY_ENTRIES
    return [*[encoding] * (not is_large), *rivals]


@_rivals.register
def _(encoding: VacancyEncoding, objective: str, duration: float) -> list[BlockEncoding]:
    return [dataclasses.replace(encoding, encoding=rival) for rival in _rivals(encoding.encoding, objective, duration)]


@_rivals.register
def _(encoding: SumEncoding, objective: str, duration: float) -> list[BlockEncoding]:
    cheaper = dataclasses.replace(encoding, parts=tuple(for_walks(part, duration) for part in encoding.parts))
    return list(dict.fromkeys([encoding, cheaper]))
