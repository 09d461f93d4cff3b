"""The bytes and lines of a file, however it was encoded or compressed."""

import codecs
import contextlib
import gzip
import io
import itertools
import os
import pathlib
import re
import zlib
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from shadow_cirq.support import InputError, checks, limits

Line = tuple[int, str]
"""A line's number, from 1, and its text."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""})
_MARSHALLED = re.compile(rb"[\x28\x29\xa8\xa9]\x02.{2,9}(Fermion|Boson|Qubit|Quad)Operator", re.DOTALL)
_HEAD_LINES = 200
_TOO_LARGE = "Describe the system as a lattice, or build it in Python."


class Source:
    def __init__(self, path: Any) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"The path of a file must be text or a Path, not {checks.brief(path)}.")
        self.name = os.fsdecode(path)
        self.path = pathlib.Path(os.path.expanduser(self.name))
        self.data = self._read()
        if not self.data:
            raise self.error("The file is empty. Save or copy it again.")
        if _MARSHALLED.match(self.data):
            raise self.error(
                "This is OpenFermion's binary format, which is unsafe to load and is not read. Save the operator "
                "again with of.save_operator(..., plain_text=True)."
            )

    def _read(self) -> bytes:
        try:
            if not self.path.is_file():
                raise FileNotFoundError("There is no such file")
            size, packed = self.path.stat().st_size, b""
            if size <= limits.FILE_BYTES:
                packed = self.path.read_bytes()
        except (OSError, ValueError) as cause:
            raise self.error(f"{getattr(cause, 'strerror', None) or cause}. Check the path.") from None
        self.require_within(size, limits.FILE_BYTES, "bytes")
        if not packed.startswith(b"\x1f\x8b"):
            return packed
        try:
            with gzip.GzipFile(fileobj=io.BytesIO(packed)) as stream:
                size = 0
                while block := stream.read(2**20):
                    size += len(block)
                    self.require_within(size, limits.FILE_BYTES, "bytes after decompression")
                stream.seek(0)
                return stream.read(size)
        except (OSError, EOFError, zlib.error) as cause:
            raise self.error(f"The compressed file is damaged or cut short ({cause}). Copy it again.") from None

    @property
    def plain_name(self) -> str:
        return self.path.name.lower().removesuffix(".gz")

    def place(self, line: int | None = None) -> str:
        return self.name if line is None else f"{self.name}, line {line}"

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.place(line)}: {message}")

    def require_within(self, amount: int, limit: int, what: str, line: int | None = None) -> None:
        if amount > limit:
            limits.require_within(amount, limit, f"{what} in {self.place(line)}", _TOO_LARGE)

    @contextlib.contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as refusal:
            raise type(refusal)(f"{self.name}: {refusal}") from None

    @cached_property
    def _encoding(self) -> str:
        start = self.data[:4096]
        for mark, encoding in _MARKS.items():
            if start.startswith(mark):
                return encoding
        if 4 * start.count(0) > len(start) and not (0 in start[::2] and 0 in start[1::2]):
            return "utf-16-be" if 0 in start[::2] else "utf-16-le"
        if 0 in start:
            raise self.error("This binary format is not read. Save it as text, Matrix Market, .npy or .npz.")
        return "utf-8"

    def _stream(self) -> io.TextIOWrapper:
        # Numbers are ASCII in every 8-bit encoding, and a replaced character can never pass for part of one.
        return io.TextIOWrapper(io.BytesIO(self.data), self._encoding, errors="replace")

    def text(self, most_characters: int) -> str:
        text = self._stream().read(most_characters + 1)
        self.require_within(len(text), most_characters, "characters")
        return plain(text)

    @cached_property
    def head(self) -> list[str]:
        """The first lines that are not blank, by which a format is recognised."""
        lines = (line.strip() for line in plain(self._stream().read(2**18)).split("\n"))
        return list(itertools.islice(filter(None, lines), _HEAD_LINES))

    @cached_property
    def line_count(self) -> int:
        """Exact for 8-bit text that ends in a newline, and otherwise nearly so."""
        return max(self.data.count(b"\n"), self.data.count(b"\r"))

    @property
    def ends_in_newline(self) -> bool:
        return self.data[-8:].rstrip(b"\0 \t\x1a").endswith((b"\n", b"\r"))

    def lines(self, empty_cells: bool = False, most: int | None = None) -> Iterator[Line]:
        """The lines that hold more than separators, and with `empty_cells` also those that are just two quotes."""
        self.require_within(self.line_count, most or limits.FILE_LINES, "lines")
        stream, longest = self._stream(), limits.LINE_CHARACTERS
        for number, line in enumerate(iter(lambda: stream.readline(longest + 1), ""), 1):
            if len(line) > longest:
                self.require_within(len(line), limits.LINE_CHARACTERS, "characters", number)
            line = plain(line).rstrip("\n\x1a")
            if (line.strip(' \t\f\v,;|"') and not line.startswith("```")) or (empty_cells and line == '""'):
                yield number, line


def plain(text: str) -> str:
    """With the minus signs and spaces of word processors made ordinary."""
    return text if text.isascii() else text.translate(_TYPOGRAPHY)


def quoted(text: str) -> str:
    text = " ".join(text[:200].split())
    return repr(text if len(text) <= 50 else text[:47] + "...")
