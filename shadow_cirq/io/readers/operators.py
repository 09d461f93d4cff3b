"""Operators as OpenFermion prints them. Its own parser drops terms below 1e-8 and reads "0" as an operator."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

from shadow_cirq.io.readers.numerals import Numerals, looks_numeric
from shadow_cirq.io.readers.source import Source, plain, quoted
from shadow_cirq.io.readers.symbolic import has_name, is_bare_sum, is_symbolic, symbolic_value
from shadow_cirq.support import InputError, checks, limits

KINDS = ("fermion", "boson", "qubit")

_KIND_OF = {"Fermion": "fermion", "Majorana": "fermion", "Boson": "boson", "Quad": "boson", "Qubit": "qubit"}
_EXAMPLES = {"Fermion": "0^ 1", "Boson": "0^ 1", "Quad": "q0 p1", "Qubit": "X0 Z1", "Majorana": "(0, 1)"}
_FLAGS = re.ASCII | re.IGNORECASE
_HEADER = re.compile(r"^[ \t]*+(Fermion|Majorana|Boson|Quad|Qubit)Operator[ \t]*+(?::|$)", _FLAGS | re.MULTILINE)
_COMMENT = re.compile(r"#.*|```.*")
_BRACKETS = re.compile(r"\[([^\[\]]*+)\]")
_TUPLE = re.compile(r"\(\s*+((?:\d++\s*+,[\d\s,]*+)?)\)", re.ASCII)
_TERM_LIKE = re.compile(r"(?:^|[\d.j)+*-])\s?\s?\[\s*+(?:\]|[xyzqp]?\d)", _FLAGS)
_SYMBOLIC_TERM = re.compile(
    r"[\w.*/()+ -]+ \[(?:\d++\^|\d++ \d++\^|[XYZqp]\d)[\dXYZqp^ ]*+\](?: \+)?$|"
    r"(?:I|pi|sqrt|exp|cos|sin|log|\w++[*/]I)\b[\w.*/()+ -]* \((?:\d++,[\d, ]*+)?\)(?: \+)?$"
)
_LETTER = re.compile(r"\[\s*+([xyzqp])\d", _FLAGS)
_FACTOR = re.compile(r"([xyzqp]?)(\d{1,78})(\^?)", _FLAGS)
_TITLE = re.compile(r"(?:\s*+(?=[^\n]*[A-Za-z]{3})[^\d\s+\-.\[(][^\[\n]*+\n)*+")
_UNFINISHED = re.compile(r"[+*-][ \t]*+$", re.MULTILINE)
_LEAD = re.compile(r"\s*+([+-]?)\s*+([+-]?)\s*+(.*)", re.DOTALL)
# A sum needs its parentheses, since 1 + 2j [0^ 0] could be two terms.
_COEFFICIENT = re.compile(r"\([^()]{1,999}\)|[\w.,]{0,999}(?:(?<=[edq])[+-]\d++[ij]?)?", _FLAGS)
_PRINTED = re.compile(r"(?: \+[ \t]*+\n)?\s*+-?[\w(][^\n]*+")
_TOO_LARGE = "Use a matrix file or a lattice."


def parse_operator(text: str, kind: str, what: str) -> Any:
    """The operator that `str` prints as `text`, or one bare term such as "3^ 3", "Z0 X1" or "q0".

    `kind` is "fermion" (Majorana operators too), "boson" (quadratures too) or "qubit". Messages start with `what`.
    """
    checks.one_of(kind, KINDS, "kind")
    if not isinstance(text, str):
        raise InputError(f"{what} must be text such as '0.5 [0^ 1]', not {checks.brief(text)}.")
    limits.require_within(len(text), limits.OPERATOR_CHARACTERS, f"characters in {what}", _TOO_LARGE)
    text = plain(text).replace("\r\n", "\n").replace("\r", "\n")
    if text.strip() == "0" and kind != "qubit":
        raise InputError(f"{what}: '0' is ambiguous. Write '[0]' for the operator that lowers mode 0, or '0 []' for 0.")
    if text.strip() not in ("", "0") and not any(mark in text for mark in "[](:#"):
        if "\n" in text.strip():
            raise InputError(f"{what}: Put each of several terms in brackets, as in '[0^ 1] + [1^ 0]'.")
        text = f"[{text}]"
    return _parsed(text, kind, what)[0]


def read_operator(source: Source, kind: str | None) -> tuple[Any, str]:
    """The operator in a file, and its kind."""
    kind = None if kind is None else checks.one_of(kind, KINDS, "kind")
    return _parsed(source.text(limits.OPERATOR_CHARACTERS), kind, source.name, is_file=True)


def holds_operator(source: Source) -> bool:
    lines = [_COMMENT.sub("", line[:1000]) for line in source.head]
    return lines == ["0"] or any(_HEADER.match(line) or _is_term(line) or _SYMBOLIC_TERM.match(line) for line in lines)


def _is_term(line: str) -> bool:
    return bool(_TERM_LIKE.search(line) or (_TUPLE.search(line) and not line.lstrip()[0].isalpha()))


def _parsed(text: str, kind: str | None, what: str, is_file: bool = False) -> tuple[Any, str]:
    import openfermion as of

    text = _COMMENT.sub("", text).rstrip("\x1a")
    header = _HEADER.search(text)
    if header and _is_term(text[: header.start()]):
        line = text.count("\n", 0, header.start()) + 1
        raise InputError(f"{what}, line {line}: A second operator starts here. Keep one in each file.")
    title = text[: header.end()] if header else _title(text) if is_file else ""
    body, line = text[len(title) :], title.count("\n") + 1
    if not body.strip():
        raise InputError(f"{what}, line {line}: There are no terms. {checks.CUT_OFF_ADVICE}")
    family = header[1].capitalize() if header else _family(body, kind)
    if kind is None and family == "Fermion" and not header and "boson" in title.lower():
        raise InputError(
            f"{what}: The title speaks of bosons, which print like fermions. Give kind='boson' or 'fermion'."
        )
    if kind not in (None, _KIND_OF[family]):
        raise InputError(f"{what} is a {family}Operator, but a {kind} operator is needed.")
    operator = getattr(of, f"{family}Operator")()
    operator.terms = {(): 0.0} if body.strip() == "0" else _terms(body, line, family, type(operator), what, is_file)
    return operator, _KIND_OF[family]


def _title(text: str) -> str:
    """The lines of words at the top, unless one may be a term whose coefficient is a word, such as nan."""
    match = _TITLE.match(text)
    assert match
    return (
        ""
        if _UNFINISHED.search(match[0]) or re.search(r"\(\d++,[\d, ]*+\)|\(\)|\b(?:sqrt|exp)\(\S*+\s*+\Z", match[0])
        else match[0]
    )


def _family(body: str, kind: str | None) -> str:
    if "[" not in body and _TUPLE.search(body):
        return "Majorana"
    if letter := _LETTER.search(body):
        return "Quad" if letter[1] in "qpQP" else "Qubit"
    return (kind or "fermion").capitalize()


def _terms(body: str, first_line: int, family: str, operator_type: Any, what: str, is_file: bool) -> dict[Any, complex]:
    tuples = itertools.islice(_TUPLE.finditer(body), limits.FILE_OPERATOR_TERMS + 1)
    count = sum(1 for _ in tuples) if family == "Majorana" else body.count("[")
    limits.require_within(count, limits.FILE_OPERATOR_TERMS, f"terms in {what}", _TOO_LARGE)
    numerals = Numerals(what)
    terms: dict[Any, complex] = {}
    room = limits.OPERATOR_FACTORS
    for line, coefficient, inside in _written_terms(body, first_line, family, numerals, is_file):
        words = inside.replace(",", " " if family == "Majorana" else ",").split(maxsplit=room)
        room -= len(words)
        if room < 0:
            count = limits.OPERATOR_FACTORS - room
            limits.require_within(count, limits.OPERATOR_FACTORS, f"factors in the terms of {what}", _TOO_LARGE)
        term = tuple(_factor(word, family, numerals, line) for word in words)
        if family != "Fermion" and not _ascends(term):
            limits.require_within(
                len(term), limits.UNSORTED_FACTORS, f"unsorted factors in {what}, line {line}", "Sort them."
            )
            ((term, phase),) = operator_type(term, 1).terms.items()
            coefficient *= phase
        terms[term] = terms[term] + coefficient if term in terms else coefficient
    numerals.finish()
    return terms


def _ascends(term: tuple[Any, ...]) -> bool:
    indices = [factor if isinstance(factor, int) else factor[0] for factor in term]
    return all(first < second for first, second in zip(indices, indices[1:]))


def _written_terms(
    body: str, line: int, family: str, numerals: Numerals, is_file: bool
) -> Iterator[tuple[int, complex, str]]:
    """The line, the coefficient and the text of the factors of each term."""
    example = f"0.5 {_EXAMPLES[family]}" if family == "Majorana" else f"0.5 [{_EXAMPLES[family]}]"
    end = 0
    for match in (_TUPLE if family == "Majorana" else _BRACKETS).finditer(body):
        before = body[end : match.start()]
        lead = _LEAD.fullmatch(before)
        assert lead
        text, signs = lead[3].rstrip().removesuffix("*").rstrip(), lead[1] + lead[2]
        line += before.count("\n", 0, lead.start(3))
        if end and not signs and "\n" not in before[: lead.start(3)]:
            raise numerals.error(f"A + is missing before {quoted(text + ' ' + match[0])}.", line)
        is_plain = _COEFFICIENT.fullmatch(text)
        if is_symbolic(text) and not (is_plain and looks_numeric(text)):
            is_printed = is_file and _PRINTED.fullmatch(before) and (not end or before.startswith(" +"))
            value = _symbolic(text, signs, bool(is_printed), numerals, line)
        elif not is_plain or (lead[3] and not text):
            raise numerals.error(f"{quoted(lead[3])} is not a coefficient. Write 0.5, -2e-3j or (1+2j).", line)
        else:
            value = numerals.number(text, line, allow_enclosed=True) if text else 1.0
            value = -value if signs.count("-") == 1 else value
        yield line, value, match[1]
        line += body.count("\n", end + lead.start(3), match.end())
        end = match.end()
    if rest := body[end:].strip():
        line += body.count("\n", end, end + len(body[end:].rstrip()) - len(rest.lstrip("+ \n")))
        raise numerals.error(f"{quoted(rest)} is not a whole term such as {example}. Is the text cut short?", line)


def _symbolic(text: str, signs: str, is_printed: bool, numerals: Numerals, line: int) -> complex:
    """`str` prints a sum with no parentheses, one term to a line. Typed elsewhere, it may be two terms."""
    try:
        value = symbolic_value("-" * (signs.count("-") == 1) + text)
    except InputError as refusal:
        raise numerals.error(str(refusal), line) from None
    if is_bare_sum(text) and not (is_printed and has_name(text)):
        raise numerals.error(
            f"{quoted(text)} may be one coefficient or two terms. Put it in parentheses, or write [] after a constant.",
            line,
        )
    return value


def _factor(word: str, family: str, numerals: Numerals, line: int) -> Any:
    if match := _FACTOR.fullmatch(word):
        letter, index, raised = match[1].lower(), int(match[2]), match[3]
        if family in ("Fermion", "Boson") and not letter:
            return index, int(bool(raised))
        if family == "Majorana":
            return index
        if family == "Quad" and letter in ("q", "p") and not raised:
            return index, letter
        if family == "Qubit" and letter in ("x", "y", "z") and not raised:
            return index, letter.upper()
    raise numerals.error(
        f"{quoted(word)} is not a factor of a {family}Operator, whose terms look like [{_EXAMPLES[family]}].", line
    )
