"""Compiled kernels for a state stored as a list of basis states and their amplitudes.

`keys[w, s]` holds qubits 64w to 64w + 63 of state s. An instruction is (target, control, control, matrix), with
-1 for a control that is absent, and for the matrix of a NOT.
"""

import numba
import numpy as np

LANES = 32
BLOCK = 64 * LANES

# An amplitude below 1e-15 is what rounding leaves of a cancellation.
_NEGLIGIBLE = 1e-30
_FUSED_CONTROLS = 12
# Python sees Ctrl-C only between calls, so a call ends after about this many updates of an amplitude.
_WORK_PER_CALL = 2**25
_ONE = np.uint64(1)

_compiled = numba.njit(cache=True, nogil=True, fastmath={"contract"})
# An unsigned index needs no test for a negative one, which lets the loops vectorise.
_at = numba.uint64


@_compiled
def _bit(keys: np.ndarray, state: int, wire: int) -> np.int64:
    return np.int64((keys[_at(wire >> 6), _at(state)] >> np.uint64(wire & 63)) & _ONE)


@_compiled
def _transpose(planes: np.ndarray, first: int) -> None:
    """Transposes 64 × 64 bits in every lane."""
    span, mask = 32, np.uint64(0xFFFFFFFF)
    while span:
        shift, length = np.uint64(span), span * LANES
        for start in range(first, first + BLOCK, 2 * length):
            for k in range(length):
                low, high = _at(start + k), _at(start + length + k)
                moved = ((planes[low] >> shift) ^ planes[high]) & mask
                planes[low] ^= moved << shift
                planes[high] ^= moved
        span >>= 1
        mask ^= mask << np.uint64(span)


