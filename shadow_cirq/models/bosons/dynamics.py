"""Linear operators carried back through a timeline, and their means and covariances as overlaps."""

import functools
import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from shadow_cirq.core.curves import Sinc, SineDeficit
from shadow_cirq.core.dense import require_bounded
from shadow_cirq.core.factors import Evolution, Factor, Function, adjoint, simplified
from shadow_cirq.models.bosons.choice import Forms
from shadow_cirq.models.bosons.forms import Form, MatrixForm, QuadratureForm
from shadow_cirq.models.bosons.origins import Even, Listed, Origin, Spread
from shadow_cirq.models.expressions import (
    Affine,
    Ket,
    Sparse,
    combined,
    conjugated,
    length,
    listed_kets,
    real_sum,
    real_trace,
)
from shadow_cirq.models.sources import quadrature, stationary
from shadow_cirq.models.timeline import Segment
from shadow_cirq.support.policy import classical_step, policy

Factors = tuple[Factor, ...]
Segments = tuple[Segment, ...]


class Part(NamedTuple):
    """Re weights·(factors O)."""

    weights: Sparse
    factors: Factors


Growing = list[tuple[Sparse, list[Factor]]]
"""Parts whose factors grow in place, so that the work is linear in the steps."""


class Traced(NamedTuple):
    """A linear operator at the end, as `parts` and rest·Y at the start, plus what the drive has added."""

    parts: list[Part]
    rest: Sparse
    driven: Affine


class Source(NamedTuple):
    """`weight` times `spread`, held in `form`, enters with only `segments` left to act on it."""

    weight: float
    spread: Spread
    form: Form
    segments: Segments


