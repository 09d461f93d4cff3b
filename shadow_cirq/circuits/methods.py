"""The ways to turn an evolution into gates, and the choice among them."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from shadow_cirq.core import limits
from shadow_cirq.core.errors import LimitError
from shadow_cirq.core.factors import Evolution
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.encodings.choice import encode
from shadow_cirq.gates.fourier import FourierEvolution, require_diagonalisable
from shadow_cirq.gates.qsp import QSPEvolution
from shadow_cirq.gates.synthesis.shannon import two_qubit_gates
from shadow_cirq.gates.tally import tally
from shadow_cirq.gates.trotter.evolution import trotter_evolution
from shadow_cirq.gates.unitary import Unitary

METHODS = ("auto", "qsp", "fourier", "trotter", "direct")

# The share of an evolution's error that rounded table entries may take.
_TABLE_SHARE = 1 / 64
# Rounding in the 4^qubits gates of a synthesis adds up like a random walk, to less than this for each row.
_SYNTHESIS_ROUNDING = 1e-14


class Tolerance(NamedTuple):
    """The operator-norm error allowed to one evolution: if it is unitary, and if it leaks into ancillas."""

    unitary: float
    leaky: float

    def shared_by(self, count: int) -> "Tolerance":
        # The ancillas are reused, so what leaks from one evolution can return in another.
        return Tolerance(self.unitary / count, self.leaky / count**2)


@dataclasses.dataclass(frozen=True, eq=False)
class Realisation:
    """An evolution by one method. Each gate acts on some ancillas followed by the register."""

    method: str
    two_qubit: int
    make: Callable[[], list[Composite]]

    @classmethod
    def of(cls, method: str, gates: list[Composite]) -> "Realisation":
        return cls(method, sum(tally(gate).two_qubit for gate in gates), lambda: gates)

    @cached_property
    def gates(self) -> list[Composite]:
        return self.make()


def realise(evolution: Evolution, method: str, tolerance: Tolerance, allow_dense: bool) -> Realisation:
    """The realisation with the fewest two-qubit gates. Unless `allow_dense`, `auto` keeps the state sparse."""
    evolution.require_resolved(tolerance.unitary)
    names = [method] if method != "auto" else [name for name in _METHODS if allow_dense or name != "fourier"]
    options: list[Realisation] = []
    refusals = []
    for name in names:
        try:
            options += _METHODS[name](evolution.hamiltonian, evolution.time, tolerance)
        except LimitError as refusal:
            refusals.append(refusal)
    if not options:
        raise refusals[0]
    return min(options, key=lambda option: option.two_qubit)


def _splittings(hamiltonian: ShadowHamiltonian) -> list[list[ShadowHamiltonian]]:
    """The Hamiltonian whole, and as commuting parts if it has them."""
    parts = hamiltonian.commuting_parts() if isinstance(hamiltonian, Stencil) else []
    return [[hamiltonian], list(parts)] if len(parts) > 1 else [[hamiltonian]]


def _qsp(hamiltonian: ShadowHamiltonian, time: float, tolerance: Tolerance) -> Iterator[Realisation]:
    for parts in _splittings(hamiltonian):
        epsilon = min(tolerance.shared_by(len(parts)).leaky, 0.5)
        rounding = _TABLE_SHARE * epsilon / max(hamiltonian.norm_bound * abs(time), 1)
        encodings = [encode(part, rounding, centred=True) for part in parts]
        yield Realisation.of("qsp", [QSPEvolution(e, time, (1 - _TABLE_SHARE) * epsilon) for e in encodings])


def _fourier(hamiltonian: ShadowHamiltonian, time: float, tolerance: Tolerance) -> Iterator[Realisation]:
    yield Realisation.of("fourier", [FourierEvolution(require_diagonalisable(hamiltonian), time, tolerance.unitary)])


def _trotter(hamiltonian: ShadowHamiltonian, time: float, tolerance: Tolerance) -> Iterator[Realisation]:
    parts = _splittings(hamiltonian)[-1] if hamiltonian.norm_bound else []
    epsilon = tolerance.unitary / max(len(parts), 1)
    yield Realisation.of("trotter", [trotter_evolution(part, time, epsilon) for part in parts])


def _direct(hamiltonian: ShadowHamiltonian, time: float, tolerance: Tolerance) -> Iterator[Realisation]:
    layout = hamiltonian.layout
    limits.require_within(
        layout.n_qubits, limits.DIRECT_QUBITS, "qubits for method='direct'", "It synthesises a dense matrix; use 'qsp'."
    )
    if tolerance.unitary < _SYNTHESIS_ROUNDING * 2**layout.n_qubits:
        raise LimitError("method='direct' cannot reach this epsilon at this size in double precision. Use 'qsp'.")
    matrix = hamiltonian.matrix()

    def make() -> list[Composite]:
        levels, basis = np.linalg.eigh(matrix.toarray())
        unitary, rows = np.eye(1 << layout.n_qubits, dtype=complex), layout.index(np.arange(layout.size))
        unitary[rows[:, None], rows] = (basis * np.exp(-1j * time * levels)) @ basis.conj().T
        return [Unitary.of(unitary)]

    # A small synthesis is quick, and structure can make it cheaper than the general count.
    if layout.n_qubits <= 3:
        yield Realisation.of("direct", make())
    else:
        yield Realisation("direct", two_qubit_gates(layout.n_qubits), make)


_METHODS = {"qsp": _qsp, "direct": _direct, "fourier": _fourier, "trotter": _trotter}
