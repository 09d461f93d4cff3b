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
from shadow_cirq.gates.gradient import price_of
from shadow_cirq.gates.tally import TOFFOLIS_PER_ROTATION, TWO_QUBIT_GATES_PER_TOFFOLI
from shadow_cirq.support import LimitError
from shadow_cirq.support.caches import cached
from shadow_cirq.support.policy import FIRST_EDITION, T_COUNT, policy

# With more entries in its blocks than this, a lattice's isometry takes many times the price of a table of them.
_MOST_ISOMETRY_ENTRIES = 1024


def for_walks(encoding: BlockEncoding) -> BlockEncoding:
    """An encoding with the same shift and accuracy, chosen by the policy's objective."""
    objective = policy().objective
    # A rival with too large a table leaves the encoding as it is.
    with contextlib.suppress(LimitError):
        options = [encoding] if policy().edition == FIRST_EDITION else _rivals(encoding, objective)
        if len(options) > 1 and isinstance(encoding, LatticeEncoding):
            return options[_best_of_lattice(encoding.stencil, encoding.centre, encoding.bits, objective)]
        return options[_best_of(options, objective)]
    return encoding


def _best_of(options: list[BlockEncoding], objective: str) -> int:
    def whole_price(option: BlockEncoding) -> float:
        # Each call comes with a reflection about the ancillas and two rotations of the signal.
        reflection = option.n_ancilla * (1 if objective == T_COUNT else 2 * TWO_QUBIT_GATES_PER_TOFFOLI)
        signal = 2 * TOFFOLIS_PER_ROTATION * (objective == T_COUNT)
        return option.alpha * (price_of(option, objective) + reflection + signal)

    return min(range(len(options)), key=lambda k: whole_price(options[k])) if len(options) > 1 else 0


@cached
def _best_of_lattice(stencil: Stencil, centre: float, bits: int, objective: str) -> int:
    """Every time of an experiment asks again, and the counts of the losers are freed in between."""
    return _best_of(_rivals(LatticeEncoding(stencil, centre, bits), objective), objective)


@singledispatch
def _rivals(encoding: BlockEncoding, objective: str) -> list[BlockEncoding]:
    return [encoding]


@_rivals.register
def _(encoding: LatticeEncoding, objective: str) -> list[BlockEncoding]:
    stencil = encoding.stencil
    # In two-qubit gates, matchings gain only by hashing once where the isometry hashes for each bond.
    hashes = sum(isinstance(term.profile, Noise | Medium) for term in stencil.terms)
    if not encoding.alpha or objective != T_COUNT and hashes < 2:
        return [encoding]
    rivals = matching_encodings(stencil, encoding.centre, encoding.bits, encoding.alpha)
    is_large = objective == T_COUNT and len(stencil.terms) * stencil.onsite.size > _MOST_ISOMETRY_ENTRIES
    return [*[encoding] * (not is_large), *rivals]


@_rivals.register
def _(encoding: VacancyEncoding, objective: str) -> list[BlockEncoding]:
    return [dataclasses.replace(encoding, encoding=rival) for rival in _rivals(encoding.encoding, objective)]


@_rivals.register
def _(encoding: SumEncoding, objective: str) -> list[BlockEncoding]:
    cheaper = dataclasses.replace(encoding, parts=tuple(map(for_walks, encoding.parts)))
    return list(dict.fromkeys([encoding, cheaper]))
