"""`scan-stream plot`, and the examples."""

import errno
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from kafka import KafkaAdminClient
from matplotlib.figure import Figure
from PIL import Image

from scan_connectors.errors import UnavailableError, UsageError
from scan_stream._cli import plot
from scan_stream.plot import _figures
from tests.plot.pages import data_in
from tests.support.brokers import apache, messages_of, modern  # noqa: F401
from tests.support.cli import events_of, scan_stream
from tests.support.databases.fixtures import postgres  # noqa: F401
from tests.support.databases.stores import PostgresStore

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"
POINTS = 1200


def readings(names):
    """Interleaved series, of which the k-th steps up at index 500 + 10 k."""
    index, k = np.divmod(np.arange(POINTS * len(names)), len(names))
    return pa.table(
        {
            "time": pa.array(1_772_323_200 + index, pa.timestamp("s", "UTC")).cast(pa.timestamp("us", "UTC")),
            "sensor": pa.array(names).take(k),
            "value": np.random.default_rng(0).standard_normal(index.size) + 9 * (index >= 500 + 10 * k),
        }
    )


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("plot") / "pumps.parquet"
    pq.write_table(readings([f"pump-{n}" for n in range(14)]), path)
    return path


def texts_of(source, out, *flags, **options):
    """Every text of the SVG that the command draws, and what it says."""
    done = scan_stream("plot", source, "--out", out / "p.svg", *flags, **options)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    assert [path.name for path in out.iterdir()] == ["p.svg"]
    return [node.text for node in ElementTree.parse(out / "p.svg").iterfind(".//{*}text")], done.stderr


def panels(texts):
    return [
        match[1] for text in texts if (match := re.fullmatch(r"(.*): \d+ changes? in 1,200 points", text))
    ]


def test_chosen_series_get_panels_with_the_changes_that_run_finds(log, tmp_path):
    texts, said = texts_of(log, tmp_path, "--series", "pump-7", "--series", "pump-1*")
    assert panels(texts) == ["pump-7", "pump-1", "pump-10", "pump-11", "pump-12", "pump-13"]
    indexes = [str(event["index"]) for event in events_of(log) if event["series"] in panels(texts)]
    assert {"570", "630"} <= set(indexes) <= set(texts)
    assert f"7,200 points, 6 series, {len(indexes)} changes" in said


def test_a_pipe_out_of_order_with_awkward_names(tmp_path):
    names = ["$\\oops$ <b>&", "bell\a", "温度"]
    rows = pa.BufferOutputStream()
    pyarrow.csv.write_csv(readings(names)[::-1], rows)
    texts, said = texts_of("-", tmp_path, input=rows.getvalue().to_pybytes().decode(), encoding="utf-8")
    assert panels(texts) == [names[0], "bell\\x07", names[2]]
    assert {"500", "510", "520"} <= set(texts)
    assert "sorted first" in said
    assert "Glyph" not in said


@pytest.mark.parametrize("server", ["modern", "apache"])
def test_a_topic_is_read_to_its_end_and_left_as_it_was(request, server, tmp_path):
    broker = request.getfixturevalue(server)
    topic = broker.new_topic()
    broker.produce(topic, messages_of(readings(["a", "b"])))
    with pytest.MonkeyPatch.context() as patch:
        for name, value in broker.environment().items():
            patch.setenv(name, value)
        texts, _ = texts_of(broker.url(topic), tmp_path)
        missing = scan_stream("plot", broker.url("no-such"), "--out", tmp_path / "q.png")
    assert panels(texts) == ["a", "b"]
    assert {"500", "510"} <= set(texts)
    assert (missing.returncode, "no topic 'no-such'" in missing.stderr) == (2, True)
    with broker.client(KafkaAdminClient) as admin:
        assert [name for name in admin.list_topics() if topic in name] == [topic]
        assert topic not in str(admin.list_groups())


def test_a_database(postgres, tmp_path):  # noqa: F811
    store = PostgresStore(postgres)
    store.add(readings(["a", "b"]))
    texts, _ = texts_of(store.location, tmp_path, "--series", "b")
    assert panels(texts) == ["b"]
    assert "510" in texts


