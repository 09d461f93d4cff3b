"""A call on a device as JSON, for the job store. The names of the fields are part of its formats 2 and 3."""

import base64
import dataclasses
import gzip
from collections.abc import Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np
import pandas

from shadow_cirq.backends.decoding import Decoder, OneByOne, RescaledRun
from shadow_cirq.backends.device import Dispatch, Sizes
from shadow_cirq.backends.rounds import Lane, Mix, Round, SideBySide
from shadow_cirq.backends.templates import Template
from shadow_cirq.circuits.realisation import PolynomialCost
from shadow_cirq.core.formulas import Formula, WickProduct
from shadow_cirq.core.moments import QuadratureMoment
from shadow_cirq.experiment.device_call import DeviceCall, Row, Scores
from shadow_cirq.experiment.resources import Cost, Resources
from shadow_cirq.support import InputError

PRODUCTS = {"wick": WickProduct, "moment": QuadratureMoment}

_SIZES = ("qubits", "two_qubit", "seconds", "signal", "twirls")
_DTYPES = {"b": bool, "i": np.int64, "u": np.int64, "f": float, "c": complex}


class _StoredRun(RescaledRun):
    def __init__(self, data: dict[str, Any]) -> None:
        self.circuits = cirq.read_json(json_text=_unpacked(data["circuits"]).decode())
        self.decoder = _made(Decoder, data["decoder"])
        vars(self).update({name: data[name] for name in _SIZES})


class _StoredResources(Resources):
    """The counts as they were when the call was made. Those that a store lacks are None."""

    def __init__(self, call: DeviceCall, data: dict[str, Any]) -> None:
        vars(self).update(dict.fromkeys(("t_gates", "toffoli_depth")) | data["counts"])
        self.polynomials = [PolynomialCost(*fields) for fields in self.polynomials]
        self._estimation: Any = call
        self._each_shot, self._table = Cost(**data["each_shot"]), data["breakdown"]

    def _require_gates(self, purpose: str) -> None:
        raise InputError(
            f"{purpose} needs the gates, which a job store lacks. Call resources() with no backend, or with no store."
        )

    def breakdown(self) -> pandas.DataFrame:
        return pandas.DataFrame(**self._table).rename_axis("gate")


class StoredCall(NamedTuple):
    call: DeviceCall
    resources: Resources
    versions: dict[str, str]


def to_json(call: DeviceCall, resources: Resources) -> dict[str, Any]:
    # Times share their tests and their formulas, so each is written once.
    tests = {test: k for k, test in enumerate(dict.fromkeys(r for row in call.rows for r in row.tests))}
    formulas = {id(row.formulas): row.formulas for row in call.rows}
    places = {key: k for k, key in enumerate(formulas)}
    rows = [
        {
            "readings": [tests[test] for test in row.tests],
            "at_least": list(map(float, row.at_least)),
            "formulas": places[id(row.formulas)],
        }
        for row in call.rows
    ]
    return {
        **_dispatch_to_json(call.dispatch),
        "readings": list(map(_fields, tests)),
        "formulas": [list(map(_formula_to_json, row)) for row in formulas.values()],
        "rows": rows,
        "error_bound": _plain(call.error_bound),
        "account": {key: list(items) for key, items in call.account.items()},
        "resources": _resources_to_json(resources),
    }


def from_json(data: dict[str, Any], times: Sequence[float], names: Sequence[str]) -> StoredCall:
    """Raises ValueError, or the error of a failed look-up, if the data is no call."""
    tests = [_made(Scores, fields) for fields in data["readings"]]
    formulas = [tuple(map(_formula_from_json, row)) for row in data["formulas"]]
    rows = [Row([tests[k] for k in r["readings"]], r["at_least"], formulas[r["formulas"]]) for r in data["rows"]]
    call = DeviceCall(times, names, _dispatch_from_json(data), rows, _typed(data["error_bound"]), data["account"])
    if [len(row.formulas) for row in rows] != [len(names)] * len(times):
        raise ValueError("it is for other times or observables")
    return StoredCall(call, _StoredResources(call, data["resources"]), dict(data["versions"]))


