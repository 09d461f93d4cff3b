"""What the manual shows is true: the output under its examples, and its lists of pages."""

import pathlib
import re

import pytest

ROOT = pathlib.Path(__file__).parents[1]
PAGES = {page.name: page.read_text(encoding="utf-8") for page in sorted(ROOT.glob("docs/*.md"))}
# A text block straight after a Python block is what that block prints.
EXAMPLE = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)


def lines_of(text):
    return [line.rstrip() for line in text.splitlines()]


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if "```\n\n```text" in text])
def test_examples_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code, shown in EXAMPLE.findall(PAGES[page]):
        exec(compile(code, page, "exec"), names)
        printed = capsys.readouterr().out
        assert not shown or lines_of(printed) == lines_of(shown)


def test_the_first_page_links_to_every_other():
    assert set(re.findall(r"\]\(([\w-]+\.md)", PAGES["index.md"])) == set(PAGES) - {"index.md"}
