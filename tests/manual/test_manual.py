"""The manual's snippets run, print what it says, and link to things that exist."""

import csv
import os
import pty
import re
import runpy
import shlex
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import get_args, get_type_hints

import numpy as np
import pytest

import scan_stream as ss
from benchmarks import paper_recipe, paper_tables
from benchmarks._report import check_target, print_table
from scan_stream._engine.plan import make_plan
from scan_stream._settings import to_dict
from tests.support.cli import TIMEOUT

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TUTORIAL = "docs/tutorial.md"
PNG = b"\x89PNG"
# The two programs, as this environment has them.
PROGRAMS = f"""
python() {{ {shlex.quote(sys.executable)} "$@"; }}
scan-stream() {{ python -m scan_stream "$@"; }}
"""


def examples(page, language):
    """Each block in this language, with the plain block after it, which is its output, or else None."""
    found = re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)
    return [
        (text, None if next_name else next_text)
        for (name, text), (next_name, next_text) in zip(found, [*found[1:], ("end", "")], strict=True)
        if name == language
    ]


def blocks(page, language):
    return [text for text, _ in examples(page, language)]


def type_in(commands, folder):
    """The lines of standard output, as a terminal shows them, and of standard error."""
    ours, theirs = pty.openpty()
    shell = ["bash", "-ec", PROGRAMS + commands]
    options = {"stdout": theirs, "stderr": subprocess.PIPE, "env": {**os.environ, "COLUMNS": "120"}}
    with subprocess.Popen(shell, cwd=folder, text=True, **options) as process:
        os.close(theirs)
        shown = b""
        with open(ours, "rb", buffering=0) as terminal, suppress(OSError):  # how Linux reports its end
            while chunk := terminal.read(65536):
                shown += chunk
        said = process.communicate(timeout=TIMEOUT)[1]
    assert process.returncode == 0, said
    return lines_of(shown.decode()), lines_of(said)


def lines_of(text):
    """Without colours, or the time that a run took."""
    return re.sub(r"\x1b\[[\d;]*m| in [\d.]+ s\b", "", text).splitlines()


@pytest.mark.parametrize("page", ["README.md", TUTORIAL])
def test_programs_print_what_the_page_shows(page, capsys):
    names, programs = {}, examples(page, "python")
    assert programs
    for program, output in programs:
        exec(program, names)
        assert capsys.readouterr().out == output


def test_the_readme_commands_run(tmp_path):
    shown, _ = type_in(blocks("README.md", "sh")[1], tmp_path)
    assert "Found 7 of 7 changes. False alarms: 0." in shown
    assert (tmp_path / "changes.png").read_bytes().startswith(PNG)


def test_the_tutorial_commands_print_what_it_shows(tmp_path):
    for commands, output in examples(TUTORIAL, "sh"):
        shown, said = type_in(commands, tmp_path)
        if output:
            assert [line for line in lines_of(output) if line not in said] == shown
    with (tmp_path / "changes.csv").open() as file:
        assert [int(row["index"]) for row in csv.DictReader(file)] == [94, 109, 212, 221, 873, 886]
    for name in ("water.png", "why.png"):
        assert (tmp_path / name).read_bytes().startswith(PNG)

    remedies = re.findall(r"\| `(--[\w-]+ [^`]+)`", (ROOT / TUTORIAL).read_text())
    assert len(remedies) > 5
    type_in(f"scan-stream run water.csv {' '.join(remedies)}", tmp_path)


def test_the_readme_picture_has_every_kind_where_it_happens(tmp_path):
    script = runpy.run_path(ROOT / "examples/readme_picture.py")
    *faults, schedule = script["main"](tmp_path / "picture.png").values()
    assert {event["kind"] for events in faults for event in events} == set(
        get_args(get_type_hints(ss.Event)["kind"])
    )
    days = [[round(event["index"] / script["DAY"], 1) for event in events] for events in faults]
    assert days == [[6], [6.5], [6], [6], [6], [6], [6, 7.5], [6, 7.5], [6]]
    assert [event["routine"] for event in schedule] == [False] * 4 + [True] * 16
    assert (tmp_path / "picture.png").stat().st_size < 100_000


def test_the_recipe_on_the_page_is_the_one_measured_and_mends_the_preset(capsys):
    names = {}
    exec(*blocks("docs/method.md", "python"), names)
    assert names["settings"] == paper_recipe.recipe(names["n"])
    assert float(capsys.readouterr().out) > 0.95
    assert np.mean([*paper_recipe.f1_scores(paper_recipe.CHANGES, "ar", 5000, runs=8)]) > 0.8
    assert np.mean([*paper_recipe.f1_scores((), "ar", 5000, runs=8)]) < 0.4


def test_the_page_summarises_the_stored_tables(capsys, tmp_path):
    results = paper_tables.load()
    paper_tables.summarise(results)
    tables = re.findall(r"(?:^\|.*\n)+", capsys.readouterr().out, re.MULTILINE)
    assert [table in (ROOT / "docs/benchmarks.md").read_text() for table in tables] == [True, True]
    paper_tables.save(results, tmp_path / "saved.csv")
    assert (tmp_path / "saved.csv").read_text() == paper_tables.RESULTS.read_text()


def test_a_benchmark_notes_a_missed_target_once_and_outside_its_table(capsys):
    check_target("Met", 3, least=3, most=3)
    check_target("Slow", 2, least=3)
    for _ in range(2):
        print_table("Caption", ["a"], [[1]])
    printed = capsys.readouterr()
    assert printed.out == "Caption\n\n| a |\n| --- |\n| 1 |\n\n" * 2
    assert printed.err == "Missed a target. Slow: 2, where 3 or more is wanted.\n"


@pytest.mark.parametrize(
    "page", ["docs/settings.md", "docs/evaluation.md", "docs/fleets.md", "docs/joint.md"]
)
def test_other_programs_find_changes(page):
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert names.get("found") or names["result"].change_points


def test_every_setting_and_the_delay_are_documented():
    page = (ROOT / "docs/settings.md").read_text()
    assert [name for name in to_dict(ss.Settings()) if f"`{name}`" not in page] == []
    for page in ("README.md", "docs/guarantees.md"):
        assert f"{make_plan(ss.Settings())[0].delay:,}" in (ROOT / page).read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