class Dynamics:
    def __init__(self, forms: Forms, origin: Origin, first: Any) -> None:
        self.forms, self.origin = forms, origin
        self.start = forms.get(origin.source) or forms[first]
        self.layout = self.start.layout
        self._is_own_equilibrium = origin.source in forms and not isinstance(self.start, QuadratureForm)
        self._is_own_equilibrium &= getattr(getattr(origin.source, "_model", None), "factors", None) is None
        self.spread = origin.spread
        if origin.source is not None and not self._is_own_equilibrium:
            self.spread = Listed(origin.require_spread().matrix(origin.source.n_modes))
        self._ratios = functools.cache(lambda old, new: old.ratios_to(new))
        self._step = functools.cache(lambda form, duration: form.drift.evolution(duration))
        self._resting = functools.cache(_resting_point)
        self._noise = functools.cache(self._find_noise)

    def _decay(self, member: Any, duration: float) -> float:
        """Uniform loss commutes with everything, so a form that does not hold it only needs this number."""
        if not member._is_open or isinstance(self.forms[member], QuadratureForm):
            return 1.0
        return float(require_bounded(np.exp(min(-member._coupling.decay * duration, 700))))

    def evolution(self, segments: Sequence[Segment], start: Form | None = None) -> tuple[float, Factors, Form]:
        """O at the end is a number times a product on O at the start, without the drive. Also the last form."""
        scale, form = 1.0, start or self.start
        applied: list[Factor] = []
        for member, duration in segments:
            applied += [*self._ratios(form, self.forms[member])[::-1], *self._step(self.forms[member], duration)]
            scale, form = scale * self._decay(member, duration), self.forms[member]
        return scale, simplified(applied[::-1]), form

    def rescaling(self, old: Form, new: Form) -> Factors | None:
        return self._ratios(old, new)

    def traced(self, y: Sparse, segments: Sequence[Segment], start: Form | None = None) -> Traced:
        """A position whose network can drift is found by integrating its velocity."""
        must_be_direct = start is None and (self._is_own_equilibrium or self.spread is None)
        parts: Growing = []
        driven: list[tuple[complex, Affine]] = []
        later: Form | None = None
        for member, duration in reversed(segments):
            form = self.forms[member]
            y = self._entering(form, later, parts, y, math.inf if must_be_direct else abs(duration))
            for weights, factors in parts:
                if form.push:
                    driven.append((1, self._pushed(form, Part(weights, tuple(factors)), duration, twice=False)))
                factors += self._step(form, duration)
            if y and (rate := form.rate(y)):
                hamiltonian = form.drift.hermitian
                integral: list[Factor] = [
                    Function(hamiltonian, Sinc(duration / 2)),
                    Evolution(hamiltonian, duration / 2),
                ]
                parts.append((combined([(duration, rate)]), integral if hamiltonian.norm_bound else []))
                driven += [(1, self._pushed(form, Part(rate, ()), duration, twice=True))] if form.push else []
            driven.append((duration * sum(x * form.force.get(letter, 0) for letter, x in y.items()), {None: 1}))
            if (decay := self._decay(member, duration)) != 1:
                parts, y = [(combined([(decay, w)]), f) for w, f in parts], combined([(decay, y)])
            later = form
        horizon = math.inf if must_be_direct else 0.0 if not segments else None
        y = self._entering(start or self.start, later, parts, y, horizon)
        return Traced([Part(weights, simplified(factors)) for weights, factors in parts], y, combined(driven))

    def _entering(self, form: Form, later: Form | None, parts: Growing, y: Sparse, horizon: float | None) -> Sparse:
        """Takes the parts to `form`, adds what it holds of y, and returns the rest."""
        for _, factors in parts if later is not None else ():
            factors += self._ratios(form, later)
        weights, y = ({}, y) if horizon is None or not y else form.split(y, horizon)
        parts += [(weights, [])] if weights else []
        return y

    def _pushed(self, form: Form, part: Part, duration: float, twice: bool) -> Affine:
        """The part on the integral of R(s) push up to `duration`, or on the integral of that."""
        hamiltonian, rest, push = form.drift.hermitian, self._resting(form), form.push
        half = Evolution(hamiltonian, duration / 2)
        terms: list[tuple[complex, Factors, Sparse]]
        if not hamiltonian.norm_bound and form.drift.is_hermitian:
            terms = [(duration * (duration / 2 if twice else 1), (), push)]
        elif rest is not None and length(rest) <= 16 * abs(duration) * length(push):
            classical_step("The point at which the drive is balanced was solved for classically.")
            moving = (Function(hamiltonian, Sinc(duration / 2)), half) if twice else form.drift.evolution(duration)
            terms = [(duration if twice else 1, (), rest), (-duration if twice else -1, moving, rest)]
        elif twice:
            curves = {0.5: Sinc(duration / 2, 2), -1j: SineDeficit(duration)}
            terms = [(c * duration**2, (Function(hamiltonian, curve),), push) for c, curve in curves.items()]
        elif form.drift.is_hermitian:
            terms = [(duration, (Function(hamiltonian, Sinc(duration / 2)), half), push)]
        else:
            terms = [(weight, form.drift.evolution(time), push) for time, weight in quadrature(form.drift, duration)]
        bra = conjugated(part.weights)
        return combined(
            (1, real_trace([(bra, combined([(c, vector)]))], self.layout, simplified(part.factors + factors)))
            for c, factors, vector in terms
        )

    def _on(self, traced: Traced, kets: Sequence[Ket]) -> Affine:
        return combined((1, real_sum(weights, self.layout, factors, kets)) for weights, factors in traced.parts)

    def mean(self, y: Sparse, segments: Segments) -> Affine:
        traced = self.traced(y, segments)
        terms: list[Affine] = [
            self._on(traced, self.origin.kets(self.start)),
            traced.driven,
            {None: self.origin.mean(traced.rest)},
        ]
        return combined((1, term) for term in terms)

    def response(self, y: Sparse, segments: Sequence[Segment], displacement: Sparse) -> Affine:
        """How far the mean of y·Y moves when the means at the start of the segments do."""
        form = self.forms[segments[0].member] if segments else self.start
        traced, direct = self.traced(y, segments, form), []
        for weights, factors in traced.parts:
            direct.append((1, real_trace([(conjugated(weights), form.image(displacement))], self.layout, factors)))
        return combined([*direct, (sum(x * displacement.get(p, 0) for p, x in traced.rest.items()), {None: 1})])

    def sources(self, segments: Segments, spread: Spread | None = None) -> Iterator[Source]:
        """The state's spread, or another in its place, and what each bath has added."""
        self.origin.require_spread()
        assert self.spread is not None
        yield Source(1.0, spread or self.spread, self.start, segments)
        for k, (member, duration) in enumerate(segments):
            if member._is_open:
                form, (added, resting) = self.forms[member], self._noise(member)
                nodes = (
                    [(0.0, 1.0), (duration, -1.0)] if resting else quadrature(self._bounding_drift(member), duration)
                )
                for time, weight in nodes:
                    yield Source(
                        weight, resting or added, form, (Segment(member, time),) * bool(time) + segments[k + 1 :]
                    )

    def _bounding_drift(self, member: Any) -> Any:
        drift = self.forms[member].drift
        return (
            drift
            if isinstance(self.forms[member], QuadratureForm)
            else type(drift)(drift.hermitian, None, member._coupling.decay)
        )

    def _find_noise(self, member: Any) -> tuple[Spread, Spread | None]:
        """What the bath adds in unit time, and a covariance that it keeps, if one is easy to find."""
        form, bath = self.forms[member], member._coupling
        if not isinstance(form, QuadratureForm):
            return Even(bath.heating), None
        diffusion, transform = bath.matrices(member._closed.n_modes)[1], form.transform()
        solution = stationary(form.drift, transform @ diffusion @ transform.T, largest=64 * bath.hbar)
        back = transform.T.power(-1)
        return Listed(diffusion), None if solution is None else Listed(back @ solution.real @ back.T)

    def covariance(
        self,
        pairs: Sequence[tuple[Sparse, Sparse]],
        first: Segments,
        second: Segments,
        onwards: Segments = (),
        spread: Spread | None = None,
    ) -> Affine:
        """The sum of the symmetric covariances of x·Y after `first` and y·Y after `second`, over the pairs (x, y).

        Under a bath, `first` is `second` and then `onwards`.
        """
        terms = []
        for k, (weight, added, form, segments) in enumerate(self.sources(second, spread)):
            routes = (first, second) if not k else (segments + onwards, segments)
            traces = [
                tuple(self.traced(y, route, form if k else None) for y, route in zip(pair, routes)) for pair in pairs
            ]
            terms.append((weight, self._covariance(traces, added, form)))
        return combined(terms)

    def _covariance(self, traces: Sequence[tuple[Traced, ...]], spread: Spread, form: Form) -> Affine:
        alike: dict[tuple[Factors, Factors], list[tuple[Sparse, Sparse]]] = defaultdict(list)
        terms: list[tuple[complex, Affine]] = []
        for left, right in traces:
            for a, b in itertools.product(left.parts, right.parts):
                # The covariance is symmetric, so one order serves both.
                a, b = (b, a) if (b.factors, a.factors) in alike else (a, b)
                alike[a.factors, b.factors].append((conjugated(a.weights), conjugated(b.weights)))
            for one, other in ((left, right), (right, left)):
                if other.rest:
                    terms.append((1, self._on(one, listed_kets(form.image(spread.times(other.rest)), self.layout))))
            if left.rest and right.rest:
                terms.append((sum(x * left.rest.get(p, 0) for p, x in spread.times(right.rest).items()), {None: 1}))
        for (outer, inner), pairs in alike.items():
            for weight, middle in spread.on(form):
                terms.append((weight / form.sides, real_trace(pairs, self.layout, sandwich(outer, middle, inner))))
        return combined(terms)


def sandwich(outer: Factors, middle: Factors, inner: Factors) -> Factors:
    """outer middle inner†."""
    is_shared = outer == inner and not all(factor.is_unitary for factor in outer)
    return (tuple if is_shared else simplified)((*outer, *middle, *adjoint(inner)))


def _resting_point(form: Form) -> Sparse | None:
    """The O at which the drive is balanced, if there is one."""
    assert isinstance(form, MatrixForm)
    if not policy().allow_classical:
        return None
    matrix, push = scipy.sparse.csc_array(1j * form.drift.matrix()), np.zeros(form.layout.size, complex)
    push[list(form.push)] = list(form.push.values())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        point = scipy.sparse.linalg.spsolve(matrix, push)
    if not np.abs(matrix @ np.nan_to_num(point, posinf=0, neginf=0) - push).max() <= 1e-13 * np.abs(push).max():
        return None
    return {row: point[row] for row in np.flatnonzero(np.abs(point) > 1e-16 * np.abs(point).max()).tolist()}
