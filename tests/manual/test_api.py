"""Every public name is documented, its example runs, and the reference is built from those docstrings."""

import inspect

import pytest
from matplotlib import pyplot

import scan_stream as ss
from docs import build_api
from tests.support.docstrings import failures_of

PUBLIC = list(build_api.entries())
ON_SPARK = "spark.detect_changes"  # its example runs in tests/spark, which has a session


def each(wanted):
    return pytest.mark.parametrize("entry", list(filter(wanted, PUBLIC)), ids=lambda entry: entry.name)


def described(entry, section):
    items = entry.section(section)
    assert [item.args[1] for item in items if not item.description] == []
    return sorted(name for item in items for name in build_api.names_in(item))


def test_the_page_is_what_the_docstrings_give():
    is_current = build_api.PAGE.read_text(encoding="utf-8") == build_api.page()
    assert is_current, f"docs/api.md is out of date. Run `{build_api.COMMAND}`, and commit the page."


def test_the_page_has_every_sort_of_public_name():
    members = ["Result.change_points", "Settings.paper", "StreamDetector.update", "drift.SCAN.update"]
    modules = ["metrics.f1", "plot.series", "simulate.Simulation", ON_SPARK]
    assert {*ss.__all__, *members, *modules} <= {entry.name for entry in PUBLIC}


@each(lambda entry: True)
def test_a_docstring_opens_with_a_sentence(entry):
    assert (entry.doc.short_description or "").endswith(".")


@each(lambda entry: entry.signature is not None)
def test_exactly_the_parameters_are_described(entry):
    parameters = entry.signature.parameters.values()
    assert described(entry, "param") == sorted(str(each).partition("=")[0] for each in parameters)


@each(lambda entry: entry.is_record)
def test_exactly_the_fields_are_described(entry):
    fields = [name for name in inspect.get_annotations(entry.target) if not name.startswith("_")]
    assert described(entry, "attribute") == sorted(fields)


@each(lambda entry: inspect.isroutine(entry.target) and entry.target.__annotations__["return"] != "None")
def test_what_is_returned_is_described(entry):
    [returned] = entry.section("returns")
    assert returned.description, "Give the type on one line, and indent its meaning on the next."


@each(lambda entry: (entry.level == 3 or ">>>" in entry.text) and entry.name != ON_SPARK)
def test_the_example_runs(entry, tmp_path, monkeypatch):
    """Functions and classes must have one. Methods and modules may."""
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    failures = failures_of(entry.name, entry.text)
    pyplot.close("all")
    assert not failures, failures


@pytest.mark.parametrize("example", [">>> 1 + 1\n3", ">>> import warnings\n>>> warnings.warn('old')"])
def test_a_wrong_output_or_a_warning_fails_an_example(example):
    assert "Failed example" in failures_of("wrong", example)
