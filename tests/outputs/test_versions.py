"""Event files of every version are carried on, and those of a newer one are refused."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from scan_connectors.contract import APPEND
from scan_connectors.errors import DataError, UnavailableError
from scan_connectors.options import Options
from scan_connectors.outputs.event_versions import EARLIER_VERSIONS, FORMAT_VERSION, added_after, fields_of
from scan_connectors.outputs.sink import open_file_sink
from scan_connectors.outputs.text_formats import TEXT_FORMATS
from tests.support.events import DETAILS, events, read_indices, read_rows

SAMPLES = Path(__file__).parents[1] / "samples"
FILES = ["out.jsonl", "out.csv", "out.parquet"]
NEWER = FORMAT_VERSION + 1
every_file = pytest.mark.parametrize("name", FILES)
every_version = pytest.mark.parametrize("version", EARLIER_VERSIONS)


def write_samples():
    """Each format published, and stopped half-way with its position. Run as a version is released."""
    folder = SAMPLES / f"events-v{FORMAT_VERSION}"
    folder.mkdir()
    positions = {}
    for name in [*FILES, *(f"stopped-{name}" for name in FILES)]:
        sink = open_file_sink(str(folder / name), Options())
        sink.open(None, resumable=True, endless=False)
        sink.write(events([1, 2]))
        positions[name] = sink.commit()
        sink.abort() if name.startswith("stopped") else sink.finish()
    (folder / "positions.json").write_text(json.dumps(positions, indent=1) + "\n")


def copy_samples(version, folder):
    shutil.copytree(SAMPLES / f"events-v{version}", folder, dirs_exist_ok=True)
    return json.loads((folder / "positions.json").read_text())


def finish(sink, *batches):
    for batch in batches:
        sink.write(batch)
    sink.finish()


def old_csv(batch, version):
    csv, narrow = TEXT_FORMATS["csv"], batch.select(fields_of(version))
    return csv.header(narrow.schema) + csv.rows(narrow)


def test_the_versions_add_up_to_the_fields_of_an_event():
    schema = events([]).schema
    assert tuple(schema.names) == fields_of(FORMAT_VERSION)
    assert list(schema)[len(fields_of(1)) :] == added_after(1)
    assert list(DETAILS) == [field.name for field in added_after(1)]


@every_version
def test_a_released_version_keeps_its_fields(version):
    assert tuple(pq.read_schema(SAMPLES / f"events-v{version}" / "out.parquet").names) == fields_of(version)


@every_version
@every_file
@pytest.mark.parametrize("prefix", ["", "stopped-"])
@pytest.mark.parametrize("later", [[], [3]])
def test_a_resumed_file_reads_as_if_this_release_had_written_it(
    opened, tmp_path, version, name, prefix, later
):
    position = copy_samples(version, tmp_path)[prefix + name]
    finish(opened(prefix + name, position), events(later, **DETAILS))
    finish(opened(f"new-{name}"), events([1, 2]), events(later, **DETAILS))
    expected = read_rows(tmp_path / f"new-{name}")
    if name == "out.jsonl":  # its lines name their fields, and stay as they were
        expected[:2] = [{field: row[field] for field in fields_of(version)} for row in expected[:2]]
    assert read_rows(tmp_path / (prefix + name)) == expected


@every_version
@every_file
def test_a_source_that_keeps_its_own_place_adds_to_an_old_file(opened, tmp_path, version, name):
    copy_samples(version, tmp_path)
    finish(opened(name, APPEND), events([3], **DETAILS))
    marks = [(int(row["index"]), row.get("routine") in (True, "true")) for row in read_rows(tmp_path / name)]
    assert marks == [(1, False), (2, False), (3, True)]
    assert [row.get("view") or None for row in read_rows(tmp_path / name)] == [None, None, DETAILS["view"]]


@every_version
@every_file
@pytest.mark.parametrize("prefix", ["", "stopped-"])
@pytest.mark.parametrize("ending", ["crash", "finish"])
def test_an_old_position_still_holds_after_the_upgrade(
    opened, crash, tmp_path, version, name, prefix, ending
):
    position = copy_samples(version, tmp_path)[prefix + name]
    sink = opened(prefix + name, position)
    sink.write(events([3]))
    sink.commit()
    crash(sink) if ending == "crash" else sink.finish()
    finish(opened(prefix + name, position), events([3]))
    assert read_indices(tmp_path / (prefix + name)) == [1, 2, 3]


def test_a_position_of_version_1_holds_in_a_csv_that_version_2_widened(opened, tmp_path):
    position = copy_samples(1, tmp_path)["stopped-out.csv"]
    (tmp_path / ".stopped-out.csv.partial").write_bytes(old_csv(events([1, 2, 9]), 2))
    finish(opened("stopped-out.csv", position), events([3]))
    finish(opened("new.csv"), events([1, 2, 3]))
    assert (tmp_path / "stopped-out.csv").read_bytes() == (tmp_path / "new.csv").read_bytes()


@every_version
def test_a_widened_csv_that_was_then_altered_is_not_resumed(opened, crash, tmp_path, version):
    position = copy_samples(version, tmp_path)["stopped-out.csv"]
    crash(opened("stopped-out.csv", position))
    draft = tmp_path / ".stopped-out.csv.partial"
    draft.write_bytes(draft.read_bytes().replace(b"pump", b"pimp"))
    with pytest.raises(DataError, match="missing or were changed"):
        opened("stopped-out.csv", position)


@every_version
def test_widening_a_csv_keeps_names_and_permissions_and_the_lock(opened, tmp_path, version):
    batch, path = events([1, 2], series='a,"b"\r\nc,false,,,,,,,,\n'), tmp_path / "out.csv"
    path.write_bytes(old_csv(batch, version) + b"e3,torn")
    path.chmod(0o600)
    sink = opened("out.csv", APPEND)
    with pytest.raises(UnavailableError, match="Another run"):
        opened("out.csv", APPEND)
    finish(sink)
    finish(opened("new.csv"), batch)
    assert path.read_bytes() == (tmp_path / "new.csv").read_bytes()
    assert path.stat().st_mode & 0o777 == 0o600


@every_version
def test_a_csv_with_a_row_that_does_not_fit_is_left_as_it_is(opened, tmp_path, version):
    path = tmp_path / "out.csv"
    path.write_bytes(text := old_csv(events([1]), version) + b"a note\n")
    with pytest.raises(DataError, match="row 3 does not fit"):
        opened("out.csv", APPEND)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [text]


@pytest.mark.parametrize("versions", [(1, 1), (2, 2), (1, 2)], ids=str)
def test_workers_bring_a_folder_up_to_date_so_that_it_reads_as_one_table(opened, tmp_path, versions):
    folder = tmp_path / "out"
    folder.mkdir()
    old = [folder / f"part-2025-{number:06}.parquet" for number in range(8)]
    earlier, later = (SAMPLES / f"events-v{version}" for version in versions)
    for number, part in enumerate(old):
        shutil.copy((earlier if number < 4 else later) / "out.parquet", part)
    shutil.copy(later / ".stopped-out.parquet.partial", folder / ".part-2025-000008.parquet.partial")
    ages = [part.stat().st_mtime_ns for part in old]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: finish(opened("out/", APPEND), events([3], **DETAILS)), range(3)))
    assert pq.read_table(folder) == pa.Table.from_batches([events([1, 2])] * 9 + [events([3], **DETAILS)] * 3)
    assert [part.stat().st_mtime_ns for part in old] == ages
    assert list(folder.glob(".*")) == []


@every_version
def test_line_protocol_of_an_earlier_version_is_added_to(opened, tmp_path, version):
    path = Path(shutil.copy(SAMPLES / f"influxdb_events_v{version}.lp", tmp_path / "out.lp"))
    old = path.read_text()
    finish(opened("out.lp", APPEND), events([1], view="level"))
    first, second = path.read_text().splitlines(keepends=True)
    assert first == old
    assert f',routine=false,view="level",settled=1i,version={FORMAT_VERSION}i ' in second


def test_line_protocol_of_a_newer_version_is_not_added_to(opened, tmp_path):
    for index in (1, 2):
        finish(opened("out.lp", APPEND), events([index], series="a,version=9i"))
    path = tmp_path / "out.lp"
    first, second = path.read_text().splitlines(keepends=True)
    path.write_text(newer := first + second.replace(f"version={FORMAT_VERSION}i", f"version={NEWER}i"))
    with pytest.raises(DataError, match=rf"version {NEWER}.*Upgrade"):
        opened("out.lp", APPEND)
    assert path.read_text() == newer


def test_a_csv_with_later_columns_is_not_added_to(opened, tmp_path):
    (tmp_path / "out.csv").write_text(",".join([*events([]).schema.names, "later"]) + "\n")
    with pytest.raises(DataError, match="other columns"):
        opened("out.csv", APPEND).write(events([1]))


def test_newer_or_damaged_formats_are_named(opened, tmp_path):
    positions = copy_samples(1, tmp_path)
    with pytest.raises(DataError, match=rf"version {NEWER}.*Upgrade"):
        opened("out.csv", {**positions["out.csv"], "version": NEWER})
    with pytest.raises(DataError, match="damaged"):
        opened("out.csv", {"version": 1})

    table = pa.Table.from_batches([events([1])]).replace_schema_metadata({"scan_stream.version": str(NEWER)})
    pq.write_table(table, tmp_path / "out.parquet")
    with pytest.raises(DataError, match=rf"version {NEWER}.*Upgrade"):
        opened("out.parquet", APPEND)

    spool = tmp_path / ".stopped-out.parquet.partial"
    sample = spool.read_bytes()
    for data, message in [
        (b"SSEV" + bytes([NEWER]) + sample[5:], f"version {NEWER}"),
        (sample.replace(b"pump", b"pimp"), "damaged"),
    ]:
        spool.write_bytes(data)
        with pytest.raises(DataError, match=message):
            opened("stopped-out.parquet", APPEND)
        assert spool.read_bytes() == data
