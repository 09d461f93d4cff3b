"""Results as JSON and CSV."""

import csv
import io
import json
import re
from typing import Any, TypeVar

import numpy as np

from shadow_cirq.results.provenance import Provenance
from shadow_cirq.results.time_series import TimeSeries
from shadow_cirq.support import InputError, checks, files

_T = TypeVar("_T", bound=TimeSeries)

FORMAT, VERSION = "shadow_cirq.result", 1

_DAMAGE = (KeyError, IndexError, TypeError, ValueError, OverflowError, AttributeError, RecursionError, csv.Error)


def to_json(result: TimeSeries) -> dict[str, Any]:
    def parts(array: np.ndarray) -> dict[str, Any]:
        return {"real": array.real.tolist()} | ({"imag": array.imag.tolist()} if array.dtype.kind == "c" else {})

    return {
        "format": FORMAT,
        "version": VERSION,
        "times": result.times.tolist(),
        "names": list(result.names),
        "values": parts(result.values),
        "stderr": parts(result.stderr),
        "error_bound": None if result.error_bound is None else result.error_bound.tolist(),
        "raw": None if result.raw is None else {"values": parts(result.raw.values), "stderr": parts(result.raw.stderr)},
        "provenance": result.provenance,
    }


def _require_version(version: Any) -> None:
    checks.real_number(version, "its version")
    if version != VERSION:
        raise InputError(
            f"it has format {checks.brief(version)}, and this release reads {VERSION}. Upgrade shadow_cirq"
        )


def from_json(kind: type[_T], data: Any, what: str = "the result") -> _T:
    try:
        if not isinstance(data, dict) or data.get("format") != FORMAT:
            raise InputError("it is not a result saved by shadow_cirq")
        _require_version(data["version"])
        times, names = checks.finite_array(data["times"], "times"), data["names"]
        if times.ndim != 1 or not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise ValueError("times or names")

        def table(parts: dict[str, Any]) -> np.ndarray:
            arrays = [np.array(parts[key], float) for key in ("real", "imag") if key == "real" or key in parts]
            if any(array.shape != (len(times), len(names)) or not np.isfinite(array).all() for array in arrays):
                raise ValueError("a table does not have a finite number for each time and name")
            return arrays[0] if len(arrays) == 1 else arrays[0] + 1j * arrays[1]

        bound = None if data["error_bound"] is None else table({"real": data["error_bound"]})
        provenance, raw = Provenance(dict(data["provenance"])), data["raw"]
        raw = kind(times, names, table(raw["values"]), table(raw["stderr"]), None, bound) if raw else None
        return kind(times, names, table(data["values"]), table(data["stderr"]), raw, bound, provenance)
    except InputError as error:
        raise InputError(f"Cannot read {what}: {str(error).rstrip('.')}.") from None
    except _DAMAGE as error:
        raise InputError(f"Cannot read {what}: it is damaged ({type(error).__name__}: {error}).") from None


def to_csv(result: TimeSeries) -> str:
    tables = {"value": result.values, "stderr": result.stderr}
    tables |= {} if result.raw is None else {"raw": result.raw.values, "raw_stderr": result.raw.stderr}
    columns: dict[str, np.ndarray] = {}
    for name, array in tables.items():
        columns |= {name: array.real} | ({f"{name}_imag": array.imag} if array.dtype.kind == "c" else {})
    columns |= {} if result.error_bound is None else {"error_bound": result.error_bound}
    rows = (
        [float(time), name, *(float(array[i, k]) for array in columns.values()), VERSION]
        for i, time in enumerate(result.times)
        for k, name in enumerate(result.names)
    )
    return files.csv_text(["time", "observable", *columns, "format_version"], rows)


def _rows(text: str) -> list[dict[str, Any]]:
    """Also as a spreadsheet saves them: with other separators, decimal commas, a title or empty rows."""
    header = re.search(r'^[ "]*time[ "]*([,;\t])', text.replace("\r", "\n"), re.IGNORECASE | re.MULTILINE)
    if header is None:
        raise InputError("it has no header that starts with the column time")
    above = len(text[: header.start()].splitlines())
    reader = csv.reader(io.StringIO(text[header.start() :], newline=""), delimiter=header[1], strict=True)
    columns = [name.strip().lower() for name in next(reader)]
    if missing := {"observable", "value", "stderr", "format_version"} - set(columns):
        raise InputError(f"it has no column {min(missing)}")
    rows = []
    for cells in filter(lambda cells: "".join(cells).strip(), reader):
        try:
            row: dict[str, Any] = dict(zip(columns, cells, strict=True))
            for name in filter(None, row.keys() - {"observable"}):
                row[name] = float(row[name] if header[1] == "," else row[name].replace(",", "."))
        except ValueError:
            raise InputError(f"line {above + reader.line_num} does not have one number for each column") from None
        _require_version(row["format_version"])
        rows.append(row)
    if not rows:
        raise InputError("it has no rows")
    return rows


def from_csv(kind: type[_T], text: str, what: str) -> _T:
    try:
        rows = _rows(text)
        labels = [files.unescaped(row["observable"]) for row in rows]
        names = list(dict.fromkeys(labels))
        times = np.array([row["time"] for row in rows], float).reshape(-1, len(names))
        if labels != names * len(times) or (times != times[:, :1]).any():
            raise ValueError("each time must list the same observables in the same order")

        def parts(name: str) -> dict[str, Any]:
            keys = {"real": name} | ({"imag": f"{name}_imag"} if f"{name}_imag" in rows[0] else {})
            return {
                part: np.array([row[key] for row in rows], float).reshape(times.shape) for part, key in keys.items()
            }

        data = {"format": FORMAT, "version": VERSION, "times": times[:, 0], "names": names, "provenance": {}}
        data |= {"values": parts("value"), "stderr": parts("stderr")}
        data["error_bound"] = parts("error_bound")["real"] if "error_bound" in rows[0] else None
        data["raw"] = {"values": parts("raw"), "stderr": parts("raw_stderr")} if "raw" in rows[0] else None
    except InputError as error:
        raise InputError(f"Cannot read {what}: {error}.") from None
    except _DAMAGE as error:
        raise InputError(f"Cannot read {what}: it is not a whole table saved by shadow_cirq ({error}).") from None
    return from_json(kind, data, what)


def _is_csv(path: files.Path) -> bool:
    suffix = files.path_of(path).suffix.lower()
    if suffix not in (".json", ".csv"):
        raise InputError(f"A result is a .json or a .csv file, and {path} is neither.")
    return suffix == ".csv"


def save(result: TimeSeries, path: files.Path) -> None:
    files.write_atomically(path, to_csv(result) if _is_csv(path) else json.dumps(to_json(result)) + "\n")


def load(kind: type[_T], path: files.Path) -> _T:
    if _is_csv(path):
        return from_csv(kind, files.read_text(path, "the result"), f"the result {path}")
    return from_json(kind, files.read_json(path, "the result"), f"the result {path}")
