"""Results as JSON and CSV."""

import re

import pandas
import pytest

import shadow_cirq as sc
from tests.problem_files import FIXTURES, written
from tests.truth import P


def test_names_stay_text_and_a_failed_save_loses_nothing(tmp_path, monkeypatch):
    names = ["=1+1", "'quoted", 'a,"b"\nc', "@x"]
    result = sc.Experiment(sc.QubitSystem(P("X0")), [1, 0], dict.fromkeys(names, P("Z0")), [1]).reference()
    result.save(path := tmp_path / "r.csv")
    assert pandas.read_csv(path)["observable"][0] == "'=1+1" and sc.Result.load(path).names == names
    before = path.read_bytes()
    monkeypatch.setattr("os.replace", lambda *_: (_ for _ in ()).throw(OSError(28, "No space left on device")))
    with pytest.raises(sc.InputError, match="No space"):
        result.save(path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_a_table_opens_after_a_spreadsheet_saved_it(tmp_path):
    header, rows = (FIXTURES / "result_v1.csv").read_text().replace(",", ";").replace(".", ",").split("\n", 1)
    saved = written(tmp_path, f"My run\n\n{header.upper()}\n{rows};;;\n", "r.csv")
    assert sc.Result.load(saved).to_dataframe().equals(sc.Result.load(FIXTURES / "result_v1.csv").to_dataframe())
    with pytest.raises(sc.InputError, match="line 5"):
        sc.Result.load(written(tmp_path, saved.read_text().replace("-0,3", "about 0,3"), "r.csv"))


@pytest.mark.parametrize("name", ["result_v1.json", "result_v1.csv"])
def test_a_cut_or_newer_result_is_refused(name, tmp_path):
    text = (FIXTURES / name).read_text().rstrip()
    newer = text.replace('"version": 1', '"version": 2', 1) if name.endswith("json") else re.sub(r",1$", ",2", text)
    for damaged, message in ((text[:-9], "Cannot read"), (newer, "Upgrade"), ("", "Cannot read")):
        with pytest.raises(sc.InputError, match=message):
            sc.Result.load(written(tmp_path, damaged, name))
