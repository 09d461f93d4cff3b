"""Size limits stand in one place."""

import ast
import pathlib
from collections.abc import Iterator

import pytest

import shadow_cirq
from shadow_cirq.models.bosons.physics import BosonPhysics
from shadow_cirq.models.fermions.physics import FermionPhysics
from shadow_cirq.support import limits

PACKAGE = pathlib.Path(shadow_cirq.__file__).parent


def stray_bounds(source: str) -> Iterator[str]:
    """The bounds of `require_within` that name neither a limit nor a parameter of the function around them."""
    tree = ast.parse(source)
    imports = [n for n in ast.walk(tree) if isinstance(n, ast.ImportFrom) and n.module == limits.__name__]

    def visit(node: ast.AST, allowed: set[str]) -> Iterator[str]:
        if isinstance(node, ast.FunctionDef):
            allowed = allowed | {a.arg for a in ast.walk(node.args) if isinstance(a, ast.arg)} - {"self", "cls"}
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("require_within"):
            bound = node.args[1]
            if not allowed & {name.id for name in ast.walk(bound) if isinstance(name, ast.Name)}:
                yield ast.unparse(bound)
        for child in ast.iter_child_nodes(node):
            yield from visit(child, allowed)

    return visit(tree, {"limits", *(alias.name for node in imports for alias in node.names)})


def test_every_bound_comes_from_the_limits():
    found = {(path.name, bound) for path in PACKAGE.rglob("*.py") for bound in stray_bounds(path.read_text("utf-8"))}
    assert found == {("physics.py", "self.most_products")}
    assert FermionPhysics.most_products == limits.FERMION_PRODUCTS
    assert BosonPhysics.most_products == limits.BOSON_PRODUCTS


@pytest.mark.parametrize("bound", ["2**12", "_MOST", "self.most"])
def test_a_bound_from_elsewhere_is_found(bound):
    assert list(stray_bounds(f"def f(self, n): limits.require_within(n, {bound}, 'rows', '')"))
