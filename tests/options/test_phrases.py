"""Messages hold their options as data, and each front end spells them."""

import copy
import logging
import pickle

import pytest

import scan_stream as ss
from scan_connectors.errors import DataError, UsageError
from scan_connectors.phrases import FLAGS, CommandOnly, Mention, Phrase, spelled, spelled_record
from scan_stream._cli.wording import with_keys
from scan_stream._notebook.wording import IN_PYTHON

IN_FILE = with_keys({"key", "transform", "header_row"}, " in a.toml")
LOOKALIKES = ["--key", "pass --key none to", "{--key}", "{}", "{0.__class__}", "%s", "}"]


@pytest.mark.parametrize(
    ("mention", "flag", "key", "keyword"),
    [
        (Mention("key"), "--key", "key in a.toml", "key="),
        (Mention("key", ["7"]), "--key 7", 'key = "7" in a.toml', "key='7'"),
        (
            Mention("key", ["site", "Pump no"]),
            "--key site --key 'Pump no'",
            'key = ["site", "Pump no"] in a.toml',
            "key=['site', 'Pump no']",
        ),
        (Mention("header_row", 0), "--header-row 0", "header_row = 0 in a.toml", "header_row=0"),
        (Mention("transform"), "--transform", "transform in a.toml", "Settings(transform=...)"),
        (Mention("decimal", ",", quoted=True), "--decimal ','", "--decimal ','", "decimal=','"),
        (Mention("follow"), "--follow", "--follow", "--follow"),
    ],
)
def test_each_front_end_has_its_spelling(mention, flag, key, keyword):
    assert [spelled(mention, wording) for wording in (FLAGS, IN_FILE, IN_PYTHON)] == [flag, key, keyword]
    assert str(mention) == flag


def test_a_placeholder_is_not_quoted():
    assert spelled(Phrase("pass {--schema FILE}"), IN_PYTHON) == "pass schema=FILE"


def test_advice_for_the_command_is_left_out_in_python():
    phrase = Phrase("Raise {--max-series}{}.", CommandOnly(Phrase(" or shorten {--idle-expiry}")))
    assert (phrase, phrase.options) == (
        "Raise --max-series or shorten --idle-expiry.",
        ("max_series", "idle_expiry"),
    )
    ours = spelled(phrase, IN_PYTHON)
    assert (ours, ours.options) == ("Raise max_series=.", ("max_series",))


@pytest.mark.parametrize("text", LOOKALIKES)
def test_a_value_is_never_taken_for_an_option(text):
    error = DataError.of("In {}: {}", text, UsageError.of("{} is not for {--time}.", text))
    for each in (error, pickle.loads(pickle.dumps(error)), copy.deepcopy(error)):
        assert str(each) == f"In {text}: {text} is not for --time."
        assert spelled(each, IN_PYTHON) == f"In {text}: {text} is not for time=."
        assert each.options == ("time",)
    assert (spelled(UsageError(text), IN_PYTHON), UsageError(text).options) == (text, ())


def test_what_is_spelled_stays_so():
    assert (
        spelled(Phrase("{} or {--key}", spelled(Mention("key"), IN_FILE)), FLAGS) == "key in a.toml or --key"
    )


def test_a_clause_loses_only_its_last_stop():
    clause = Phrase("so: {}", UsageError.of("No. Check {--schema}.")).as_clause()
    assert spelled(clause, IN_PYTHON) == "so: No. Check schema="


@pytest.mark.parametrize(
    ("template", "values", "ours"),
    [
        ("%r has %d. Pass %s.", ("--key", 3, Mention("key", "a")), "'--key' has 3. Pass key='a'."),
        ("%s Trying again.", (UsageError.of("Check {--start}."),), "Check start=. Trying again."),
        (Phrase("100% need {--time}."), (), "100% need time=."),
        ("%(name)s", ({"name": "--key"},), "--key"),
    ],
)
def test_log_records_are_spelled_too(template, values, ours):
    record = logging.LogRecord("any", logging.WARNING, "", 0, template, values, None)
    assert (spelled_record(record, IN_PYTHON), spelled_record(record, FLAGS)) == (ours, record.getMessage())


@pytest.mark.parametrize(
    ("fields", "text", "as_flag"),
    [
        ({"min_score": -1}, "min_score must be a finite", "--min-score must be a finite"),
        ({"horizon": 5}, "horizon (at least twice", "--horizon (at least twice"),
        ({"windows": [1]}, "each window size must", "each window size must"),
        ({"period": 1}, "period must be 'auto', None, a", "--period must be auto, none, a"),
        ({"direction": "{--key}"}, "direction must be one of", "--direction must be one of"),
    ],
)
def test_an_error_of_settings_names_its_field(fields, text, as_flag):
    with pytest.raises(ValueError, match="must") as caught:
        ss.Settings(**fields)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert (type(error), error.options) == (ValueError, tuple(fields))
        assert str(error).startswith(text)
        assert spelled(error, FLAGS).startswith(as_flag)
