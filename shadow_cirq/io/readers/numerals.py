"""Numbers as programs and spreadsheets write them."""

import math
import re
from collections.abc import Sequence

from shadow_cirq.io.readers.precision import Precision
from shadow_cirq.io.readers.source import quoted
from shadow_cirq.support import InputError

# Fortran drops the letter from an exponent of three digits.
_REAL = re.compile(r"([+-]?)([.,]?\d[\d.,' ]*+)(?:[edq]([+-]?\d{1,4})|(?<=\d)([+-]\d{3}))?", re.ASCII | re.IGNORECASE)
_PLAIN = re.compile(r"\d*[.,]?\d*")
_GROUPED = re.compile(r"([1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*+)(?:(?!\2)([.,])(\d*))?")
_INNER_SIGN = re.compile(r"(?<=[\d.,])\s*([+-])\s*")
_WHOLE = re.compile(r"\+?(-?\d{1,18})(?:\.0*)?|\d\.\d+[eE]\+\d\d", re.ASCII)
_NOT_FINITE = re.compile(r"[(+-]*(nan|inf|infinity)j?\)?", re.IGNORECASE)
_DIGIT = re.compile(r"\d")

OVERFLOWED = "has asterisks where a number overflowed its Fortran column. Write the file again with wider columns."


class Numerals:
    """Reads the numbers of one file. They share a decimal mark, so `finish` must follow the last of them.

    `precision` follows their digits.

    Args:
        name: What messages call the file.
        decimal: The decimal mark, if the user gave it.
        doubt_points: Whether 1.500 may be 1500, as in a spreadsheet that separates by semicolons.
        advice: What to do about an ambiguous number.
    """

    def __init__(
        self,
        name: str,
        decimal: str | None = None,
        doubt_points: bool = False,
        advice: str = "Write every number with a decimal point and no thousands separator.",
    ) -> None:
        self._name, self._decimal, self._doubt_points, self._advice = name, decimal, doubt_points, advice
        self._sure: dict[str, tuple[int, str]] = {}
        self._doubtful: dict[str, tuple[int, str]] = {}
        self.precision = Precision()

    def error(self, message: str, line: int) -> InputError:
        return InputError(f"{self._name}, line {line}: {message}")

    def whole(self, text: str, line: int, what: str) -> int:
        if text.isascii() and text.isdigit() and len(text) <= 18:
            return int(text)
        match = _WHOLE.fullmatch(text)
        if match and (match[1] or float(text).is_integer()):
            return int(match[1] or float(text))
        if "**" in text:
            raise self.error(f"{quoted(text)} {OVERFLOWED}", line)
        raise self.error(f"{what} must be a whole number of up to 18 digits, not {quoted(text)}.", line)

    def real(self, text: str, line: int) -> float:
        self.precision.note(text)
        if "." in self._sure and text.isascii() and "_" not in text:
            try:
                value = float(text)
                if value and math.isfinite(value):
                    return value
            except ValueError:
                pass
        match = _REAL.fullmatch(text)
        digits = match and self._with_point(match[2], match[3] is not None, text, line)
        if not match or not digits or (match[4] and "." not in match[2]):
            if text.endswith("**"):
                raise self.error(f"{quoted(text)} {OVERFLOWED}", line)
            problem = "is not finite" if _NOT_FINITE.fullmatch(text) else "is not a number"
            raise self.error(f"{quoted(text)} {problem}. Write a number such as -1.5e-3.", line)
        value = float(f"{match[1]}{digits}e{match[3] or match[4] or 0}")
        if math.isinf(value) or (not value and digits.strip("0.")):
            raise self.error(f"{quoted(text)} is outside the range of double precision. Rescale the units.", line)
        return value

    def number(self, text: str, line: int, allow_enclosed: bool = False) -> complex:
        """A real number, or a complex one as Python or a spreadsheet prints it.

        A real number in parentheses needs `allow_enclosed`, since in a spreadsheet it may be negative.
        """
        parts = _complex_parts(text)
        if parts is None:
            # Fortran prints a complex number as (1,5), so a comma in parentheses is no decimal mark.
            is_enclosed = text.startswith("(") and text.endswith(")") and "," not in text
            return self.real(text[1:-1].strip() if is_enclosed and allow_enclosed else text, line)
        return complex(self.real(parts[0], line), self.real(parts[1], line))

    def _with_point(self, digits: str, has_exponent: bool, text: str, line: int) -> str | None:
        grouped, is_plain = None if has_exponent else _GROUPED.fullmatch(digits), _PLAIN.fullmatch(digits)
        mark = "," if "," in digits else "." if "." in digits else None
        if is_plain and (mark is None or self._decimal in (None, mark)):
            if mark:
                (self._doubtful if grouped else self._sure).setdefault(mark, (line, text))
            return digits.replace(",", ".")
        if not grouped:
            return None
        mark = grouped[3] or {".": ",", ",": "."}.get(grouped[2])
        if mark:
            if self._decimal not in (None, mark):
                return None
            self._sure.setdefault(mark, (line, text))
        return f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or ''}"

    def finish(self) -> None:
        seen = self._doubtful | self._sure
        if len(seen) == 2:
            (first_line, first), (line, text) = sorted(seen.values())
            raise self.error(
                f"{quoted(text)} and {quoted(first)} on line {first_line} disagree on the decimal mark. {self._advice}",
                line,
            )
        for mark, (line, text) in seen.items():
            if not self._sure and not self._decimal and (mark == "," or self._doubt_points):
                raise self.error(
                    f"{quoted(text)} is ambiguous: it may be {text.replace(',', '.').rstrip('0').rstrip('.')} or "
                    f"{text.replace(mark, '')}. {self._advice}",
                    line,
                )

    def require_uncut(self, last_values: Sequence[str], line: int) -> None:
        """Refuses the last number of a file with no final newline, if it falls short of the format of the others."""
        *others, last = (_DIGIT.sub("0", text).replace("-", "+").lstrip("+0") for text in last_values)
        if len(others) < 2 or len(set(others)) > 1 or len(others[0]) <= 4:
            return
        if last != others[0] and others[0].startswith(last):
            raise self.error(
                f"The file seems cut short inside the number {quoted(last_values[-1])}. Copy it again, or if it is "
                "whole, end it with a newline.",
                line,
            )


def _complex_parts(text: str) -> tuple[str, str] | None:
    inner = text[1:-1].strip() if text.startswith("(") and text.endswith(")") else text
    if not inner.endswith(("j", "J", "i", "I")):
        return None
    parts = _INNER_SIGN.split(inner[:-1].rstrip(), maxsplit=1)
    return (parts[0], parts[1] + parts[2]) if len(parts) == 3 else ("0", parts[0])


def looks_numeric(text: str) -> bool:
    return all(_REAL.fullmatch(part) and " " not in part for part in _complex_parts(text) or [text])


def last_place(text: str) -> float:
    """The value of one unit in the last digit of a real number that has been read."""
    match = _REAL.fullmatch(text)
    assert match
    decimals = len(match[2].replace(",", ".").partition(".")[2])
    return float(f"1e{int(match[3] or match[4] or 0) - decimals}")


def fields(line: str, by_commas: bool = False) -> list[str]:
    """The fields of a line in a format that is meant to be separated by spaces."""
    line = line.replace(";", " ").replace('"', " ").replace("|", " ")
    return (line.replace(",", " ") if by_commas else line).split()
