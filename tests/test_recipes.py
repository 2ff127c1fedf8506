"""The recipes are too slow to run here, but what they import from this project must exist."""

import ast
from importlib import import_module
from pathlib import Path

import pytest

RECIPES = Path(__file__).parents[1] / "recipes"


def defined_in(path):
    nodes = list(ast.walk(ast.parse(path.read_text())))
    stored = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    return stored | {n.name for n in nodes if isinstance(n, ast.FunctionDef | ast.ClassDef)}


@pytest.mark.parametrize(
    "path", sorted(RECIPES.rglob("*.py")), ids=lambda path: str(path.relative_to(RECIPES))
)
def test_a_recipe_finds_the_names_that_it_imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if not isinstance(node, ast.ImportFrom):
            continue
        names, parts = {alias.name for alias in node.names}, node.module.split(".")
        if parts[0] == "leanbeam":
            assert names <= set(dir(import_module(node.module)))
        elif homes := [folder for folder in (path.parent, RECIPES) if holds(folder, parts[0])]:
            assert names <= defined_in(homes[0].joinpath(*parts).with_suffix(".py"))


def holds(folder, name):
    return (folder / name).is_dir() or (folder / f"{name}.py").is_file()
