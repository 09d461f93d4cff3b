"""From observables to a plan, with every overlap that two observables need measured once."""

import dataclasses
import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from shadow_cirq.core.formulas import WickProduct
from shadow_cirq.core.layout import integers
from shadow_cirq.core.plan import Plan, Strategy
from shadow_cirq.core.subsets import Points, Progression, Subset, fitted
from shadow_cirq.core.vectors import even_cover
from shadow_cirq.models import expressions
from shadow_cirq.models.expressions import Expression, Pending, combined, plan_of
from shadow_cirq.models.fermions.correlators import Correlations
from shadow_cirq.models.fermions.dynamics import Dynamics
from shadow_cirq.models.fermions.forms import Form, OracleForm
from shadow_cirq.models.fermions.gaussian import gaussian_of
from shadow_cirq.models.fermions.operators import require_modes_within, terms_of
from shadow_cirq.models.fermions.polynomials import Polynomial, Word
from shadow_cirq.models.fermions.routes import FermionRoute, HeisenbergRoute, Probe, SamplingRoute, ShadowRoute
from shadow_cirq.models.fermions.wick import Affine, Element, Expansion, expand
from shadow_cirq.models.observables import Correlator, Energy, other_systems
from shadow_cirq.models.timeline import Segment, Timeline, members_of
from shadow_cirq.support.errors import InputError, LimitError

_ROUTES: dict[Strategy, type[FermionRoute]] = {
    Strategy.HEISENBERG: HeisenbergRoute,
    Strategy.SHADOW: ShadowRoute,
    Strategy.SAMPLING: SamplingRoute,
}

# Up to this many modes an energy is listed term by term. Beyond it the block encoding of H_S stands in.
_LISTED_ENERGY_MODES = 256


@dataclasses.dataclass(frozen=True)
class _Listed:
    expansion: Expansion
    scale: float
    is_real: bool


class _Region(NamedTuple):
    """An energy that is read through the block encoding of H_S."""

    modes: Subset
    scale: float


def plans(
    system: Timeline, state: Any, observables: Mapping[str, Any], times: Sequence[float], route: Strategy
) -> Iterator[Plan]:
    members = members_of([system, *other_systems(system, observables.values())])
    given = members[0]._closed._form
    yield _plan(system, members, given, state, observables, times, route)
    for lattice in given.as_lattices:
        yield _plan(system, members, lattice, state, observables, times, route)


def _plan(
    system: Timeline,
    members: Sequence[Any],
    form: Form,
    state: Any,
    observables: Mapping[str, Any],
    times: Sequence[float],
    route: Strategy,
) -> Plan:
    gaussian = gaussian_of(state, form.layout)
    if gaussian.given is not None:
        route = Strategy.SHADOW
    elif route is Strategy.SAMPLING and form.layout.size == 1:
        route = Strategy.HEISENBERG
    dynamics = Dynamics(members, form, gaussian, force_pairs=route is Strategy.SHADOW)
    reader = _ROUTES[route](dynamics)
    probes, correlations = _Probes(reader), Correlations(system, dynamics)
    named = {f"observable {name!r}": observable for name, observable in observables.items()}

    @functools.cache
    def read(what: str, source: Form) -> _Listed | _Region:
        return _read(named[what], what, source, reader)

    @functools.cache
    def read_all(source: Form) -> dict[str, _Listed | _Region]:
        items = {
            what: read(what, source if isinstance(observable, Energy) else form)
            for what, observable in named.items()
            if not isinstance(observable, Correlator)
        }
        expansions = [item.expansion for item in items.values() if isinstance(item, _Listed)]
        is_quadratic = len(items) == len(named) and not any(expansion.products for expansion in expansions)
        if gaussian.given is not None and (dynamics.is_open or not is_quadratic):
            raise InputError("An OracleState gives only quadratic observables of a closed system, at one time.")
        if route is Strategy.SAMPLING and not is_quadratic:
            raise LimitError("estimator='sampling' takes only quadratic observables. Use 'heisenberg'.")
        probes.expect(expansions)
        return items

    def expressions_at(time: float) -> Iterator[Expression]:
        has_energy = any(isinstance(observable, Energy) for observable in named.values())
        source = dynamics.form_of(system._in_force(time)) if has_energy else form
        items, segments = read_all(source), system._segments(time)
        for what, observable in named.items():
            if isinstance(item := items.get(what), _Listed):
                yield probes.expression(item, segments)
            elif item is not None:
                yield probes.energy(source, item, segments)
            else:
                yield correlations.expression(observable, what, time)

    return plan_of(times, expressions_at)


def _read(observable: Any, what: str, form: Form, reader: FermionRoute) -> _Listed | _Region:
    """An observable term by term, or the modes of an energy whose terms are too many or cost more shots."""
    if isinstance(observable, Energy):
        observable._require_plain()
        everything = Progression(0, form.layout.size)
        modes = everything if observable._modes is None else fitted(observable._modes, form.layout, what)
        if not _can_list(modes, form):
            return _Region(modes, modes.size * form.generator(reader.paired).norm_bound / 2)
        polynomial = _energy_terms(form, modes)
        scale = sum(map(abs, polynomial.terms.values()))
        if reader.energy_range(form) < scale / 2:
            return _Region(modes, scale)
    else:
        terms = terms_of(observable, what)
        require_modes_within(terms, form.layout.size, what)
        polynomial = terms.polynomial()
        scale = sum(abs(coefficient) for _, coefficient in terms)
    return _Listed(expand(polynomial, not reader.dynamics.number_is_fixed), scale, polynomial.is_hermitian())