def test_explain_and_scree(log, tmp_path):
    texts, _ = texts_of(log, tmp_path, "--series", "pump-2", "--explain", 520)
    assert "pump-2: change of mean at index 520, 2026-03-01 00:08:40+00:00" in texts
    texts, said = texts_of(log, tmp_path, "--series", "pump-2", "--scree", "--vote", "elbow", "--quiet")
    elbow, in_use = (text.split(": ")[1] for text in texts if text.startswith(("elbow", "in use")))
    assert elbow == in_use
    assert not said


@pytest.mark.parametrize(("name", "magic"), [("p.PNG", b"\x89PNG"), ("p.pdf", b"%PDF")])
def test_formats(tmp_path, name, magic, caplog):
    figure = Figure()
    figure.suptitle("温度")
    _figures.save(figure, tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(magic)
    assert [record.message[:27] for record in caplog.records] == ["The font lacks some letters"]


def test_a_failed_write_leaves_the_old_picture_and_nothing_else(tmp_path):
    class FillsTheDisk(Figure):
        def savefig(self, path, **options):
            path.write_bytes(b"half")
            raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "p.png").write_bytes(b"old")
    with pytest.raises(UnavailableError, match="No space left"):
        _figures.save(FillsTheDisk(), tmp_path / "p.png")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"p.png": b"old"}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--out p.jpg", "must name an .html, .png, .svg or .pdf file"),
        ("--out no/p.png", "There is no folder no"),
        ("--out p.png --scree --explain 1", "one at a time"),
        ("--out p.html --scree", "--explain and --scree draw pictures"),
        ("--out p.html --series pmup-3", "Did you mean 'pump-3'?"),
        ("--out p.png --start 2026-01-01", "applies only to database sources"),
        ("--out p.png", "at most 12 series, and there are more. Choose with --series"),
        ("--out p.png --series pmup-3", "Did you mean 'pump-3'?"),
        ("--out p.png --series pump-1* --explain 5", "--explain takes one series"),
        ("--out p.png --series pump-1 --explain 1200", "from 0 to 1199"),
    ],
)
def test_refusals(log, tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    # These two set up a whole process, which here is that of the other tests too.
    monkeypatch.setattr(plot, "prepare_detector", lambda **_: None)
    monkeypatch.setattr(plot.messages, "set_quiet", lambda quiet: None)
    with pytest.raises(UsageError, match=re.escape(words)):
        plot.command.main([str(log), *flags.split()], standalone_mode=False)
    assert not list(tmp_path.iterdir())


def test_an_empty_source(tmp_path):
    done = scan_stream("plot", "-", "--out", tmp_path / "p.html", input="time,value\n")
    assert (done.returncode, "nothing to draw" in done.stderr) == (3, True)
    assert not list(tmp_path.iterdir())


def test_an_out_that_cannot_be_written_is_refused_before_the_source_is_opened(tmp_path):
    (tmp_path / "p.html").symlink_to("gone/p.html")
    done = scan_stream("plot", "no-such.csv", "--out", "p.html", cwd=tmp_path)
    assert (done.returncode, "Cannot write p.html" in done.stderr) == (4, True)


def test_a_page_has_every_series_and_the_changes_that_run_finds(log, tmp_path):
    done = scan_stream("plot", log, "--out", tmp_path / "p.HTM")
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["p.HTM"]
    index, events = data_in(tmp_path / "p.HTM")["index"], events_of(log)
    assert sorted(row["id"] for row in index["changes"]) == sorted(event["id"] for event in events)
    assert index["title"] == "pumps.parquet"
    assert f"16,800 points, 14 series, {len(events)} changes" in done.stderr


@pytest.mark.parametrize(("library", "out"), [("matplotlib", "p.png"), ("bokeh", "p.html")])
def test_the_missing_extra_is_named_before_the_source_is_opened(tmp_path, library, out):
    code = f"import sys; sys.modules['{library}'] = None; from scan_stream._cli import main; main()"
    command = [sys.executable, "-c", code, "plot", "no-such.csv", "--out", tmp_path / out]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "its 'plot' extra" in done.stderr) == (2, True)


def example(name, out):
    done = subprocess.run([sys.executable, EXAMPLES / name, out], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    with Image.open(out) as picture:
        assert picture.width > 900
    return done.stdout


def test_the_defaults_find_both_ends_of_each_water_outage(tmp_path):
    said = example("water_flow.py", tmp_path / "p.png")
    falls = [int(row) for row in re.findall(r"row (\d+), .*: falls", said)]
    assert falls == pytest.approx([94, 212, 873], abs=2)
    assert said.count(": rises") == 3
