"""From observables to a plan, with every overlap that two observables need measured once."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from shadow_cirq.core import limits
from shadow_cirq.core.errors import LimitError
from shadow_cirq.core.formulas import Formula, WickProduct
from shadow_cirq.core.layout import integers
from shadow_cirq.core.plan import Plan, Route
from shadow_cirq.core.subsets import Points, Progression, Subset, fitted
from shadow_cirq.core.vectors import even_cover
from shadow_cirq.models.fermions.forms import Form, OracleForm
from shadow_cirq.models.fermions.gaussian import gaussian_of
from shadow_cirq.models.fermions.operators import require_modes_within, terms_of
from shadow_cirq.models.fermions.polynomials import Polynomial, Word
from shadow_cirq.models.fermions.routes import FermionRoute, HeisenbergRoute, Probe, SamplingRoute, ShadowRoute
from shadow_cirq.models.fermions.wick import Affine, Element, Expansion, expand
from shadow_cirq.models.observables import Energy

_ROUTES: dict[Route, type[FermionRoute]] = {
    Route.HEISENBERG: HeisenbergRoute,
    Route.SHADOW: ShadowRoute,
    Route.SAMPLING: SamplingRoute,
}

# Up to this many modes an energy is listed term by term. Beyond it the block encoding of H_S stands in.
_LISTED_ENERGY_MODES = 256


@dataclasses.dataclass(frozen=True)
class _Listed:
    expansion: Expansion
    scale: float
    is_real: bool


def plan(form: Form, state: Any, observables: Mapping[str, Any], times: Sequence[float], route: Route) -> Plan:
    gaussian = gaussian_of(state, form.layout)
    number_is_fixed = form.conserves_number and gaussian.conserves_number
    # A single mode would leave the n × n form with no qubit.
    paired = route is Route.SHADOW or not number_is_fixed or form.layout.size == 1
    route = Route.HEISENBERG if route is Route.SAMPLING and form.layout.size == 1 else route
    read = [_read(observable, name, form, not number_is_fixed) for name, observable in observables.items()]
    expansions = [item.expansion for item in read if isinstance(item, _Listed)]
    if route is Route.SAMPLING and any(expansion.products for expansion in expansions):
        raise LimitError("estimator='sampling' takes only quadratic observables. Use 'heisenberg'.")
    variables = _Variables(_ROUTES[route](form, gaussian, paired), expansions)
    formulas = [variables.formula(item) if isinstance(item, _Listed) else variables.energy(item) for item in read]
    limits.require_within(
        len(variables.probes) * len(times), limits.OVERLAPS, "overlaps", "Ask for fewer times or observables."
    )
    at_time = {time: tuple(probe.overlap(time) for probe in variables.probes) for time in set(times)}
    return Plan(tuple(at_time[time] for time in times), tuple(formulas))


def _read(observable: Any, name: str, form: Form, paired: bool) -> _Listed | Subset:
    """An observable term by term, or the modes of an energy with too many terms for that."""
    what = f"observable {name!r}"
    if isinstance(observable, Energy):
        everything = Progression(0, form.layout.size)
        modes = everything if observable._modes is None else fitted(observable._modes, form.layout, what)
        if not _can_list(modes, form):
            return modes
        polynomial = _energy_terms(form, modes)
        scale = sum(map(abs, polynomial.terms.values()))
    else:
        terms = terms_of(observable, what)
        require_modes_within(terms, form.layout.size, what)
        polynomial = terms.polynomial()
        scale = sum(abs(coefficient) for _, coefficient in terms)
    return _Listed(expand(polynomial, paired), scale, polynomial.is_hermitian)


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


class _Variables:
    """The distinct probes of a plan, numbered as the formulas ask for them."""

    def __init__(self, route: FermionRoute, expansions: list[Expansion]) -> None:
        self.probes: list[Probe] = []
        self._route = route
        self._numbers: dict[Hashable, int] = {}
        self._measured_alone: set[Element | None] = set()
        for expansion in expansions:
            for _, entries in expansion.products:
                self._measured_alone.update(*entries.values())
            for _, part in _real_parts(expansion.linear):
                if len(part) == 1:
                    self._measured_alone.update(part)

    def formula(self, item: _Listed) -> Formula:
        constant = item.expansion.linear.get(None, 0j)
        weights: dict[int, complex] = defaultdict(complex)
        for unit, part in _real_parts(item.expansion.linear):
            for piece in self._pieces(part) if unit == 1 or not item.is_real else ():
                k, slope, offset = self._sum(piece)
                weights[k] += unit * slope
                constant += unit * offset
        products = tuple(self._product(*product) for product in item.expansion.products)
        return Formula(constant, dict(weights), products, item.scale, item.is_real)

    def energy(self, modes: Subset) -> Formula:
        route, form = self._route, self._route.form
        k = self._number(("energy", modes), lambda: route.energy_probe(modes))
        weights = {k: -self.probes[k].slope / (4 if route.paired else 2)}
        if form.has_mode_energies:
            k = self._number(("trace", modes), lambda: route.trace_probe(modes))
            weights[k] = self.probes[k].slope / 2
        scale = modes.size * form.generator(route.paired).norm_bound / 2
        return Formula(form.constant_within(modes), weights, (), scale, True)

    def _pieces(self, part: dict[Element, float]) -> list[dict[Element, float]]:
        """A sum as elements that are measured anyway, or as one circuit of its own."""
        free = {e for e in part if e.row == e.column and self._route.shares_densities()}
        if sum(e not in self._measured_alone and e not in free for e in part) <= 1:
            free = set(part)
        rest = {element: weight for element, weight in part.items() if element not in free}
        return [{element: part[element]} for element in part if element in free] + ([rest] if rest else [])

    def _sum(self, part: Mapping[Element, float]) -> tuple[int, float, float]:
        """The variable for a sum of elements, and the slope and offset that give the sum from it."""
        ordered = sorted(part.items())
        unit = max(map(abs, part.values())) * np.sign(ordered[0][1])
        weights: dict[tuple[int, int], complex] = defaultdict(complex)
        for element, weight in ordered:
            weights[element.row, element.column] += weight / unit * (-1j if element.imaginary else 1)
        key = tuple((element, float(f"{weight / unit:.14e}")) for element, weight in ordered)
        k = self._number(key, lambda: self._route.sum_probe(weights))
        return k, unit * self.probes[k].slope, unit * self.probes[k].offset

    def _number(self, key: Hashable, probe: Callable[[], Probe]) -> int:
        if key not in self._numbers:
            self._numbers[key] = len(self.probes)
            self.probes.append(probe())
        return self._numbers[key]

    def _product(self, coefficient: complex, entries: dict[tuple[int, int], Affine]) -> WickProduct:
        elements = sorted({element for entry in entries.values() for element in entry if element is not None})
        sums = {element: (column, *self._sum({element: 1.0})) for column, element in enumerate(elements)}
        size = max(entries)[1] + 1
        offset, slopes = np.zeros((size, size), complex), np.zeros((size, size, len(elements)), complex)
        for (a, b), entry in entries.items():
            for element, weight in entry.items():
                if element is None:
                    offset[a, b] += weight
                else:
                    column, _, slope, shift = sums[element]
                    slopes[a, b, column] = weight * slope
                    offset[a, b] += weight * shift
        variables = np.array([k for _, k, _, _ in sums.values()], int)
        return WickProduct(coefficient, variables, offset - offset.T, slopes - slopes.transpose(1, 0, 2))


def _real_parts(linear: Affine) -> list[tuple[complex, dict[Element, float]]]:
    """A sum with complex weights as one real sum plus i times another."""
    parts = []
    for unit in (1, 1j):
        weights = {e: (w / unit).real for e, w in linear.items() if e and abs((w / unit).real) > 4e-15 * abs(w)}
        if weights:
            parts.append((unit, weights))
    return parts
