"""Sweeps that run several circuits at once, each with its twirls, twins, amplified noise and readout calibration."""

import functools
import math
import random
from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np
import sympy

from shadow_cirq.backends.device import Sizes
from shadow_cirq.backends.engine.mitigation import CompiledRun
from shadow_cirq.backends.engine.packing import Layout, Spot, inflation
from shadow_cirq.backends.engine.placement import Chip
from shadow_cirq.backends.engine.skeleton import Skeleton, Sketch
from shadow_cirq.backends.engine.timetable import Timetable
from shadow_cirq.backends.engine.variants import twin
from shadow_cirq.backends.extrapolation import block_size, folds_of
from shadow_cirq.backends.rounds import Lane, Mix, Round
from shadow_cirq.backends.templates import Template, symbol_name
from shadow_cirq.circuits.readout import measurement_key
from shadow_cirq.support.files import digest


class _Part(NamedTuple):
    """One patch's share of a template."""

    timetable: Timetable
    angles: np.ndarray


def mix_of(twirls: int) -> Mix:
    """A twin's error enters a value only at second order, and readout errors are rare, so few of either will do."""
    return Mix(twirls, 2 * max(twirls // 8, 1), twirls, 2 * max(twirls // 16, 1)) if twirls else Mix(1)


def sizes_of(runs: Sequence[CompiledRun], layouts: Sequence[Layout], chip: Chip, is_noisy: bool) -> Sizes:
    twirls = max((run.twirls for run in runs), default=0)
    signal, widening, all_gates, duration = 1.0, 1.0, 0, 0.0
    for layout in layouts:
        mix = mix_of(layout.twirls)
        for number, spot in layout.lanes:
            all_gates += runs[number].two_qubit * (mix.plain + mix.twins + layout.level * mix.amplified)
            duration = max(duration, chip.seconds(runs[number].compiled.skeleton, layout.level))
            kept = spot.signal if is_noisy else 1.0
            signal = min(signal, kept)
            if twirls:
                legible = chip.readout_signal(runs[number].compiled.skeleton.measured, spot.qubits) if is_noisy else 1
                by_readout = math.sqrt((max(legible, 1e-30) ** -2 - 1) * mix.plain / mix.readout)
                widening = max(widening, math.hypot(inflation(kept, layout.level), by_readout))
    return Sizes(
        circuits=sum(sum(mix_of(layout.twirls)) for layout in layouts),
        qubits=max((run.qubits for run in runs), default=0),
        two_qubit=max((run.two_qubit for run in runs), default=0),
        duration=duration,
        signal=signal,
        patches=max((len(layout.lanes) for layout in layouts), default=1),
        all_gates=all_gates,
        twirls=twirls,
        inflation=widening,
    )


def rounds_of(
    runs: Sequence[CompiledRun], layouts: Sequence[Layout], entangler: cirq.Gate, decouple: bool, draw: str
) -> list[Round]:
    # The keys say how the results are read, so that those of another layout are refused.
    mark = int(digest([[layout.twirls, layout.level, [run for run, _ in layout.lanes]] for layout in layouts])[:5], 16)
    rounds = []
    for number, layout in enumerate(layouts):
        mix, lanes, parts = mix_of(layout.twirls), [], []
        for place, (run, _) in enumerate(layout.lanes):
            lanes.append(_lane(runs[run], run, mix, random.Random(f"{number} {place}")))
            seed = int(digest(draw, number, place), 16)
            parts.append(_parts(runs[run].compiled.skeleton, lanes[-1], layout, entangler, decouple, seed))
        patches = [(spot, runs[run].compiled.skeleton.measured) for run, spot in layout.lanes]
        keys = (measurement_key(mark, number, kind) for kind in range(len(parts[0])))
        rounds.append(
            Round(mix, layout.level, lanes, [_template(each, patches, key) for each, key in zip(zip(*parts), keys)])
        )
    return rounds


def _lane(run: CompiledRun, number: int, mix: Mix, decode: random.Random) -> Lane:
    """Nothing here depends on the draw of the twirls, so a call reads the results of any other draw."""
    size = len(run.values)
    if not mix.twins:
        return Lane(number, (0,), (), run.values, run.valid)
    # A word and its complement even out the readout.
    words = [int(size * decode.random()) for _ in range(sum(mix) // 2)]
    flips = tuple(flip for word in words for flip in (word, word ^ (size - 1)))
    return Lane(number, flips, tuple(run.drawn_mask(decode) for _ in range(mix.twins)), run.values, run.valid)


def _parts(
    skeleton: Skeleton, lane: Lane, layout: Layout, entangler: cirq.Gate, decouple: bool, seed: int
) -> list[_Part]:
    plain, mix = Timetable(skeleton, entangler, decouple), mix_of(layout.twirls)
    if not mix.twins:
        return [_Part(plain, plain.angles([skeleton], lane.flips, plain.no_paulis()))]
    rng, paths, layers = np.random.default_rng(seed), random.Random(seed), len(plain.moments)
    empty = Sketch(len(skeleton.last)).finish(skeleton.measured)
    folds, patches = folds_of(layout.level), sum(run == lane.run for run, _ in layout.lanes)
    folded = [Timetable(skeleton, entangler, decouple, range(start, layers, folds)) for start in range(folds)]
    flips = iter(lane.flips)

    def twirled(table: Timetable, variants: list[Skeleton], block: int = 1) -> np.ndarray:
        return table.angles(variants, [next(flips) for _ in variants], table.paulis(len(variants), block, rng))

    own = twirled(plain, [skeleton] * mix.plain, block_size(mix.plain, patches))
    twins = twirled(plain, [twin(skeleton, mask, paths) for mask in lane.masks])
    each, readout = mix.amplified // folds, Timetable(empty, entangler, False)
    return [
        _Part(plain, np.concatenate([own, twins])),
        *(_Part(table, twirled(table, [skeleton] * each, block_size(each, patches))) for table in folded),
        _Part(readout, twirled(readout, [empty] * mix.readout)),
    ]


def _template(parts: Sequence[_Part], patches: Sequence[tuple[Spot, list[int]]], key: str) -> Template:
    """The patches end together, so a short one waits in |0>, where it is safe."""
    angles = np.concatenate([part.angles for part in parts], axis=1)
    is_swept = len(angles) > 1
    moments: list[list[cirq.Operation]] = [[] for _ in range(max(len(part.timetable.moments) for part in parts))]
    first = 0
    for (timetable, _), (spot, _) in zip(parts, patches):
        for moment, steps in zip(moments[-len(timetable.moments) :], timetable.moments):
            for gate, wires in steps:
                if isinstance(gate, int):
                    slot = first + gate
                    gate = _symbolic(slot) if is_swept else _phased_xz(*angles[0, 3 * slot : 3 * slot + 3].tolist())
                moment.append(cirq.GateOperation(gate, [spot.qubits[wire] for wire in wires]))
        first += len(timetable)
    measurement = cirq.measure([spot.qubits[wire] for spot, measured in patches for wire in measured], key=key)
    circuit = cirq.Circuit.from_moments(*(cirq.Moment.from_ops(*moment) for moment in moments), measurement)
    return Template(circuit, angles if is_swept else angles[:, :0])


@functools.lru_cache(maxsize=1 << 15)
def _symbolic(slot: int) -> cirq.Gate:
    return _phased_xz(*(sympy.Symbol(symbol_name(3 * slot + k)) for k in range(3)))


def _phased_xz(x: cirq.TParamVal, z: cirq.TParamVal, axis: cirq.TParamVal) -> cirq.Gate:
    return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)
