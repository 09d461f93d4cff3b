"""The ways to turn an evolution into gates, and the choice among them."""

import functools
from collections.abc import Iterator

from shadow_cirq.circuits import direct
from shadow_cirq.circuits.realisation import TABLE_SHARE, Realisation, Tolerance, cheapest
from shadow_cirq.core.dense import evolution_matrix
from shadow_cirq.core.errors import those_within_limits
from shadow_cirq.core.factors import Evolution
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.encodings.choice import encode
from shadow_cirq.gates.fourier import FourierEvolution, require_diagonalisable
from shadow_cirq.gates.qsp import QSPEvolution
from shadow_cirq.gates.trotter.evolution import trotter_evolution

METHODS = ("auto", "qsp", "fourier", "trotter", "direct")


def realise(evolution: Evolution, method: str, tolerance: Tolerance, allow_dense: bool) -> Realisation:
    """The realisation with the fewest two-qubit gates. Unless `allow_dense`, `auto` keeps the state sparse."""
    evolution.require_resolved(tolerance.unitary)
    names = [method] if method != "auto" else [name for name in _METHODS if allow_dense or name != "fourier"]

    def best_of(name: str) -> Realisation:
        return cheapest(list(_METHODS[name](evolution.hamiltonian, evolution.time, tolerance)))

    return cheapest(those_within_limits(functools.partial(best_of, name) for name in names))


def _splittings(hamiltonian: ShadowHamiltonian) -> list[list[ShadowHamiltonian]]:
    """The Hamiltonian whole, and as commuting parts if it has them."""
    parts = hamiltonian.commuting_parts() if isinstance(hamiltonian, Stencil) else []
    return [[hamiltonian], list(parts)] if len(parts) > 1 else [[hamiltonian]]


def _qsp(hamiltonian: ShadowHamiltonian, time: float, tolerance: Tolerance) -> Iterator[Realisation]:
    for parts in _splittings(hamiltonian):
        epsilon = min(tolerance.shared_by(len(parts)).leaky, 0.5)
        rounding = TABLE_SHARE * epsilon / max(hamiltonian.norm_bound * abs(time), 1)
        encodings = [encode(part, rounding, centred=True) for part in parts]
        gates: list[Composite] = [QSPEvolution(e, time, (1 - TABLE_SHARE) * epsilon) for e in encodings]
        yield Realisation.of("qsp", gates, sum(encoding.alpha for encoding in encodings))


def _fourier(hamiltonian: ShadowHamiltonian, time: float, tolerance: Tolerance) -> Iterator[Realisation]:
    yield Realisation.of("fourier", [FourierEvolution(require_diagonalisable(hamiltonian), time, tolerance.unitary)])


def _trotter(hamiltonian: ShadowHamiltonian, time: float, tolerance: Tolerance) -> Iterator[Realisation]:
    parts = _splittings(hamiltonian)[-1] if hamiltonian.norm_bound else []
    epsilon = tolerance.unitary / max(len(parts), 1)
    yield Realisation.of("trotter", [trotter_evolution(part, time, epsilon) for part in parts])


def _direct(hamiltonian: ShadowHamiltonian, time: float, tolerance: Tolerance) -> Iterator[Realisation]:
    direct.require_small(hamiltonian.layout.n_qubits)
    # Oracles have no matrix, and that refusal must not wait until the gates are needed.
    hamiltonian.matrix()
    yield direct.synthesised(hamiltonian.layout, lambda: evolution_matrix(hamiltonian, time), tolerance.unitary)


_METHODS = {"qsp": _qsp, "direct": _direct, "fourier": _fourier, "trotter": _trotter}