def _can_list(modes: Subset, form: Form) -> bool:
    if not modes.size or isinstance(form, OracleForm):
        return not modes.size
    spread_thin = isinstance(modes, Points) or even_cover(modes, form.layout).size > 8 * modes.size
    return modes.size <= (2**16 if spread_thin else _LISTED_ENERGY_MODES)


def _energy_terms(form: Form, modes: Subset) -> Polynomial:
    terms: list[tuple[Word, complex]] = [((), form.constant_within(modes))]
    if modes.size:
        paired = not form.conserves_number
        members = integers(modes.members(), form.layout.n_qubits + 1)
        ladders = (2 * members[:, None] + np.arange(1 + paired)).ravel()
        block = form.generator(paired).submatrix(ladders if paired else members).tocoo()
        for p, q, value in zip(ladders[block.row].tolist(), ladders[block.col].tolist(), block.data.tolist()):
            if not p & q & 1:
                terms.append(((p ^ 1, q), value / 2 if (p | q) & 1 else value))
    return Polynomial.ordered(terms)


class _Probes:
    """The distinct probes of a plan."""

    def __init__(self, route: FermionRoute) -> None:
        self._route = route
        self._probes: dict[tuple[tuple[Element, float], ...], Probe] = {}
        self._measured_alone: set[Element | None] = set()
        self._linear_parts: dict[int, list[tuple[complex, Probe]]] = {}

    def expect(self, expansions: list[Expansion]) -> None:
        for expansion in expansions:
            for _, entries in expansion.products:
                self._measured_alone.update(*entries.values())
            for _, part in _real_parts(expansion.linear):
                if len(part) == 1:
                    self._measured_alone.update(part)

    def expression(self, item: _Listed, segments: Sequence[Segment]) -> Expression:
        if id(item) not in self._linear_parts:
            parts = [(unit, part) for unit, part in _real_parts(item.expansion.linear) if unit == 1 or not item.is_real]
            sums = ((unit, self._sum(piece)) for unit, part in parts for piece in self._pieces(part))
            self._linear_parts[id(item)] = [(unit * size, probe) for unit, (size, probe) in sums]
        constant: expressions.Affine = {None: item.expansion.linear.get(None, 0j)}
        linear = combined([(1, constant), *((w, probe(segments)) for w, probe in self._linear_parts[id(item)])])
        products = [self._product(*product, segments) for product in item.expansion.products]
        return Expression(linear, item.scale, item.is_real, products)

    def energy(self, form: Form, region: _Region, segments: Sequence[Segment]) -> Expression:
        route, (modes, scale) = self._route, region
        terms = [(-1 / (4 if route.paired else 2), route.energy_probe(form, modes)(segments))]
        terms += [(0.5, route.trace(form, modes))] if form.has_mode_energies else []
        return Expression(combined([*terms, (form.constant_within(modes), {None: 1})]), scale, True)

    def _pieces(self, part: dict[Element, float]) -> list[dict[Element, float]]:
        """A sum as elements that are measured anyway, or as one circuit of its own."""
        free = {e for e in part if e.row == e.column and self._route.shares_densities()}
        summed = {element: part[element] for element in part if element in free and self._route.sums_densities()}
        if sum(e not in self._measured_alone and e not in free for e in part) <= 1:
            free = set(part)
        rest = {element: weight for element, weight in part.items() if element not in free}
        alone = [{element: part[element]} for element in part if element in free and element not in summed]
        return [piece for piece in (summed, *alone, rest) if piece]

    def _sum(self, part: Mapping[Element, float]) -> tuple[float, Probe]:
        """A sum of elements as a multiple of a probe."""
        ordered = sorted(part.items())
        unit = math.copysign(max(map(abs, part.values())), ordered[0][1])
        key = tuple((element, float(f"{weight / unit:.14e}")) for element, weight in ordered)
        if key not in self._probes:
            weights: dict[tuple[int, int], complex] = defaultdict(complex)
            for element, weight in ordered:
                weights[element.row, element.column] += weight / unit * (-1j if element.imaginary else 1)
            self._probes[key] = self._route.sum_probe(weights)
        return unit, self._probes[key]

    def _product(
        self, coefficient: complex, entries: dict[tuple[int, int], Affine], segments: Sequence[Segment]
    ) -> Pending:
        elements = sorted({element for entry in entries.values() for element in entry if element is not None})
        columns = {element: k for k, element in enumerate([None, *elements])}
        size = max(entries)[1] + 1
        matrix = np.zeros((size, size, len(columns)), complex)
        for (a, b), entry in entries.items():
            for element, weight in entry.items():
                matrix[a, b, columns[element]], matrix[b, a, columns[element]] = weight, -weight

        def make(variables: np.ndarray, offset: np.ndarray, slopes: np.ndarray) -> WickProduct:
            return WickProduct(coefficient, variables, matrix @ np.r_[1, offset], matrix[..., 1:] @ slopes)

        return Pending([self._sum({element: 1.0})[1](segments) for element in elements], make)


def _real_parts(linear: Affine) -> list[tuple[complex, dict[Element, float]]]:
    """A sum with complex weights as one real sum plus i times another."""
    parts = []
    for unit in (1, 1j):
        weights = {e: (w / unit).real for e, w in linear.items() if e and abs((w / unit).real) > 4e-15 * abs(w)}
        if weights:
            parts.append((unit, weights))
    return parts
