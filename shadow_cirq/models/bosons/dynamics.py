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
from shadow_cirq.models.bosons.choice import Choice
from shadow_cirq.models.bosons.coordinates import Coordinates, MatrixCoordinates, QuadratureCoordinates
from shadow_cirq.models.bosons.initial import Even, InitialMoments, ListedSpread, Spread
from shadow_cirq.models.bosons.quadratic import Quadratic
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
    significant,
)
from shadow_cirq.models.sources import quadrature, stationary
from shadow_cirq.models.timeline import Member, Segment, Segments
from shadow_cirq.support.policy import classical_step, policy

Factors = tuple[Factor, ...]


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


class NoiseSource(NamedTuple):
    """`weight` times `spread`, held in `coords`, enters with only `segments` left to act on it."""

    weight: float
    spread: Spread
    coords: Coordinates
    segments: Segments


class BosonDynamics:
    reads_walls = False
    """Whether a position is always read from its wall's row, so that none is taken from the state directly."""

    def __init__(self, choice: Choice, initial: InitialMoments, first: Member) -> None:
        self.choice, self.initial = choice, initial
        self.start = choice.get(initial.source) or choice[first]
        self.layout = self.start.layout
        self._is_own_equilibrium = (
            initial.source in choice
            and not isinstance(self.start, QuadratureCoordinates)
            and not (isinstance(bosons := initial.source.model.bosons, Quadratic) and bosons.factors is not None)
        )
        self.spread = initial.spread
        if initial.source is not None and not self._is_own_equilibrium:
            self.spread = ListedSpread(initial.require_spread().matrix(initial.source.model.bosons.n_modes))
        self._ratios = functools.cache(lambda old, new: old.ratios_to(new))
        self._step = functools.cache(lambda coords, duration: coords.drift.evolution(duration))
        self._resting = functools.cache(_resting_point)
        self._noise = functools.cache(self._find_noise)

    def _decay(self, member: Member, duration: float) -> float:
        """Uniform loss commutes with everything, so coordinates that do not hold it need only this number."""
        if not member.is_open or isinstance(self.choice[member], QuadratureCoordinates):
            return 1.0
        return float(require_bounded(np.exp(min(-member.coupling.decay * duration, 700))))

    def evolution(
        self, segments: Sequence[Segment], start: Coordinates | None = None
    ) -> tuple[float, Factors, Coordinates]:
        """O at the end is a number times a product on O at the start, without the drive. Also the last coordinates."""
        scale, coords = 1.0, start or self.start
        applied: list[Factor] = []
        for member, duration in segments:
            applied += [*self._ratios(coords, self.choice[member])[::-1], *self._step(self.choice[member], duration)]
            scale, coords = scale * self._decay(member, duration), self.choice[member]
        return scale, simplified(applied[::-1]), coords

    def rescaling(self, old: Coordinates, new: Coordinates) -> Factors | None:
        return self._ratios(old, new)

    def traced(self, y: Sparse, segments: Sequence[Segment], start: Coordinates | None = None) -> Traced:
        """A position whose network can drift is found by integrating its velocity."""
        must_be_direct = self.reads_walls or start is None and (self._is_own_equilibrium or self.spread is None)
        parts: Growing = []
        driven: list[tuple[complex, Affine]] = []
        later: Coordinates | None = None
        for member, duration in reversed(segments):
            coords = self.choice[member]
            y = self._entering(coords, later, parts, y, math.inf if must_be_direct else abs(duration))
            for weights, factors in parts:
                if coords.push:
                    driven.append((1, self._pushed(coords, Part(weights, tuple(factors)), duration, twice=False)))
                factors += self._step(coords, duration)
            if y and (rate := coords.rate(y)):
                hamiltonian = coords.drift.hermitian
                integral: list[Factor] = [
                    Function(hamiltonian, Sinc(duration / 2)),
                    Evolution(hamiltonian, duration / 2),
                ]
                parts.append((combined([(duration, rate)]), integral if hamiltonian.norm_bound else []))
                driven += [(1, self._pushed(coords, Part(rate, ()), duration, twice=True))] if coords.push else []
            driven.append((duration * sum(x * coords.force.get(letter, 0) for letter, x in y.items()), {None: 1}))
            if (decay := self._decay(member, duration)) != 1:
                parts, y = [(combined([(decay, w)]), f) for w, f in parts], combined([(decay, y)])
            later = coords
        horizon = math.inf if must_be_direct else 0.0 if not segments else None
        y = self._entering(start or self.start, later, parts, y, horizon)
        return Traced([Part(weights, simplified(factors)) for weights, factors in parts], y, combined(driven))

    def _entering(
        self, coords: Coordinates, later: Coordinates | None, parts: Growing, y: Sparse, horizon: float | None
    ) -> Sparse:
        """Takes the parts to `coords`, adds what they hold of y, and returns the rest."""
        for _, factors in parts if later is not None else ():
            factors += self._ratios(coords, later)
        weights, y = ({}, y) if horizon is None or not y else coords.split(y, horizon)
        parts += [(weights, [])] if weights else []
        return y

    def _pushed(self, coords: Coordinates, part: Part, duration: float, twice: bool) -> Affine:
        """The part on the integral of R(s) push up to `duration`, or on the integral of that."""
        hamiltonian, rest, push = coords.drift.hermitian, self._resting(coords), coords.push
        half = Evolution(hamiltonian, duration / 2)
        terms: list[tuple[complex, Factors, Sparse]]
        if not hamiltonian.norm_bound and coords.drift.is_hermitian:
            terms = [(duration * (duration / 2 if twice else 1), (), push)]
        elif rest is not None and length(rest) <= 16 * abs(duration) * length(push):
            classical_step("The point at which the drive is balanced was solved for classically.")
            moving = (Function(hamiltonian, Sinc(duration / 2)), half) if twice else coords.drift.evolution(duration)
            terms = [(duration if twice else 1, (), rest), (-duration if twice else -1, moving, rest)]
        elif twice:
            curves = {0.5: Sinc(duration / 2, 2), -1j: SineDeficit(duration)}
            terms = [(c * duration**2, (Function(hamiltonian, curve),), push) for c, curve in curves.items()]
        elif coords.drift.is_hermitian:
            terms = [(duration, (Function(hamiltonian, Sinc(duration / 2)), half), push)]
        else:
            terms = [
                (weight, coords.drift.evolution(time), push) for time, weight in quadrature(coords.drift, duration)
            ]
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
            self._on(traced, self.initial.kets(self.start)),
            traced.driven,
            {None: self.initial.mean(traced.rest)},
        ]
        return combined((1, term) for term in terms)

    def response(self, y: Sparse, segments: Sequence[Segment], displacement: Sparse) -> Affine:
        """How far the mean of y·Y moves when the means at the start of the segments do."""
        coords = self.choice[segments[0].member] if segments else self.start
        traced, direct = self.traced(y, segments, coords), []
        for weights, factors in traced.parts:
            direct.append((1, real_trace([(conjugated(weights), coords.image(displacement))], self.layout, factors)))
        return combined([*direct, (sum(x * displacement.get(p, 0) for p, x in traced.rest.items()), {None: 1})])

    def sources(self, segments: Segments, spread: Spread | None = None) -> Iterator[NoiseSource]:
        """The state's spread, or another in its place, and what each bath has added."""
        self.initial.require_spread()
        assert self.spread is not None
        yield NoiseSource(1.0, spread or self.spread, self.start, segments)
        for k, (member, duration) in enumerate(segments):
            if member.is_open:
                coords, (added, resting) = self.choice[member], self._noise(member)
                nodes = (
                    [(0.0, 1.0), (duration, -1.0)] if resting else quadrature(self._bounding_drift(member), duration)
                )
                for time, weight in nodes:
                    yield NoiseSource(
                        weight, resting or added, coords, (Segment(member, time),) * bool(time) + segments[k + 1 :]
                    )

    def _bounding_drift(self, member: Member) -> Any:
        drift = self.choice[member].drift
        return (
            drift
            if isinstance(self.choice[member], QuadratureCoordinates)
            else type(drift)(drift.hermitian, None, member.coupling.decay)
        )

    def _find_noise(self, member: Member) -> tuple[Spread, Spread | None]:
        """What the bath adds in unit time, and a covariance that it keeps, if one is easy to find."""
        coords, bath = self.choice[member], member.coupling
        if not isinstance(coords, QuadratureCoordinates):
            return Even(bath.heating), None
        diffusion, transform = bath.matrices(member.model.bosons.n_modes)[1], coords.transform()
        solution = stationary(coords.drift, transform @ diffusion @ transform.T, largest=64 * bath.hbar)
        back = transform.T.power(-1)
        return ListedSpread(diffusion), None if solution is None else ListedSpread(back @ solution.real @ back.T)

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
        for k, (weight, added, coords, segments) in enumerate(self.sources(second, spread)):
            paths = (first, second) if not k else (segments + onwards, segments)
            traces = [
                tuple(self.traced(y, path, coords if k else None) for y, path in zip(pair, paths)) for pair in pairs
            ]
            terms.append((weight, self._covariance(traces, added, coords)))
        return combined(terms)

    def _covariance(self, traces: Sequence[tuple[Traced, ...]], spread: Spread, coords: Coordinates) -> Affine:
        alike: dict[tuple[Factors, Factors], list[tuple[Sparse, Sparse]]] = defaultdict(list)
        terms: list[tuple[complex, Affine]] = []
        for left, right in traces:
            for a, b in itertools.product(left.parts, right.parts):
                # The covariance is symmetric, so one order serves both.
                a, b = (b, a) if (b.factors, a.factors) in alike else (a, b)
                alike[a.factors, b.factors].append((conjugated(a.weights), conjugated(b.weights)))
            for one, other in ((left, right), (right, left)):
                if other.rest:
                    terms.append((1, self._on(one, listed_kets(coords.image(spread.times(other.rest)), self.layout))))
            if left.rest and right.rest:
                terms.append((sum(x * left.rest.get(p, 0) for p, x in spread.times(right.rest).items()), {None: 1}))
        for (outer, inner), pairs in alike.items():
            for weight, middle in spread.on(coords):
                terms.append((weight / coords.sides, real_trace(pairs, self.layout, sandwich(outer, middle, inner))))
        return combined(terms)


def sandwich(outer: Factors, middle: Factors, inner: Factors) -> Factors:
    """outer middle inner†."""
    is_shared = outer == inner and not all(factor.is_unitary for factor in outer)
    return (tuple if is_shared else simplified)((*outer, *middle, *adjoint(inner)))


def _resting_point(coords: Coordinates) -> Sparse | None:
    """The O at which the drive is balanced, if there is one."""
    assert isinstance(coords, MatrixCoordinates)
    if not policy().allow_classical:
        return None
    matrix, push = scipy.sparse.csc_array(1j * coords.drift.matrix()), np.zeros(coords.layout.size, complex)
    push[list(coords.push)] = list(coords.push.values())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        point = scipy.sparse.linalg.spsolve(matrix, push)
    if not np.abs(matrix @ np.nan_to_num(point, posinf=0, neginf=0) - push).max() <= 1e-13 * np.abs(push).max():
        return None
    return significant(point, 1e-16)
