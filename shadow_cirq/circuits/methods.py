"""The ways to turn an evolution into gates, and the choice among them."""

import functools
from collections.abc import Iterator

from shadow_cirq.circuits import direct
from shadow_cirq.circuits.realisation import TABLE_SHARE, Choice, Realisation, Tolerance, cheapest
from shadow_cirq.core.dense import evolution_matrix
from shadow_cirq.core.factors import Evolution
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.encodings.choice import encode
from shadow_cirq.gates.encodings.rivals import for_walks
from shadow_cirq.gates.fourier import FourierEvolution, bands_mix, require_diagonalisable
from shadow_cirq.gates.qsp import QSPEvolution
from shadow_cirq.gates.tally import TOFFOLIS_PER_ROTATION
from shadow_cirq.gates.trotter.evolution import exponentials_in, trotter_evolution
from shadow_cirq.support.errors import LimitError, those_within_limits
from shadow_cirq.support.policy import T_COUNT

METHODS = ("auto", "qsp", "fourier", "trotter", "direct")
_BANDS = "H_S was diagonalised classically at each momentum, for a table of bands that mix (method 'fourier')."
_ONE_CELL = "Nothing joins the cells, and the H_S of one cell was exponentiated classically."


def realise(evolution: Evolution, choice: Choice, tolerance: Tolerance) -> Realisation:
    """The realisation that is cheapest by the objective."""
    evolution.require_resolved(tolerance.unitary)
    names = [name for name in _METHODS if choice.allow_dense or name != "fourier"]

    def best_of(name: str) -> Realisation:
        nonlocal choice
        best = cheapest(list(_METHODS[name](evolution, tolerance, choice)), choice)
        choice = choice._replace(rival=min(choice.rival, best.effort(choice)))
        return best

    attempts = (functools.partial(best_of, name) for name in (names if choice.method == "auto" else [choice.method]))
    return cheapest(those_within_limits(attempts), choice)


def _splittings(hamiltonian: ShadowHamiltonian) -> list[list[ShadowHamiltonian]]:
    """The Hamiltonian whole, and as commuting parts if it has them."""
    parts = hamiltonian.commuting_parts()
    return [[hamiltonian], list(parts)] if len(parts) > 1 else [[hamiltonian]]


def _qsp(evolution: Evolution, tolerance: Tolerance, choice: Choice) -> Iterator[Realisation]:
    for parts in _splittings(evolution.hamiltonian):
        epsilon = min(tolerance.shared_by(len(parts)).leaky, 0.5)
        rounding = TABLE_SHARE * epsilon / max(evolution.hamiltonian.norm_bound * abs(evolution.time), 1)
        encodings = [for_walks(encode(part, rounding, centred=True), evolution.time) for part in parts]
        gates: list[Composite] = [QSPEvolution(e, evolution.time, (1 - TABLE_SHARE) * epsilon) for e in encodings]
        yield Realisation.of("qsp", gates, sum(encoding.alpha for encoding in encodings))


def _fourier(evolution: Evolution, tolerance: Tolerance, choice: Choice) -> Iterator[Realisation]:
    stencil = require_diagonalisable(evolution.hamiltonian)
    steps = choice.permit(_BANDS) if stencil.terms and bands_mix(stencil) else _within_one_cell(stencil, choice)
    yield Realisation.of("fourier", [FourierEvolution(stencil, evolution.time, tolerance.unitary)], steps=steps)


def _within_one_cell(hamiltonian: ShadowHamiltonian, choice: Choice) -> tuple[str, ...]:
    """Exponentiating the block of a cell is one gate among many, unless that block is all there is."""
    is_all = isinstance(hamiltonian, Stencil) and not hamiltonian.terms and bands_mix(hamiltonian)
    return choice.permit(_ONE_CELL) if is_all else ()


def _trotter(evolution: Evolution, tolerance: Tolerance, choice: Choice) -> Iterator[Realisation]:
    parts = _splittings(evolution.hamiltonian)[-1] if evolution.hamiltonian.norm_bound else []
    epsilon = tolerance.unitary / max(len(parts), 1)
    steps = _within_one_cell(evolution.hamiltonian, choice)
    formulas = [trotter_evolution(part, evolution.time, epsilon) for part in parts]
    # Counting a long formula is slow, and each of its exponentials takes a rotation at least.
    if choice.objective == T_COUNT and TOFFOLIS_PER_ROTATION * sum(map(exponentials_in, formulas)) > choice.rival:
        raise LimitError("A product formula costs more than another method.")
    yield Realisation.of("trotter", list(formulas), steps=steps)


def _direct(evolution: Evolution, tolerance: Tolerance, choice: Choice) -> Iterator[Realisation]:
    hamiltonian, time = evolution.hamiltonian, evolution.time
    direct.require_possible(hamiltonian.layout.n_qubits, choice, direct.EXPONENTIATED)
    # Oracles have no matrix, and that refusal must not wait until the gates are needed.
    hamiltonian.matrix()
    yield direct.synthesised(hamiltonian.layout, lambda: evolution_matrix(hamiltonian, time), tolerance.unitary)


_METHODS = {"qsp": _qsp, "direct": _direct, "fourier": _fourier, "trotter": _trotter}
