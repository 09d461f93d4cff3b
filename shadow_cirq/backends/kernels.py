"""Compiled kernels for a state stored as a list of basis states and their amplitudes.

`keys[w, s]` holds qubits 64w to 64w + 63 of state s. An instruction is (target, control, control, matrix), with
-1 for a control that is absent, and for the matrix of a NOT.
"""

import numba
import numpy as np

LANES = 16
BLOCK = 64 * LANES

# An amplitude below 1e-15 is what rounding leaves of a cancellation.
_NEGLIGIBLE = 1e-30
_FUSED_CONTROLS = 12
_ONE = np.uint64(1)

_compiled = numba.njit(cache=True, nogil=True)


@_compiled
def _bit(keys: np.ndarray, state: int, wire: int) -> np.int64:
    return np.int64((keys[wire >> 6, state] >> np.uint64(wire & 63)) & _ONE)


@_compiled
def _transpose(planes: np.ndarray, first: int) -> None:
    """Transposes 64 × 64 bits in every lane."""
    span, mask = 32, np.uint64(0xFFFFFFFF)
    while span:
        shift = np.uint64(span)
        for row in range(64):
            if not row & span:
                low, high = planes[first + row], planes[first + row + span]
                for lane in range(LANES):
                    moved = ((low[lane] >> shift) ^ high[lane]) & mask
                    low[lane] ^= moved << shift
                    high[lane] ^= moved
        span >>= 1
        mask ^= mask << np.uint64(span)


@_compiled
def _permute(
    keys: np.ndarray, amplitudes: np.ndarray, count: int, code: np.ndarray, matrices: np.ndarray, planes: np.ndarray
) -> None:
    """NOTs and phases. With one qubit of 64 states in a machine word, a Toffoli is one AND and one XOR."""
    # Index -1 is the last plane, so an absent control reads as 1.
    for lane in range(LANES):
        planes[-1, lane] = ~np.uint64(0)
    flat = planes.reshape(-1)
    for base in range(0, count, BLOCK):
        for word in range(len(keys)):
            for k in range(BLOCK):
                flat[word * BLOCK + k] = keys[word, base + k]
            _transpose(planes, 64 * word)
        for i in range(len(code)):
            target, first, second, matrix = planes[code[i, 0]], planes[code[i, 1]], planes[code[i, 2]], code[i, 3]
            if matrix < 0:
                for lane in range(LANES):
                    target[lane] ^= first[lane] & second[lane]
                continue
            for k in range(min(BLOCK, count - base)):
                lane, place = k & (LANES - 1), np.uint64(k // LANES)
                if ((first[lane] & second[lane]) >> place) & _ONE:
                    amplitudes[base + k] *= matrices[matrix, 3 * np.int64((target[lane] >> place) & _ONE)]
        for word in range(len(keys)):
            _transpose(planes, 64 * word)
            for k in range(BLOCK):
                keys[word, base + k] = flat[word * BLOCK + k]


@_compiled
def _pair_up(keys: np.ndarray, count: int, target: int, table: np.ndarray, partners: np.ndarray) -> int:
    """Finds states that differ only in `target`. The later of two gets -2, and a lone state -1."""
    bits = 1
    while 1 << bits < 2 * count:
        bits += 1
    for slot in range(1 << bits):
        table[slot] = -1
    target_word, target_bit = target >> 6, _ONE << np.uint64(target & 63)
    groups = count
    for state in range(count):
        mixed = np.uint64(0)
        for word in range(len(keys)):
            key = keys[word, state] | target_bit if word == target_word else keys[word, state]
            mixed = (mixed ^ key) * np.uint64(0x9E3779B97F4A7C15)
            mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
        slot = numba.int64(mixed >> np.uint64(64 - bits))
        partners[state] = -1
        while table[slot] >= 0:
            other, difference = table[slot], np.uint64(0)
            for word in range(len(keys)):
                difference |= (
                    keys[word, state] ^ keys[word, other] ^ (target_bit if word == target_word else np.uint64(0))
                )
            if not difference:
                partners[other], partners[state] = state, -2
                groups -= 1
                break
            slot = (slot + 1) & ((1 << bits) - 1)
        if partners[state] == -1:
            table[slot] = state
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
    new_keys: np.ndarray,
    new_amplitudes: np.ndarray,
) -> int:
    """Applies instructions with one target to each pair of states, as a single 2 × 2 matrix."""
    target = code[0, 0]
    target_word, target_bit = target >> 6, _ONE << np.uint64(target & 63)
    products = np.empty((1 << len(controls), 4), np.complex128)
    known = np.zeros(1 << len(controls), np.bool_)
    written = 0
    for state in range(count):
        if partners[state] == -2:
            continue
        pattern = 0
        for k in range(len(controls)):
            pattern |= _bit(keys, state, controls[k]) << k
        if not known[pattern]:
            _fuse(keys, state, code, matrices, products[pattern])
            known[pattern] = True
        own = _bit(keys, state, target)
        other = amplitudes[partners[state]] if partners[state] >= 0 else 0j
        for value in range(2):
            amplitude = products[pattern, 2 * value + own] * amplitudes[state]
            amplitude += products[pattern, 2 * value + 1 - own] * other
            if amplitude.real * amplitude.real + amplitude.imag * amplitude.imag > _NEGLIGIBLE:
                for word in range(len(keys)):
                    new_keys[word, written] = keys[word, state]
                if value != own:
                    new_keys[target_word, written] ^= target_bit
                new_amplitudes[written] = amplitude
                written += 1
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
    """
    planes = np.empty((64 * keys.shape[1] + 1, LANES), np.uint64)
    controls = np.empty(_FUSED_CONTROLS + 2, np.int64)
    done = position = 0
    while done < len(code):
        stop, held, as_matrix = position, 0, False
        if position < len(code):
            stop, held, as_matrix = _same_target(code, position, matrices, controls)
            if not as_matrix:
                position = stop
                continue
        if done < position:
            _permute(keys[side], amplitudes[side], count, code[done:position], matrices, planes)
        if as_matrix:
            groups = _pair_up(keys[side], count, code[position, 0], table, partners)
            if 2 * groups > amplitudes.shape[1]:
                return side, count, position, 2 * groups
            fused, other = code[position:stop], 1 - side
            count = _mix(
                keys[side],
                amplitudes[side],
                count,
                fused,
                matrices,
                controls[:held],
                partners,
                keys[other],
                amplitudes[other],
            )
            side = other
        done = position = stop
    return side, count, done, 0
