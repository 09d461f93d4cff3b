"""The tests mirror the package, and share code only through helper modules."""

import ast
import pathlib

import shadow_cirq as sc

TESTS = pathlib.Path(__file__).parent
PACKAGE = pathlib.Path(sc.__file__).parent
CROSS_CUTTING = {"combinations", "released"}


def imported_names(path):
    """Every dotted name that the file imports, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module or ''}.{alias.name}" for alias in node.names)


def test_nothing_imports_a_test_module():
    test_modules = {path.stem for path in TESTS.rglob("test_*.py")}
    offenders = [
        f"{path.relative_to(TESTS)} imports {name}"
        for path in TESTS.rglob("*.py")
        for name in imported_names(path)
        if test_modules & set(name.split("."))
    ]
    assert not offenders, "Move what is shared into a helper module."


def test_the_folders_are_those_of_the_package():
    folders = {path.parent.relative_to(TESTS).as_posix() for path in TESTS.glob("*/**/test_*.py")} - CROSS_CUTTING
    packages = {path.parent.relative_to(PACKAGE).as_posix() for path in PACKAGE.glob("*/**/__init__.py")}
    assert folders <= packages
    assert {package for package in packages if "/" not in package} <= folders