def _dispatch_to_json(dispatch: Dispatch) -> dict[str, Any]:
    if isinstance(dispatch, OneByOne):
        return {"runs": list(map(_run_to_json, dispatch.runs))}
    assert isinstance(dispatch, SideBySide)
    sizes = {name: _plain(size) for name, size in dispatch.sizes._asdict().items()}
    return {"sizes": sizes, "rounds": list(map(_round_to_json, dispatch.rounds))}


def _dispatch_from_json(data: dict[str, Any]) -> Dispatch:
    if "runs" in data:
        return OneByOne(list(map(_StoredRun, data["runs"])))
    rounds = list(map(_round_from_json, data["rounds"]))
    return SideBySide(Sizes(**data["sizes"]), lambda: rounds)


def _run_to_json(run: RescaledRun) -> dict[str, Any]:
    sizes = {name: _plain(getattr(run, name)) for name in _SIZES}
    return {
        "circuits": _packed(cirq.to_json(run.circuits, indent=None).encode()),
        "decoder": _fields(run.decoder),
        **sizes,
    }


def _round_to_json(each: Round) -> dict[str, Any]:
    templates = [
        {
            "circuit": _packed(cirq.to_json(template.circuit, indent=None).encode()),
            "shape": list(template.angles.shape),
            "angles": _packed(template.angles.astype("<f4").tobytes()),
        }
        for template in each.templates
    ]
    return {
        "mix": each.mix._asdict(),
        "level": each.level,
        "lanes": list(map(_fields, each.lanes)),
        "templates": templates,
    }


def _round_from_json(data: dict[str, Any]) -> Round:
    templates = [
        Template(
            cirq.read_json(json_text=_unpacked(each["circuit"]).decode()),
            np.frombuffer(_unpacked(each["angles"]), "<f4").reshape(each["shape"]),
        )
        for each in data["templates"]
    ]
    return Round(Mix(**data["mix"]), data["level"], [_made(Lane, lane) for lane in data["lanes"]], templates)


def _packed(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, compresslevel=6, mtime=0)).decode()


def _unpacked(text: str) -> bytes:
    return gzip.decompress(base64.b64decode(text))


def _formula_to_json(formula: Formula) -> dict[str, Any]:
    kinds: dict[type, str] = {kind: name for name, kind in PRODUCTS.items()}
    return {
        "constant": _plain(formula.constant),
        "weights": _plain(tuple(formula.weights.items())),
        "products": [[kinds[type(product)], _fields(product)] for product in formula.products],
        "scale": float(formula.scale),
        "is_real": bool(formula.is_real),
    }


def _formula_from_json(data: dict[str, Any]) -> Formula:
    products = tuple(_made(PRODUCTS[kind], fields) for kind, fields in data["products"])
    return Formula(_typed(data["constant"]), dict(_typed(data["weights"])), products, data["scale"], data["is_real"])


def _resources_to_json(resources: Resources) -> dict[str, Any]:
    counts = {name: _plain(value) for name, value in vars(resources).items() if not name.startswith("_")}
    counts["toffoli_depth"] = resources.toffoli_depth
    each_shot = {name: int(count) for name, count in dataclasses.asdict(resources._each_shot).items()}
    return {"counts": counts, "each_shot": each_shot, "breakdown": resources.breakdown().to_dict("split")}


def _fields(instance: Any) -> dict[str, Any]:
    return {field.name: _plain(getattr(instance, field.name)) for field in dataclasses.fields(instance)}


def _made(kind: type, fields: dict[str, Any]) -> Any:
    return kind(**{name: _typed(value) for name, value in fields.items()})


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        parts = {"imag": value.imag.ravel().tolist()} if value.dtype.kind == "c" else {}
        return {"kind": value.dtype.kind, "shape": list(value.shape), "real": value.real.ravel().tolist(), **parts}
    if isinstance(value, np.generic):
        return _plain(value.item())
    if isinstance(value, complex):
        return {"real": value.real, "imag": value.imag}
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value


def _typed(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_typed, value))
    if not isinstance(value, dict):
        return value
    if "shape" not in value:
        return complex(value["real"], value["imag"])
    array: np.ndarray = np.array(value["real"], _DTYPES[value["kind"]]).reshape(value["shape"])
    return array + 1j * np.reshape(value["imag"], array.shape) if "imag" in value else array
