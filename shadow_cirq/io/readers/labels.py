"""The names of an edge list's modes: whole numbers, words, or tuples as Python prints them."""

import numbers
import re
from collections.abc import Iterable, Mapping, Set
from typing import Any

from shadow_cirq.io.readers.numerals import Numerals, looks_numeric
from shadow_cirq.io.readers.source import quoted
from shadow_cirq.support import InputError, checks, limits

Label = int | float | str | tuple["Label", ...]

_ITEM = r"""'[^'\\]*+'|"[^"\\]*+"|-?\d{1,18}(?:\.\d{0,20})?(?:e[+-]\d\d)?"""
_TOKEN = re.compile(rf"\s*+(?:([(),])|np\.\w++\(({_ITEM})\)|({_ITEM}))", re.ASCII)
_MISSING = re.compile(r"nan|n/a|null|#.*|\?+|\*\*+", re.IGNORECASE)


def label_of(text: str, numerals: Numerals, line: int) -> Label:
    if text.isdigit():
        return numerals.whole(text, line, "A label")
    if len(text) > limits.LABEL_CHARACTERS:
        raise numerals.error(f"A label may have {limits.LABEL_CHARACTERS} characters, not {len(text):,}.", line)
    if "\ufffd" in text:
        raise numerals.error(f"The label {quoted(text)} is in an unknown encoding. Save the file as UTF-8.", line)
    if min(text) < " ":
        raise numerals.error(f"The label {text!r} has a control character. Remove it.", line)
    if looks_numeric(text):
        # numpy.savetxt makes the labels complex if the weights are.
        real = re.fullmatch(r"\((\S+?)[+-]0\.?0*(?:e\+00)?j\)", text)
        return numerals.whole(real[1] if real else text, line, "A label")
    if text.startswith("("):
        if (label := _tuple_of(text)) is None:
            raise numerals.error(
                f"The label {quoted(text)} is not a tuple of numbers and quoted words, nested at most "
                f"{limits.LABEL_DEPTH} deep.",
                line,
            )
        return label
    if _MISSING.fullmatch(text):
        raise numerals.error(f"{quoted(text)} marks a missing value, and cannot be a label.", line)
    return text


def _tuple_of(text: str) -> Label | None:
    stack: list[list[Label]] = [[]]
    end, needs_comma = 0, False
    while end < len(text):
        if not (token := _TOKEN.match(text, end)):
            return None
        end, mark, item = token.end(), token[1], token[2] or token[3]
        if mark == "(" and not needs_comma and len(stack) <= limits.LABEL_DEPTH:
            stack.append([])
        elif mark == ")" and len(stack) > 1:
            closed = tuple(stack.pop())
            stack[-1].append(closed)
        elif item and not needs_comma:
            stack[-1].append(
                item[1:-1] if item[0] in "'\"" else int(item) if item.lstrip("-").isdigit() else float(item)
            )
        elif mark != "," or not needs_comma or len(stack) == 1:
            return None
        needs_comma = mark not in ("(", ",")
    return stack[0][0] if len(stack) == 1 else None


def in_order(labels: Iterable[Label]) -> list[Label]:
    """Tuples as the cells of a lattice, and words with their digits as numbers, so that s2 precedes s10."""
    return sorted(labels, key=_rank)


def _rank(label: Label) -> tuple[Any, ...]:
    if isinstance(label, tuple):
        return 2, tuple(map(_rank, label))
    if isinstance(label, str):
        return 1, [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]+)", label))], label
    return 0, label


def given_labels(labels: Any) -> list[Label]:
    """The option `labels`. A list stands for a tuple, since a problem file has none."""
    if isinstance(labels, str | bytes) or not hasattr(labels, "__len__") or not hasattr(labels, "__iter__"):
        raise InputError(f"labels must list the label of each mode, in order, not {checks.brief(labels)}.")
    if isinstance(labels, Set) and not isinstance(labels, Mapping | type({}.keys())):
        raise InputError("labels must list the label of each mode in order, and a set has no order.")
    if isinstance(labels, dict) and any(mode != k for k, mode in enumerate(labels.values())):
        raise InputError("labels must list the label of each mode in order. For a dict, give sorted(d, key=d.get).")
    if not 0 < len(labels) <= limits.MATRIX_ROWS:
        raise InputError(f"labels must list from 1 to {limits.MATRIX_ROWS:,} modes.")
    result = [_given(label, 0) for label in labels]
    if len(set(result)) < len(result):
        raise InputError("labels lists a label twice.")
    return result


def _given(label: Any, depth: int) -> Label:
    if isinstance(label, str):
        # A file prints 7 and "7" alike.
        return int(label) if not depth and re.fullmatch(r"-?[0-9]{1,18}", label) else str(label)
    if isinstance(label, numbers.Real):
        return int(label) if isinstance(label, numbers.Integral) else float(label)
    if isinstance(label, list | tuple) and depth < limits.LABEL_DEPTH:
        return tuple(_given(item, depth + 1) for item in label)
    raise InputError(f"Each of labels must be a number, a word or a tuple of those, not {checks.brief(label)}.")
