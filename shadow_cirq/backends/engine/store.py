"""A folder of records that are written once and never changed. docs/job-store.md describes the format."""

import functools
import importlib.metadata
import json
import os
import pathlib
from typing import Any

from shadow_cirq.core import checks, files
from shadow_cirq.core.errors import InputError
from shadow_cirq.core.files import digest
from shadow_cirq.core.version import __version__

FORMAT = "shadow_cirq job store"
VERSION = 1

_MARKER = "store.json"
_UNFINISHED = ".unfinished-"
_FILE_BROWSER_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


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

    def keep(self, kind: str, name: str, record: dict[str, Any]) -> dict[str, Any]:
        """Saves the record unless one has that name already, and returns the one that is stored."""
        if (stored := self.read(kind, name)) is not None:
            return stored
        if not self._check_format():
            _save(self.path / _MARKER, {"format": FORMAT, "version": VERSION})
        record = {**record, "versions": _versions()}
        _save(self._file(kind, name), {"sha256": digest(kind, name, record), "record": record})
        return record

    def _file(self, kind: str, name: str) -> pathlib.Path:
        if not name.replace("-", "").isalnum():
            raise _damaged(self.path, f"it refers to a record named {checks.brief(name)}")
        return self.path / kind / f"{name}.json"

    def _check_format(self) -> bool:
        """Whether the folder is a store already. Refuses one that is neither that nor empty."""
        try:
            names = set(os.listdir(self.path)) - _FILE_BROWSER_LITTER
        except FileNotFoundError:
            return False
        except OSError as error:
            raise InputError(f"Cannot open {self.path} as a job store: {error.strerror}. Give a folder.") from None
        if all(name.startswith(_UNFINISHED) for name in names):
            return False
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
        return True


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


def _save(file: pathlib.Path, document: dict[str, Any]) -> None:
    try:
        if not file.parent.is_dir():
            file.parent.mkdir(parents=True, exist_ok=True)
            files.sync_folder(file.parent.parent)
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}. Put that right and repeat the call.") from None
    files.write_atomically(file, json.dumps(document, sort_keys=True) + "\n", _UNFINISHED)
