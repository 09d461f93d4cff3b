"""A folder of records that are written once and never changed. docs/job-store.md describes the format."""

import contextlib
import functools
import importlib.metadata
import json
import os
import pathlib
import sys
import uuid
import zlib
from collections.abc import Iterator
from typing import Any

from shadow_cirq.support import InputError, checks, files
from shadow_cirq.support.files import digest
from shadow_cirq.support.version import __version__

FORMAT = "shadow_cirq job store"
VERSION = 3

_MARKER = "store.json"
_UNFINISHED = ".unfinished-"
_FILE_BROWSER_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, OSError, EOFError, zlib.error)


class JobStore:
    """Keeps what was sent to Quantum Engine and what came back. The folder is made at the first write."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = files.store_folder(path)
        self._check_format()

    def __repr__(self) -> str:
        return f"JobStore({str(self.path)!r})"

    def read(self, kind: str, name: str) -> dict[str, Any] | None:
        file = self._file(kind, name)
        document = _load(file)
        if document is None:
            return None
        record = document.get("record")
        # The name is under the checksum too, so that one job's file cannot stand in for another's.
        if not isinstance(record, dict) or document.get("sha256") != digest(kind, name, record):
            raise _damaged(file, "its checksum does not match")
        return record

    def require(self, kind: str, name: str) -> dict[str, Any]:
        """A record that another one refers to."""
        if (record := self.read(kind, name)) is None:
            raise _damaged(self._file(kind, name), "it is missing")
        return record

    def names(self, kind: str, prefix: str) -> list[str]:
        try:
            listed = os.listdir(self.path / kind)
        except FileNotFoundError:
            return []
        except OSError as error:
            raise InputError(f"Cannot read {self.path / kind}: {error.strerror}.") from None
        # Copies that an editor or a syncing program leaves beside a file have other characters in their names.
        stems = (name.removesuffix(".json") for name in listed if name.endswith(".json") and name.startswith(prefix))
        return sorted(stem for stem in stems if stem.replace("-", "").isalnum())

    @contextlib.contextmanager
    def reading(self, kind: str, name: str) -> Iterator[None]:
        """Blames the file if its record, though it has the right checksum, is not of the right form."""
        try:
            yield
        except _MALFORMED as error:
            why = f"it is not a record of its kind ({type(error).__name__}: {str(error)[:200]})"
            raise _damaged(self._file(kind, name), why) from None

    def keep(self, kind: str, name: str, record: dict[str, Any]) -> dict[str, Any]:
        """Saves the record unless one has that name already, and returns the one that is stored."""
        if (stored := self.read(kind, name)) is not None:
            return stored
        # An older release would miss our calls and pay for them again, so it must refuse the store.
        if self._check_format() < VERSION:
            _save(self.path / _MARKER, {"format": FORMAT, "version": VERSION})
        record = {**record, "versions": _versions()}
        _save_once(self._file(kind, name), {"sha256": digest(kind, name, record), "record": record})
        return self.require(kind, name)

    def _file(self, kind: str, name: str) -> pathlib.Path:
        if not name.replace("-", "").isalnum():
            raise _damaged(self.path, f"it refers to a record named {checks.brief(name)}")
        return self.path / kind / f"{name}.json"

    def _check_format(self) -> int:
        """The store's version, or 0 for an empty folder. Refuses any other folder."""
        try:
            names = set(os.listdir(self.path)) - _FILE_BROWSER_LITTER
        except FileNotFoundError:
            return 0
        except OSError as error:
            raise InputError(f"Cannot open {self.path} as a job store: {error.strerror}. Give a folder.") from None
        if all(name.startswith(_UNFINISHED) for name in names):
            return 0
        marker = _load(self.path / _MARKER)
        if marker is None or marker.get("format") != FORMAT:
            raise InputError(
                f"{self.path} is not empty and is not a job store: it has no {_MARKER} of ours. "
                "Give a new or empty folder."
            )
        version = marker.get("version")
        if type(version) is not int or version < 1:
            raise _damaged(self.path / _MARKER, f"its version is {checks.brief(version)}")
        if version > VERSION:
            raise InputError(
                f"The job store {self.path} has format version {version}, and this shadow_cirq reads up to "
                f"{VERSION}. Upgrade shadow_cirq."
            )
        return version


@functools.cache
def _versions() -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in ("cirq-core", "cirq-google", "numpy")}
    return {"shadow_cirq": __version__, **libraries}


def _damaged(file: pathlib.Path, why: str) -> InputError:
    return InputError(
        f"{file} is damaged: {why}. Nothing was changed. Restore it from a copy; "
        "docs/job-store.md says which files can be fetched again."
    )


def _load(file: pathlib.Path) -> dict[str, Any] | None:
    try:
        # Given bytes, json detects the byte order marks that Windows editors add.
        document = json.loads(file.read_bytes())
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from None
    except (ValueError, RecursionError):
        raise _damaged(file, "it is not valid JSON") from None
    if not isinstance(document, dict):
        raise _damaged(file, "it is not a JSON object")
    return document


def _save_once(file: pathlib.Path, document: dict[str, Any]) -> None:
    """Of several processes that write one name at once, the first wins."""
    draft = file.with_name(_UNFINISHED + uuid.uuid4().hex)
    with files.writing(file, draft):
        _save(draft, document)
        with contextlib.suppress(FileExistsError):
            _publish(draft, file)
        files.sync_folder(file.parent)


def _publish(draft: pathlib.Path, file: pathlib.Path) -> None:
    if sys.platform == "win32":
        # There a rename never replaces.
        return os.rename(draft, file)
    try:
        return os.link(draft, file)
    except FileExistsError:
        raise
    except OSError:
        # Some disks have no hard links. The lock ends with the process, so a kill leaves none behind.
        import fcntl

        folder = os.open(file.parent, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            return None if file.exists() else os.rename(draft, file)
        finally:
            os.close(folder)


def _save(file: pathlib.Path, document: dict[str, Any]) -> None:
    with files.writing(file):
        if not file.parent.is_dir():
            file.parent.mkdir(parents=True, exist_ok=True)
            files.sync_folder(file.parent.parent)
    files.write_atomically(file, json.dumps(document, sort_keys=True) + "\n", _UNFINISHED)
