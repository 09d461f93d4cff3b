"""The shadows of bosonic states, and linear operators as states."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.core.factors import Factor, Hermitian, Scale, adjoint, on_registers
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.plan import ShadowRequest, ShadowState
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.core.subsets import Box
from shadow_cirq.core.vectors import Paired
from shadow_cirq.models.bosons.choice import explicit, in_quadratures, named_coords
from shadow_cirq.models.bosons.coordinates import Coordinates, symplectic
from shadow_cirq.models.bosons.dynamics import BosonDynamics
from shadow_cirq.models.bosons.grid import GridCoordinates
from shadow_cirq.models.bosons.initial import Even, InitialMoments, start_of
from shadow_cirq.models.bosons.pairs import pair_stencil
from shadow_cirq.models.bosons.weyl import symbol_of
from shadow_cirq.models.expressions import Ket, combined, listed_kets
from shadow_cirq.models.heisenberg import OperatorOnRegister
from shadow_cirq.models.states import FockState
from shadow_cirq.models.system import register_timelines
from shadow_cirq.models.timeline import Segments, Timeline, any_open
from shadow_cirq.support import InputError, LimitError, limits

# Up to this many modes, a table of the second moments takes fewer gates than amplifying a stencil does.
LISTED_MOMENT_MODES = 2**12


def boson_shadow(system: Timeline, request: ShadowRequest) -> ShadowState:
    if request.keep is not None:
        raise InputError("keep is for the shadow of all Pauli strings.")
    (initial, history), systems = start_of(request.state, system), register_timelines(system, request)

    @functools.cache
    def dynamics_of(timeline: Timeline) -> BosonDynamics:
        members = list(dict.fromkeys([*(segment.member for segment in history), *timeline.members]))
        is_plain = request.basis == "quadratures"
        run = members + members[:1] * (len(timeline.members) > 1)
        choice = (
            in_quadratures(members, explicit(members[0]).natural_scales)
            if is_plain
            else named_coords(members, run, request.basis)
        )
        if any(coords.push for coords in choice.values()):
            raise InputError("A drive adds to the shadow, so one circuit does not prepare it. Use an Experiment.")
        if len(systems) > 1 and any_open(members):
            raise InputError("A bath adds to second moments, so one circuit does not prepare them. Use an Experiment.")
        dynamics = BosonDynamics(choice, dataclasses.replace(initial, source=None), members[0])
        # Scales that balance P against Q keep the evolution near unitary, and are undone at its two ends.
        dynamics.start = explicit(members[0]).plain_coords if is_plain else dynamics.start
        return dynamics

    each = [dynamics_of(timeline) for timeline in systems]
    ket, known = _start([dynamics.start for dynamics in each], initial, system.members[0].model.bosons)

    def factors(times: Sequence[float]) -> tuple[Factor, ...]:
        products = []
        for dynamics, timeline, time in zip(each, systems, times):
            segments = [*history, *timeline.segments(time)]
            scale, product, coords = dynamics.evolution(segments)
            if request.basis == "quadratures":
                product = (dynamics.rescaling(coords, dynamics.start) or ()) + product
            elif not segments[len(history) :]:
                product = (dynamics.rescaling(coords, dynamics.choice[timeline.members[0]]) or ()) + product
            products.append((Scale(scale),) * (scale != 1) + product)
        return on_registers(products, [dynamics.layout.n_qubits for dynamics in each]) + ket.factors

    is_single = all(len(dynamics.choice) == 1 for dynamics in each)
    return ShadowState(tuple(d.layout for d in each), ket.weight, ket.vector, factors, known if is_single else None)


def _start(choice: Sequence[Coordinates], initial: InitialMoments, bosons: Any) -> tuple[Ket, float | None]:
    """The shadow at the start, and the length of its factors on its vector if that is known."""
    kets = initial.kets(choice[0])
    is_coherent_pair = len(choice) == 2 and initial.spread == Even(0.5) and choice[0] is choice[1]
    if is_coherent_pair and isinstance(choice[0], GridCoordinates) and (pairs := _pairs(choice[0], kets)):
        identity = Paired(Box.whole(choice[0].layout))
        weight = math.sqrt(identity.support)
        return Ket(weight, (Hermitian(pairs[0]),), identity), pairs[1] / weight
    if len(choice) == 1 and len(kets) > 1:
        kets = listed_kets(dict(enumerate(choice[0].transform() @ _means(initial, bosons.n_modes))), choice[0].layout)
    elif len(choice) > 1:
        kets = _listed(choice, initial, bosons)
    if not kets:
        raise InputError(
            f"Every expectation in the shadow of degree {len(choice)} is zero, so it is not a state. Displace the "
            "state so that it has some energy, or take an even degree."
        )
    return kets[0], None


def _pairs(coords: GridCoordinates, kets: Sequence[Ket]) -> tuple[Stencil, float] | None:
    """The second moments as a stencil, and its Frobenius norm. None if they are to be listed."""
    if not kets and (pairs := coords.vacuum_pairs()):
        return pairs
    grid = coords.grid
    if grid.n_modes <= LISTED_MOMENT_MODES or any(quantity.ruled for quantity in (grid.mass, *grid.springs.values())):
        return None
    is_local = not any(ket.factors for ket in kets) and sum(ket.vector.support for ket in kets) <= limits.KICKED_ROWS
    if not is_local and grid.n_modes <= limits.LOADED_AMPLITUDES // 2:
        return None
    if not is_local:
        raise LimitError(
            f"At this size, the shadow of degree 2 takes a kick of at most {limits.KICKED_ROWS} moving masses and "
            "stretched springs. Use an Experiment."
        )
    entries = ((ket.weight, *ket.vector.entries()) for ket in kets)
    means = combined((weight, dict(zip(coords.layout.number(at).tolist(), values))) for weight, at, values in entries)
    return pair_stencil(coords, means)


def _means(initial: InitialMoments, n_modes: int) -> np.ndarray:
    limits.require_within(n_modes, limits.LOADED_AMPLITUDES // 2, "means to list", "Use one range, or an Experiment.")
    means = np.zeros((n_modes, 2))
    for column, given in zip(means.T, initial.displacements()):
        column[list(given.listed)] = list(given.listed.values())
        for modes, value in given.described:
            column[modes.members()] += value
    return means.ravel()


def _listed(choice: Sequence[Coordinates], initial: InitialMoments, bosons: Any) -> list[Ket]:
    transforms, n = [coords.transform() for coords in choice], bosons.n_modes
    means = [transform @ _means(initial, n) for transform in transforms]
    ordered = initial.require_spread().matrix(n) + 0.5j * bosons.hbar * symplectic(n)
    registers = Layout(tuple(1 << coords.layout.n_qubits for coords in choice))
    if len(choice) == 2:
        columns = [scipy.sparse.csr_array(mean[:, None]) for mean in means]
        _require_few(columns[0].nnz * columns[1].nnz)
        entries = (columns[0] @ columns[1].T + transforms[0] @ ordered @ transforms[1].T).tocoo()
        rows, values = entries.coords, entries.data
    else:
        _require_few(math.prod(coords.layout.size for coords in choice))
        if initial.photons:
            tensor = _fock_moments(initial, n, len(choice), bosons.hbar)
            for transform in transforms:
                tensor = np.tensordot(tensor, transform.toarray(), (0, 1))
        else:
            tensor = _gaussian_moments(means, lambda a, b: (transforms[a] @ ordered @ transforms[b].T).toarray())
        rows = np.nonzero(tensor)
        values = tensor[rows]
    kept = np.abs(values) > 1e-15 * np.abs(values).max(initial=0)
    indices = registers.index_at([coords.layout.index(row[kept].astype(object)) for coords, row in zip(choice, rows)])
    return listed_kets(dict(zip(indices.tolist(), values[kept].tolist())), Layout((registers.size,)))


def _require_few(count: int) -> None:
    limits.require_within(count, limits.LOADED_AMPLITUDES, "moments to list for this shadow", "Use an Experiment.")


def _gaussian_moments(means: Sequence[np.ndarray], contraction: Any) -> np.ndarray:
    @functools.cache
    def moments(places: tuple[int, ...]) -> np.ndarray:
        if not places:
            return np.ones((), complex)
        total = np.multiply.outer(means[places[0]], moments(places[1:]))
        for k in range(1, len(places)):
            paired = np.multiply.outer(contraction(places[0], places[k]), moments(places[1:k] + places[k + 1 :]))
            total = total + np.moveaxis(paired, 1, k)
        return total

    return moments(tuple(range(len(means))))


def _fock_moments(initial: InitialMoments, n_modes: int, degree: int, hbar: float) -> np.ndarray:
    """<Y_p Y_q ...>, which is a product over the modes."""
    limits.require_within((2 * n_modes) ** degree, limits.FOCK_MOMENTS, "moments of a Fock state", "Use an Experiment.")
    counts = np.sum([count * modes.contains(np.arange(n_modes)) for modes, count in initial.photons], axis=0)

    @functools.cache
    def on_one_mode(count: int, kinds: tuple[int, ...]) -> complex:
        lower = np.diag(np.sqrt(hbar / 2 * np.arange(count - degree + 1, count + degree + 1).clip(0)), 1)
        operators = 1j * (lower.T - lower), lower + lower.T
        return functools.reduce(np.matmul, [operators[kind] for kind in kinds])[degree, degree]

    def moment(word: tuple[int, ...]) -> complex:
        own = ((j, tuple(p & 1 for p in word if p >> 1 == j)) for j in {letter >> 1 for letter in word})
        return complex(np.prod([on_one_mode(counts[j], kinds) for j, kinds in own]))

    words = itertools.product(range(2 * n_modes), repeat=degree)
    return np.array([moment(word) for word in words]).reshape((2 * n_modes,) * degree)


class BosonOperatorInTime(OperatorOnRegister):
    """The coefficients of a linear operator on (P_0, P_1, ..., Q_0, Q_1, ...), which evolve by R^T."""

    def __init__(self, system: Timeline, operator: Any) -> None:
        bosons = explicit(system.members[0])
        self._given, self._n, self._hbar = operator, bosons.n_modes, bosons.hbar
        symbol = symbol_of(operator, bosons, "the operator")[0]
        self._constant = symbol.pop((), 0j)
        if not symbol or any(len(word) > 1 for word in symbol):
            raise InputError("A bosonic operator must be linear to evolve by itself. Evolve its factors, and multiply.")
        choice = in_quadratures(system.members, bosons.natural_scales)
        if any(coords.push for coords in choice.values()):
            raise LimitError("A drive only adds a constant to an operator. Evolve it without the linear terms of H.")
        dynamics = BosonDynamics(choice, system.lead.read_state(FockState()), system.members[0])
        y = combined((value, bosons.followers.get(letter, {letter: 1})) for (letter,), value in symbol.items())

        def evolution(segments: Segments) -> tuple[Factor, ...]:
            # R is real, so its transpose is its adjoint.
            _, product, last = dynamics.evolution(segments, bosons.plain_coords)
            return adjoint((dynamics.rescaling(last, bosons.plain_coords) or ()) + product)

        super().__init__(system, bosons.plain_coords.image(y), dynamics.layout, evolution)

    def name(self, rows: tuple[int, ...]) -> str:
        return f"{'pq'[rows[0] // self._n]}{rows[0] % self._n}"

    def sites(self, rows: tuple[int, ...]) -> list[int]:
        return [rows[0] % self._n]

    def written(self, weights: dict[int, complex]) -> Any:
        import openfermion as of

        terms: list[tuple[complex, dict[Any, complex]]] = [(self._constant, {(): 1})]
        for row, value in weights.items():
            is_position, mode = divmod(row, self._n)
            if isinstance(self._given, of.QuadOperator):
                terms.append((value, {((mode, "pq"[is_position]),): 1}))
            else:
                ladders = {((mode, 0),): 1 if is_position else -1j, ((mode, 1),): 1 if is_position else 1j}
                terms.append((value * math.sqrt(self._hbar / 2), ladders))
        result = type(self._given)()
        result.terms = combined(terms)
        return result
