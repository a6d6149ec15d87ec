import json

import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from pyarrow import csv

from scan_connectors.options import Options
from tests.contract.suite import SourceContract


def parquet(readings, path):
    pq.write_table(readings, path)


def newest_first(readings, path):
    order = pc.sort_indices(readings, [("time", "descending")])
    pq.write_table(readings.take(order), path)


def hive(readings, path):
    pq.write_to_dataset(readings, path, partition_cols=["sensor"], use_threads=False)


def json_lines(readings, path):
    path.write_text("".join(json.dumps(row, default=str) + "\n" for row in readings.to_pylist()))


class TestFiles(SourceContract):
    @pytest.fixture(params=[parquet, newest_first, hive, csv.write_csv, json_lines], ids=lambda f: f.__name__)
    def case(self, request, tmp_path, monkeypatch):
        monkeypatch.setattr("scan_connectors.formats.parquet.BATCH_POINTS", 2000)

        def store(readings):
            request.param(readings, tmp_path / "readings")
            return str(tmp_path / "readings"), Options()

        return store
