"""Reading and writing our own files."""

import contextlib
import csv
import hashlib
import io
import json
import os
import pathlib
import uuid
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from shadow_cirq.support import checks, limits
from shadow_cirq.support.errors import InputError

Path = str | os.PathLike[str]

# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
_ACTIVE = ("=", "+", "-", "@", "\t", "\r", "'")


def path_of(value: Any, what: str = "path") -> pathlib.Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{what} must be the name of a file, not a {type(value).__name__}.")
    return pathlib.Path(value)


def store_folder(path: Any) -> pathlib.Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
        raise InputError(f"store must be the path of a folder, not {checks.brief(path)}.")
    return pathlib.Path(os.path.expanduser(path)).absolute()


def write_atomically(path: Path, text: str, prefix: str = ".unfinished-") -> None:
    """The file holds either what it held before or all of the text, whenever the process is stopped."""
    target = path_of(path)
    temporary = target.with_name(prefix + uuid.uuid4().hex)
    with writing(target, temporary):
        with open(temporary, "x", encoding="utf-8", errors="backslashreplace", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
        sync_folder(target.parent)


@contextlib.contextmanager
def writing(target: pathlib.Path, temporary: pathlib.Path | None = None) -> Iterator[None]:
    """Blames `target` for an error of the system, and leaves no `temporary` file behind."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}. Put that right and repeat the call.") from None
    finally:
        if temporary and os.path.lexists(temporary):
            temporary.unlink()


def sync_folder(folder: pathlib.Path) -> None:
    """A new name survives a power cut only once its folder is synced, which Windows does not offer."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def read_text(path: Path, what: str, limit: int = limits.STORED_BYTES) -> str:
    source = path_of(path)
    try:
        limits.require_within(source.stat().st_size, limit, f"bytes in {what} {source}", "Split it.")
        with open(source, "rb") as file:
            data = file.read(limit)
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise InputError(f"Cannot read {what} {source}: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"Cannot read {what} {source}: it is not text in UTF-8.") from None


def read_json(path: Path, what: str) -> Any:
    text = read_text(path, what)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"Cannot read {what} {path}: it is damaged, or is not JSON ({error}).") from None


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for row in (header, *rows):
        writer.writerow(["'" + cell if isinstance(cell, str) and cell.startswith(_ACTIVE) else cell for cell in row])
    return buffer.getvalue()


def unescaped(cell: str) -> str:
    """A text cell of `csv_text`, as it was given."""
    return cell.removeprefix("'")


def digest(*content: Any) -> str:
    """Stores and job ids depend on this text, so it must not change."""
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()
