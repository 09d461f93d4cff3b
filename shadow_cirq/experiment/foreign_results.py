"""Results of circuits that ran elsewhere, as `cirq.Result`s under our own keys."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from shadow_cirq.support import InputError, checks, limits

ForeignResult = cirq.Result | Sequence[cirq.Result] | Mapping[str, int] | Mapping[int, int]


def listed_results(results: Any) -> list[Any]:
    listed = list(results) if isinstance(results, Iterable) and not isinstance(results, Mapping) else [results]
    # run_batch gives a list of one result for each circuit.
    return [item[0] if isinstance(item, Sequence) and len(item) == 1 else item for item in listed]


def as_results(results: Sequence[Any], circuits: Sequence[cirq.Circuit], bit_order: str | None) -> list[Any]:
    if bit_order is not None:
        checks.one_of(bit_order, ("little", "big"), "bit_order")
    return [
        _from_counts(result, circuit, bit_order, f"results[{k}]")
        if isinstance(result, Mapping)
        else _with_whole_keys(result)
        for k, (result, circuit) in enumerate(zip(results, circuits))
    ]


def has_key(result: Any, key: str) -> bool:
    return isinstance(result, cirq.Result) and key in _with_whole_keys(result).records


def _from_counts(counts: Mapping[Any, Any], circuit: cirq.Circuit, bit_order: str | None, what: str) -> cirq.Result:
    if bit_order is None:
        raise InputError(
            f"{what} holds counts, which do not say their order of bits. Pass bit_order='little' for Qiskit's, whose "
            "first measured qubit is the rightmost bit, or 'big' if it is the leftmost."
        )
    measurement = next(filter(cirq.is_measurement, circuit[-1]))
    width = len(measurement.qubits)
    repeats = [checks.whole_number(count, f"Each count in {what}") for count in counts.values()]
    limits.require_within(sum(repeats) * width, limits.STORED_BITS, "measured bits to store", "Use fewer shots.")
    rows = np.array([_bits(outcome, width, what) for outcome in counts], np.int8).reshape(-1, 1, width)
    records = np.repeat(rows[..., :: -1 if bit_order == "little" else 1], repeats, axis=0)
    return cirq.ResultDict(records={cirq.measurement_key_name(measurement): records})


def _bits(outcome: Any, width: int, what: str) -> list[int]:
    text = outcome if isinstance(outcome, str) else f"{checks.whole_number(outcome, f'An outcome in {what}'):0{width}b}"
    if len(text) != width or set(text) - {"0", "1"}:
        raise InputError(
            f"{what} has the outcome {checks.brief(outcome)}, but its circuit measures {width} bits. Pass the counts "
            "of each circuit in order, with no measurement added."
        )
    return list(map(int, text))


def _with_whole_keys(result: Any) -> Any:
    """A circuit read back from OpenQASM measures each bit of the key m3 by itself, as m_m3_0, m_m3_1, ..."""
    keys = result.records if isinstance(result, cirq.Result) else ()
    matches = [match for key in keys if (match := re.fullmatch(r"m_(m[\d_]*)_(\d+)", key))]
    if len(matches) < len(keys) or len({match[1] for match in matches}) != 1:
        return result
    bits = [result.records[match[0]] for match in sorted(matches, key=lambda match: int(match[2]))]
    return cirq.ResultDict(records={matches[0][1]: np.concatenate(bits, axis=2)})
