"""A view is one folder and one line in the registry, and the rest does not know it by name."""

import ast
import importlib
from pathlib import Path

import pytest

import scan_stream as ss
from scan_core.check.effect import KINDS
from scan_stream.views._loading import load_views
from scan_stream.views._registry import BUILT_IN, JOINT, NO_VIEW, NUMBERS, name_of, number_of

PACKAGE = Path(ss.__file__).parent
# Each of these asks for SCAN's vote alone, as the paper has it.
CHOOSE_LEVEL = {"_settings.py", "_cli/detector_flags.py", "_engine/plan.py", "drift.py"}
# The vote runs inside the compiled walk, and a routine switch is drawn as the view that explains it would.
IMPORTERS = {
    "_engine/closes.py": {"level"},
    "_engine/revote.py": {"level"},
    "_engine/survey.py": {"level"},
    "plot/_routine.py": {"cycle", "duty"},
}


@pytest.fixture(scope="module")
def modules():
    return {
        path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_bytes()) for path in PACKAGE.rglob("*.py")
    }


def owner_of(path):
    return next((name for name in NUMBERS if path.startswith(f"views/_{name}/")), None)


def views_imported(path, tree):
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            above = ["scan_stream", *path.split("/")][: -node.level] if node.level else []
            names += [".".join(filter(None, [*above, node.module, alias.name])) for alias in node.names]
    return {
        view for view in NUMBERS for name in names if f"{name}.".startswith(f"scan_stream.views._{view}.")
    }


def constants_in(node):
    return {each.value for each in ast.walk(node) if isinstance(each, ast.Constant)}


def is_about(node, *names):
    """Whether it is `name`, `x.name` or `x["name"]`."""
    key = node.slice if isinstance(node, ast.Subscript) else node
    return any(getattr(key, field, None) in names for field in ("id", "attr", "value"))


def is_view(node):
    return is_about(node, "view", "found_by") or ast.unparse(node).endswith("view.number")


def singles_out(operands):
    """Some kinds have the names of views. A view's number is known by what it is compared with."""
    names = NUMBERS.keys() - (KINDS if any(is_about(each, "kind") for each in operands) else ())
    constants = set().union(*(constants_in(each) for each in operands if not isinstance(each, ast.Subscript)))
    looks_up = any(isinstance(each, ast.Subscript) and is_about(each.value, "NUMBERS") for each in operands)
    has_number = any(type(constant) is int for constant in constants)
    return constants & names or looks_up or (has_number and any(map(is_view, operands)))


def comparisons_with_views(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Compare) and singles_out([node.left, *node.comparators]):
            yield ast.unparse(node)
        elif isinstance(node, ast.Match) and singles_out([node.subject, *(c.pattern for c in node.cases)]):
            yield f"match {ast.unparse(node.subject)}"


def test_the_folders_are_those_in_the_registry():
    folders = {path.parent.name for path in (PACKAGE / "views").glob("*/*.py")}
    assert folders == {f"_{name}" for name in NUMBERS}


def test_the_numbers_that_stored_state_holds_never_change():
    stored = ("level", "cycle", "duty", "trend", "rhythm", "rate", "stuck", "brief")
    assert [(number_of(name), name_of(number)) for number, name in enumerate(stored)] == list(
        enumerate(stored)
    )
    assert [(number, name_of(number)) for number in (NO_VIEW, JOINT)] == [(-1, None), (-2, "joint")]
    assert sorted(NUMBERS.values()) == list(range(len(NUMBERS)))


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_view_loads_with_its_panel(name):
    [view] = load_views([name])
    assert (view.name, view.number) == (name, NUMBERS[name])
    assert callable(importlib.import_module(view.panel).draw)
    assert (PACKAGE / f"views/_{name}/panel.py").exists() == (
        view.panel == f"scan_stream.views._{name}.panel"
    )


def test_no_view_imports_another_and_few_modules_import_any(modules):
    imported = {path: views_imported(path, tree) - {owner_of(path)} for path, tree in modules.items()}
    assert {path: views for path, views in imported.items() if views} == IMPORTERS


def test_only_the_migration_of_version_2_asks_which_view_it_has(modules):
    found = {(path, text) for path, tree in modules.items() for text in comparisons_with_views(tree)}
    assert {each for each in found if not owner_of(each[0])} == {
        ("_engine/stored_v2.py", "old['found_by'] == 0")
    }


def test_the_detector_names_a_view_only_to_choose_the_vote(modules):
    """Pictures are left out, since their parts have such names as "cycle"."""
    named = {
        path: names
        for path, tree in modules.items()
        if not (owner_of(path) or path.startswith("plot/") or path == "views/_registry.py")
        and (names := constants_in(tree) & (NUMBERS.keys() - KINDS))
    }
    assert named == {path: {"level"} for path in CHOOSE_LEVEL}


@pytest.mark.parametrize(
    ("code", "count"),
    [
        ("event.view == 'trend'", 1),
        ("name in ('duty', 'cycle')", 1),
        ("f.view != 3", 1),
        ("view.number == 3", 1),
        ("records['view'] == 0", 1),
        ("x == NUMBERS['stuck']", 1),
        ("x == number_of('stuck')", 1),
        ("match view.name:\n case 'brief': pass", 1),
        ("event['kind'] == 'trend'", 0),
        ("f.view == own", 0),
    ],
)
def test_what_counts_as_asking(code, count):
    assert len(list(comparisons_with_views(ast.parse(code)))) == count
