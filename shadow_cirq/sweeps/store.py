"""A folder of finished work, from which a sweep resumes. docs/sweeps.md describes the format."""

import contextlib
import json
import os
import pathlib
import shutil
from typing import Any

from shadow_cirq.support import InputError
from shadow_cirq.support.files import digest, read_json, store_folder, write_atomically

FORMAT = "shadow_cirq sweep store"
VERSION = 1

_MARKER = "store.json"
_SEED = "seed"
_FILE_BROWSER_LITTER = {"Thumbs.db", "desktop.ini"}


class SweepStore:
    """JSON entries by name. Only the process that runs the sweep touches them, so workers need no shared disk."""

    def __init__(self, path: Any) -> None:
        self.path = store_folder(path)
        _make_folder(self.path)
        if self._is_empty():
            write_atomically(self.path / _MARKER, json.dumps({"format": FORMAT, "version": VERSION}) + "\n")
        self._check_marker()

    def read(self, name: str) -> Any:
        """None if the entry is missing or damaged, since either way the work has to be done."""
        file = self.path / f"{name}.json"
        try:
            entry = read_json(file, "sweep store entry") if file.is_file() else None
        except InputError:
            return None
        # The checksum covers the name, so a file that was renamed or copied over another is not believed.
        if isinstance(entry, dict) and entry.get("sha256") == digest(name, entry.get("content")):
            return entry.get("content")
        return None

    def write(self, name: str, content: Any) -> None:
        file = self.path / f"{name}.json"
        _make_folder(file.parent)
        write_atomically(file, json.dumps({"sha256": digest(name, content), "content": content}) + "\n")

    def discard_folder(self, name: str) -> None:
        shutil.rmtree(self.path / name, ignore_errors=True)

    def lasting_seed(self, drawn: int) -> int:
        """The seed that the first unseeded sweep here drew, which is `drawn` if this is the first."""
        if isinstance(stored := self.read(_SEED), int):
            return stored
        self.write(_SEED, drawn)
        return drawn

    def _is_empty(self) -> bool:
        try:
            return all(name.startswith(".") or name in _FILE_BROWSER_LITTER for name in os.listdir(self.path))
        except OSError as error:
            raise InputError(f"Cannot open the store {self.path}: {error.strerror}.") from None

    def _check_marker(self) -> None:
        marker = None
        with contextlib.suppress(InputError):
            marker = read_json(self.path / _MARKER, "sweep store")
        if not isinstance(marker, dict) or marker.get("format") != FORMAT or type(marker.get("version")) is not int:
            raise InputError(
                f"{self.path} is not empty and is not a sweep store: its {_MARKER} is missing, damaged or of "
                "another kind. Give a new or empty folder."
            )
        if marker["version"] != VERSION:
            raise InputError(
                f"The store {self.path} has format version {marker['version']}, and this release reads version "
                f"{VERSION}. Upgrade shadow_cirq, or give a new folder."
            )


def _make_folder(path: pathlib.Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {path} as a folder for the store: {error.strerror}.") from None