@_compiled
def _permute(
    keys: np.ndarray, amplitudes: np.ndarray, count: int, code: np.ndarray, matrices: np.ndarray, planes: np.ndarray
) -> None:
    """NOTs and phases. With one qubit of 64 states in a machine word, a Toffoli is one AND and one XOR."""
    # The first plane stands for an absent control, so it is all ones.
    for lane in range(LANES):
        planes[lane] = ~np.uint64(0)
    for base in range(0, count, BLOCK):
        for word in range(len(keys)):
            for k in range(BLOCK):
                planes[_at(LANES + word * BLOCK + k)] = keys[_at(word), _at(base + k)]
            _transpose(planes, LANES + word * BLOCK)
        for i in range(len(code)):
            target, first, second = (code[i, 0] + 1) * LANES, (code[i, 1] + 1) * LANES, (code[i, 2] + 1) * LANES
            if code[i, 3] < 0:
                for lane in range(LANES):
                    planes[_at(target + lane)] ^= planes[_at(first + lane)] & planes[_at(second + lane)]
                continue
            on_zero, on_one = matrices[code[i, 3], 0], matrices[code[i, 3], 3]
            for place in range(min(64, (count - base + LANES - 1) // LANES)):
                bit = _ONE << np.uint64(place)
                for lane in range(LANES):
                    factor = on_one if planes[_at(target + lane)] & bit else on_zero
                    acts = planes[_at(first + lane)] & planes[_at(second + lane)] & bit
                    amplitudes[_at(base + place * LANES + lane)] *= factor if acts else 1 + 0j
        for word in range(len(keys)):
            _transpose(planes, LANES + word * BLOCK)
            for k in range(BLOCK):
                keys[_at(word), _at(base + k)] = planes[_at(LANES + word * BLOCK + k)]


@_compiled
def _pair_up(
    keys: np.ndarray, count: int, target: int, table: np.ndarray, partners: np.ndarray, hashes: np.ndarray
) -> int:
    """Finds states that differ only in `target`. The later of two gets -2, and a lone state -1."""
    bits = 1
    while 1 << bits < 4 * count:
        bits += 1
    for slot in range(1 << bits):
        table[slot] = -1
    # On one word this hash is a bijection, so only the words after the first need comparing.
    for word in range(len(keys) - 1, -1, -1):
        ignored = _ONE << np.uint64(target & 63) if word == target >> 6 else np.uint64(0)
        carried = np.uint64(0) if word == len(keys) - 1 else ~np.uint64(0)
        for state in range(count):
            mixed = ((hashes[state] & carried) ^ (keys[_at(word), state] | ignored)) * np.uint64(0x9E3779B97F4A7C15)
            hashes[state] = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    groups, last = count, np.uint64((1 << bits) - 1)
    for state in range(count):
        place = hashes[state] >> np.uint64(64 - bits)
        while True:
            other = table[place]
            if other < 0:
                table[place], partners[state] = state, -1
                break
            same = hashes[_at(other)] == hashes[state]
            for word in range(1, len(keys)):
                difference = keys[word, state] ^ keys[word, _at(other)]
                same &= difference == (_ONE << np.uint64(target & 63) if word == target >> 6 else np.uint64(0))
            if same:
                partners[_at(other)], partners[state] = state, -2
                groups -= 1
                break
            place = (place + _ONE) & last
    return groups


@_compiled
def _fuse(keys: np.ndarray, state: int, code: np.ndarray, matrices: np.ndarray, product: np.ndarray) -> None:
    """The product of the instructions, which share a target, whose controls are set in `state`."""
    a, b, c, d = 1 + 0j, 0j, 0j, 1 + 0j
    for i in range(len(code)):
        if (code[i, 1] < 0 or _bit(keys, state, code[i, 1])) and (code[i, 2] < 0 or _bit(keys, state, code[i, 2])):
            if code[i, 3] < 0:
                a, b, c, d = c, d, a, b
            else:
                m = matrices[code[i, 3]]
                a, b, c, d = m[0] * a + m[1] * c, m[0] * b + m[1] * d, m[2] * a + m[3] * c, m[2] * b + m[3] * d
    product[0], product[1], product[2], product[3] = a, b, c, d


@_compiled
def _mix(
    keys: np.ndarray,
    amplitudes: np.ndarray,
    count: int,
    code: np.ndarray,
    matrices: np.ndarray,
    controls: np.ndarray,
    partners: np.ndarray,
    sources: np.ndarray,
    new_keys: np.ndarray,
    new_amplitudes: np.ndarray,
) -> int:
    """Applies instructions with one target to each pair of states, as a single 2 × 2 matrix."""
    target = code[0, 0]
    products = np.empty((1 << len(controls), 4), np.complex128)
    known = np.zeros(1 << len(controls), np.bool_)
    written = 0
    for state in range(count):
        partner = partners[state]
        if partner == -2:
            continue
        pattern = np.uint64(0)
        for k in range(len(controls)):
            pattern |= np.uint64(_bit(keys, state, controls[k]) << k)
        if not known[pattern]:
            _fuse(keys, state, code, matrices, products[pattern])
            known[pattern] = True
        own = _bit(keys, state, target)
        mine, other = amplitudes[state], amplitudes[_at(partner)] if partner >= 0 else 0j
        for flip in range(2):
            row = 2 * (own ^ flip)
            amplitude = products[pattern, _at(row + own)] * mine + products[pattern, _at(row + 1 - own)] * other
            # Writing first and keeping later avoids a branch that cannot be predicted.
            new_amplitudes[_at(written)], sources[_at(written)] = amplitude, 2 * state + flip
            written += amplitude.real * amplitude.real + amplitude.imag * amplitude.imag > _NEGLIGIBLE
    for word in range(len(keys)):
        flipped = _ONE << np.uint64(target & 63) if word == target >> 6 else np.uint64(0)
        for k in range(written):
            new_keys[_at(word), k] = keys[_at(word), _at(sources[k] >> 1)] ^ flipped * np.uint64(sources[k] & 1)
    return written


@_compiled
def _same_target(code: np.ndarray, start: int, matrices: np.ndarray, controls: np.ndarray) -> tuple[int, int, bool]:
    """The end of the run on one target, its number of controls, and whether to apply it as a matrix."""
    stop, held, phases, mixes = start, 0, 0, False
    while stop < len(code) and code[stop, 0] == code[start, 0]:
        before = held
        for side in range(1, 3):
            is_new = code[stop, side] >= 0
            for k in range(held):
                is_new = is_new and controls[k] != code[stop, side]
            if is_new:
                controls[held] = code[stop, side]
                held += 1
        if held > _FUSED_CONTROLS:
            held = before
            break
        if code[stop, 3] >= 0:
            phases += 1
            mixes = mixes or matrices[code[stop, 3], 1] != 0
        stop += 1
    return stop, held, mixes or phases > 4


@_compiled
def run(
    keys: np.ndarray,
    amplitudes: np.ndarray,
    side: int,
    count: int,
    code: np.ndarray,
    matrices: np.ndarray,
    table: np.ndarray,
    partners: np.ndarray,
) -> tuple[int, int, int, int]:
    """Runs `code` on the state in `keys[side]`, using the other side as scratch space.

    Returns the new side and count, the instructions done, and the room needed if it had to stop for more.
    It also stops early when the state is large.
    """
    planes = np.empty(LANES + BLOCK * keys.shape[1], np.uint64)
    controls = np.empty(_FUSED_CONTROLS + 2, np.int64)
    done = position = work = 0
    while done < len(code) and work < _WORK_PER_CALL:
        stop, held, as_matrix = position, 0, False
        if position < len(code):
            stop, held, as_matrix = _same_target(code, position, matrices, controls)
            if not as_matrix:
                position = stop
                if (position - done) * count < 8 * _WORK_PER_CALL:
                    continue
        work += count * (position - done) // 8 + count * as_matrix
        if done < position:
            _permute(keys[side], amplitudes[side], count, code[done:position], matrices, planes)
        if as_matrix:
            new_keys, new_amplitudes = keys[1 - side], amplitudes[1 - side]
            groups = _pair_up(keys[side], count, code[position, 0], table, partners, new_keys[0])
            if 2 * groups > amplitudes.shape[1]:
                return side, count, position, 2 * groups
            fused = (code[position:stop], matrices, controls[:held])
            count = _mix(keys[side], amplitudes[side], count, *fused, partners, table, new_keys, new_amplitudes)
            side = 1 - side
        done = position = stop
    return side, count, done, 0
