import inspect
import pathlib
import re
import subprocess
import sys
import typing

import pytest

import shadow_cirq as sc

ROOT = pathlib.Path(__file__).parents[1]


def command(*arguments, cwd=None):
    program = "from shadow_cirq.cli import main; main()"
    return subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True, cwd=cwd)


def test_importing_and_help_load_nothing_slow():
    program = "import sys, shadow_cirq.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert not {"cirq", "openfermion", "numba", "scipy", "matplotlib", "pandas"} & set(loaded)
    assert "demo" in command("--help").stdout


def test_every_public_name_loads():
    assert all(getattr(sc, name) for name in sc.__all__)


def test_the_api_page_lists_every_public_name():
    listed = re.findall(r"members: \[(.*)\]", (ROOT / "docs/api.md").read_text())
    assert sorted([*", ".join(listed).split(", "), "gates"]) == sc.__all__


def public_objects():
    """The classes and functions. An alias of a type is neither, even if it stands for a class."""
    named = {name: getattr(module, name) for module in (sc, sc.gates) for name in module.__all__}
    return {
        name: item
        for name, item in named.items()
        if (inspect.isclass(item) or inspect.isfunction(item)) and item.__name__ == name
    }


def public_calls():
    """Those, and the methods that the package gives the classes. One that several inherit is listed once."""
    calls = {}
    for name, item in public_objects().items():
        calls[item] = name
        for key, member in inspect.getmembers(item, inspect.isroutine) if inspect.isclass(item) else ():
            if not key.startswith("_") and str(getattr(member, "__module__", "")).startswith("shadow_cirq."):
                calls.setdefault(getattr(member, "__func__", member), f"{name}.{key}")
    return {name: call for call, name in calls.items()}


def parameters_of(call):
    if inspect.isclass(call) and issubclass(call, Exception):
        return []
    parameters = inspect.signature(call).parameters.values()
    return [p for p in parameters if p.name not in ("self", "cls") and not p.name.startswith("_")]


def test_few_public_parameters_take_anything():
    def is_any(annotation):
        is_union = typing.get_origin(annotation) is typing.Union
        options = typing.get_args(annotation) if is_union else [annotation]
        return any(option in (typing.Any, "Any", inspect.Parameter.empty) for option in options)

    calls = public_calls().items()
    untyped = [f"{name}({p.name})" for name, call in calls for p in parameters_of(call) if is_any(p.annotation)]
    assert len(untyped) <= 10, untyped


@pytest.mark.parametrize("name", public_objects())
def test_a_public_class_or_function_has_an_example_and_documents_its_arguments(name):
    item = public_objects()[name]
    text = inspect.getdoc(item)
    arguments = re.search(r"^Args:\n((?:    .*\n?)*)", text, re.MULTILINE)
    entries = re.findall(r"^    ([\w*, ]+):", arguments[1] if arguments else "", re.MULTILINE)
    assert {p.name for p in parameters_of(item)} <= set(re.findall(r"\w+", " ".join(entries)))
    assert inspect.isclass(item) or "Returns:" in text
    assert ">>> " in text


def test_demo(tmp_path):
    output = command("demo", cwd=tmp_path).stdout
    assert float(re.search(r"first empty site: n = (\S+)", output)[1]) == pytest.approx(0.48536693, abs=1e-5)
    assert int(re.search(r"by qsp; the largest has (\d+) qubits", output)[1]) <= 70
    assert (tmp_path / "shadow_cirq_demo.png").stat().st_size > 10_000


@pytest.mark.parametrize("arguments", [("demo", "--shots", "0"), ("demo", "--plot", "missing/plot.png"), ("dmeo",)])
def test_bad_input_exits_2_with_one_line(arguments, tmp_path):
    finished = command(*arguments, cwd=tmp_path)
    assert (finished.returncode, finished.stdout, finished.stderr.count("\n")) == (2, "", 1)


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_the_manual_runs_and_its_links_resolve(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    # test_manual.py runs the pages of docs/ that show their output.
    if page.name == "README.md" or "```\n\n```text" not in text:
        exec(compile("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), page.name, "exec"), {})
    for k, problem in enumerate(re.findall(r"```toml\n(.*?)```", text, re.DOTALL)):
        pathlib.Path(f"{k}.toml").write_text(problem)
        assert len(sc.load_problem(f"{k}.toml").run().to_dataframe())
    assert all((page.parent / link).exists() for link in re.findall(r"\]\((?!http)([^)#]+)", text))
