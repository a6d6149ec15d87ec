"""One table gives the flags, the keys and the keywords, and a message uses whichever its reader did."""

import pickle
import re

import numpy as np
import pytest

import scan_stream as ss
from scan_connectors.errors import UsageError
from scan_stream._cli import plot, rules, run
from scan_stream._notebook.keywords import read_keywords
from scan_stream._options.option import Offered
from scan_stream._options.table import OPTIONS, SETTINGS, TABLE, offered
from tests.support.cli import scan_stream

X = ss.simulate.noise(200, seed=0)
ROWS = "".join(f"{value},{value + 1}\n" for value in X)
RULE = "[[series]]\nmatch = '*'\n"


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_each_option_is_declared_once():
    assert len(OPTIONS) == sum(map(len, TABLE.values()))
    assert {option.needs for option in OPTIONS.values()} - {None} <= OPTIONS.keys()
    assert not offered(Offered.PYTHON).keys() & SETTINGS


@pytest.mark.parametrize(("command", "where"), [(run.command, Offered.RUN), (plot.command, Offered.PLOT)])
def test_a_command_has_the_flags_that_the_table_offers_it(command, where):
    assert {flag.name for flag in command.params[2:]} == {each.parameter for each in offered(where).values()}


@pytest.mark.parametrize("name", offered(Offered.PYTHON))
def test_a_keyword_gives_what_its_flag_does(name):
    option = OPTIONS[name]
    [flag] = [flag for flag in run.command.params if flag.name == option.parameter]
    text = getattr(flag.type, "choices", ["7"])[0]
    typed = ["x.csv", max(flag.opts, key=len), *([] if flag.is_flag else [text])]
    flags, given = read_keywords({name: flag.is_flag or text})
    assert flags[flag.name] == run.command.make_context("scan-stream", typed).params[flag.name]
    assert given == [name]


@pytest.mark.parametrize(
    ("content", "keywords", "message", "options"),
    [
        ("a,b\n" + ROWS, {"value": "c"}, "no column 'c' for value=.", ("value",)),
        ("a,b\n" + ROWS, {"encoding": "none"}, "Unknown encoding='none'.", ("encoding",)),
        (
            "a,b\n" + ROWS,
            {"max_series": 1},
            "key= names the right columns, or raise max_series=.",
            ("key", "max_series"),
        ),
        ("a,b\n" + ROWS, {"silence": "soon"}, "Invalid value for silence=", ("silence",)),
        (
            "a,b\n" + ROWS,
            {"settings": ss.Settings(period="1d")},
            "Settings(period='1d') is a duration",
            ("period", "time"),
        ),
        (
            "a,b\n" + ROWS,
            {"settings": ss.Settings(check=False), "joint": True},
            "so Settings(check=False) does not go with joint=.",
            ("check", "joint"),
        ),
        (
            "a,b\n1,2,3\n",
            {"header_row": 1, "delimiter": ","},
            "check delimiter= and header_row=).",
            ("delimiter", "header_row"),
        ),
        (
            "m v=1 99999999999999999\n",
            {"format": "line-protocol", "time_unit": "s"},
            "(check time_unit=). Check format= and value=.",
            ("time_unit", "format", "value"),
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_an_error_in_python_has_keywords_and_names_them(
    tmp_path, recwarn, content, keywords, message, options
):
    (tmp_path / "log.txt").write_text(content)
    with pytest.raises(ValueError, match=re.escape(message)) as caught:
        ss.run("log.txt", quiet=True, **keywords)
    assert pickle.loads(pickle.dumps(caught.value)).options == options
    assert not [said for said in (caught.value, *(each.message for each in recwarn)) if "--" in str(said)]


def test_a_warning_in_python_has_settings():
    with pytest.warns(UserWarning, match=re.escape("pass Settings(transform='diff') to watch")):
        ss.run({"energy": np.cumsum(np.abs(ss.simulate.noise(2000, seed=0)))}, quiet=True)


def test_advice_on_sources_suits_python():
    with pytest.raises(ValueError, match="Use a frame, a path or one of"):
        ss.run("gopher://plant")


@pytest.mark.parametrize("name", ["--key", "pass --time none.", "{--value}", "x with a new --group"])
def test_a_column_or_a_file_named_like_a_flag_keeps_its_name(tmp_path, name):
    with pytest.raises(ValueError, match="no column of numbers") as caught:
        ss.run({name: ["on the left", "on the right"]}, key="none", quiet=True)
    assert f"It has: {name} (" in str(caught.value)
    assert caught.value.options == ("value",)

    (tmp_path / f"{name}.csv").write_text("a,b\n" + ROWS + "ERR,1\n")
    with pytest.warns(UserWarning, match=f"^{re.escape(name)}.csv, row 201.*name it with missing=$"):
        ss.run(f"{name}.csv", quiet=True)


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("value = 'c'", [], "no column 'c' for value in plant.toml."),
        ("value = 'a'", ["--value", "c"], "no column 'c' for --value."),
        (
            "max-series = 1",
            [],
            "Check that --key names the right columns, or raise max_series in plant.toml.",
        ),
        ("missing = -999", [], "name it with missing in plant.toml"),
        (RULE + "period = '1d'", [], 'period = "1d" in plant.toml is a duration'),
    ],
)
def test_the_command_spells_an_option_as_it_was_given(tmp_path, text, flags, message):
    (tmp_path / "log.csv").write_text("a,b\n" + ROWS + "ERR,1\n")
    (tmp_path / "plant.toml").write_text(text)
    assert message in scan_stream("run", "log.csv", "--config", "plant.toml", *flags).stderr


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        ("n_boot = 'many'", "n_boot in plant.toml: 'many'", ("n_boot",)),
        (RULE + "period = 1", "number 1 of plant.toml: period must be auto, none,", ("period",)),
        (
            "paper = 999\n" + RULE + "min_score = 5",
            "plant.toml: min_score does nothing",
            ("min_score", "paper"),
        ),
    ],
)
def test_an_error_in_a_file_names_its_key(tmp_path, text, message, options):
    def read():
        with run.command.make_context("scan-stream", ["x.csv", "--config", "plant.toml"]) as context:
            rules.tuning_from(context.params)

    (tmp_path / "plant.toml").write_text(text)
    with pytest.raises(UsageError, match=message) as caught:
        read()
    assert caught.value.options == options
