"""Circuits as files that plain Cirq, and other tools, can read."""

import json
import pathlib
import re
from collections.abc import Sequence

import cirq

from shadow_cirq.circuits.flatten import flatten
from shadow_cirq.support import InputError, files

FORMAT, VERSION = "shadow_cirq.export", 1


def _listed_in(index: pathlib.Path) -> list[str]:
    """The circuits of an earlier export, which would be mistaken for part of this one."""
    if not index.exists():
        return []
    saved = files.read_json(index, "the index")
    if not isinstance(saved, dict) or saved.get("format") != FORMAT or not isinstance(saved.get("circuits"), list):
        raise InputError(f"{index} is not from an export, and would be overwritten. Choose another folder.")
    return [name for name in saved["circuits"] if re.fullmatch(r"circuit_\d+\.(json|qasm)", str(name))]


def export_circuits(circuits: Sequence[cirq.Circuit], folder: pathlib.Path, as_qasm: bool) -> list[str]:
    """Writes each circuit flat, and last an index that lists the files in order."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        earlier = _listed_in(folder / "index.json")
        for name in ("index.json", *earlier):
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to the folder {folder}: {error.strerror}.") from None
    names = [f"circuit_{k:0{len(str(len(circuits)))}}.{'qasm' if as_qasm else 'json'}" for k in range(len(circuits))]
    for name, circuit in zip(names, circuits):
        flat = flatten(circuit)
        # By default OpenQASM would round each angle to ten digits.
        text = flat.to_qasm(precision=17) if as_qasm else cirq.to_json(flat, indent=None)
        files.write_atomically(folder / name, text)
    index = {"format": FORMAT, "version": VERSION, "circuits": names}
    files.write_atomically(folder / "index.json", json.dumps(index) + "\n")
    return names
