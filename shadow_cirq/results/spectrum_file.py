"""Spectra as JSON and CSV."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from shadow_cirq.results.provenance import Provenance
from shadow_cirq.support import InputError, checks, files, limits

FORMAT, VERSION = "shadow_cirq.spectrum", 1


def to_json(spectrum: Any) -> dict[str, Any]:
    tables = {name: getattr(spectrum, name).tolist() for name in ("energies", "values", "stderr")}
    about = {"names": list(spectrum.names), "broadening": spectrum.broadening, "provenance": spectrum.provenance}
    return {"format": FORMAT, "version": VERSION} | tables | about


def is_spectrum(data: Any) -> bool:
    return isinstance(data, Mapping) and data.get("format") == FORMAT


def fields_from(data: Any, what: str) -> tuple[np.ndarray, list[str], np.ndarray, np.ndarray, float, Provenance]:
    try:
        if not is_spectrum(data):
            raise InputError("it is not a spectrum saved by shadow_cirq. For values in time use Result.load")
        if checks.real_number(data["version"], "its version") != VERSION:
            raise InputError(f"it has format {data['version']}, and this release reads {VERSION}. Upgrade shadow_cirq")
        energies, values, errors = (np.array(data[name], float) for name in ("energies", "values", "stderr"))
        names = data["names"]
        if energies.ndim != 1 or not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise ValueError("energies or names")
        is_finite = all(np.isfinite(array).all() for array in (energies, values, errors))
        if not is_finite or not values.shape == errors.shape == (len(energies), len(names)):
            raise ValueError("a table does not have a finite number for each energy and name")
        width = checks.real_number(data["broadening"], "its broadening")
        return energies, names, values, errors, width, Provenance(dict(data["provenance"]))
    except InputError as error:
        raise InputError(f"Cannot read {what}: {str(error).rstrip('.')}.") from None
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"Cannot read {what}: it is damaged ({type(error).__name__}: {error}).") from None


def save(spectrum: Any, path: files.Path) -> None:
    suffix = files.path_of(path).suffix.lower()
    if suffix not in (".json", ".csv"):
        raise InputError(f"A spectrum is saved as a .json or a .csv file, and {path} is neither.")
    if suffix == ".json":
        text = json.dumps(to_json(spectrum)) + "\n"
        remedy = "Save the table as .csv."
        limits.require_within(len(text), limits.STORED_BYTES, "bytes for a .json file", remedy)
    else:
        frame = spectrum.to_dataframe()
        rows = zip(*(frame[name].tolist() for name in frame))
        text = files.csv_text([*frame, "format_version"], ([*row, VERSION] for row in rows))
    files.write_atomically(path, text)


def read(path: files.Path) -> Any:
    if files.path_of(path).suffix.lower() == ".csv":
        raise InputError(f"{path} holds only the table. Load the .json file, or use pandas.read_csv.")
    return files.read_json(path, "the spectrum")
