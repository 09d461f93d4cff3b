"""Runs the benchmarks, prints their tables and rewrites them in docs/performance.md."""

import argparse
import importlib
import importlib.metadata
import os
import platform
import re
import sys
import time
from pathlib import Path

PAGE = Path(__file__).resolve().parents[2] / "docs" / "performance.md"
BENCHMARKS = {
    "answers": ("experiments.benchmarks.answers", ["qualtran"]),
    "toffolis": ("experiments.benchmarks.toffolis", ["qualtran"]),
    "givens": ("experiments.benchmarks.givens", ["openfermion"]),
    "simulation": ("experiments.benchmarks.simulation", ["qdk"]),
    "reference": ("experiments.benchmarks.reference", []),
    "spectra": ("experiments.benchmarks.spectra", ["pybinding-dev"]),
    "conversion": ("experiments.benchmarks.conversion", ["openfermion"]),
    "planning": ("experiments.benchmarks.planning", []),
    "large_questions": ("experiments.benchmarks.large_questions", []),
    "scaling": ("experiments.benchmarks.scaling", ["openfermion"]),
    "closure": ("experiments.benchmarks.closure", ["pennylane"]),
    "closed_forms": ("experiments.benchmarks.closed_forms", []),
    "wave": ("experiments.wave_study", []),
    "rules": ("experiments.benchmarks.rules", ["qualtran"]),
    "sums": ("experiments.benchmarks.sums", []),
    "phase": ("experiments.benchmarks.phase", []),
    "glued_trees": ("experiments.glued_trees", []),
    "bqp": ("experiments.bqp", []),
    "hall": ("experiments.hall_study", []),
    "quartic": ("experiments.quartic_speedup", ["qualtran"]),
}
LIBRARIES = ["shadow_cirq", "cirq-core", "numpy", "scipy", "numba"]


def hardware():
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, {platform.system()}"


def provenance(name, peers):
    """Every table carries its own, because tables can be measured one at a time."""
    versions = ", ".join(f"{library} {importlib.metadata.version(library)}" for library in LIBRARIES + peers)
    command = f"`python -m experiments.benchmarks {name}`"
    return f"<sub>{command} on {hardware()}; Python {platform.python_version()}, {versions}.</sub>"


def rewrite(name, text):
    begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
    before, _, rest = PAGE.read_text(encoding="utf-8").partition(begin)
    if end not in rest:
        sys.exit(f"{PAGE} needs the markers {begin} and {end}.")
    PAGE.write_text(f"{before}{begin}\n{text}\n{rest[rest.index(end) :]}", encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(prog="python -m experiments.benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}; the default is all")
    parser.add_argument("--silicon", type=Path, help="TBmodels' tests/samples/silicon_hr.dat, for answers and spectra")
    arguments = parser.parse_args()
    names = arguments.names or list(BENCHMARKS)
    options = dict.fromkeys(["answers", "spectra"], {"silicon": arguments.silicon})
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"no benchmark is called {unknown[0]!r}; choose from {', '.join(BENCHMARKS)}")
    try:
        footers = {name: provenance(name, BENCHMARKS[name][1]) for name in names}
    except importlib.metadata.PackageNotFoundError as missing:
        parser.error(f"{missing.name} is not installed; run pip install -e '.[bench]'")
    for name in names:
        start = time.perf_counter()
        text = f"{importlib.import_module(BENCHMARKS[name][0]).measure(**options.get(name, {}))}\n\n{footers[name]}"
        print(f"## {name}\n\n{text}\n", flush=True)
        rewrite(name, text)
        print(f"{name} took {time.perf_counter() - start:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
