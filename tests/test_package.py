import pathlib
import re
import subprocess
import sys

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
    assert all(getattr(sc, name).__doc__ for name in sc.__all__)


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
    exec(compile("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), page.name, "exec"), {})
    for k, problem in enumerate(re.findall(r"```toml\n(.*?)```", text, re.DOTALL)):
        pathlib.Path(f"{k}.toml").write_text(problem)
        assert len(sc.load_problem(f"{k}.toml").run().to_dataframe())
    assert all((page.parent / link).exists() for link in re.findall(r"\]\((?!http)([^)#]+)", text))
