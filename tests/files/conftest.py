import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from scan_connectors.files import spill
from scan_connectors.formats import parquet


@pytest.fixture
def write(tmp_path):
    """Write text, bytes or a dict of columns (as Parquet) below a temporary folder."""

    def write(name, content, **parquet_options):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, dict):
            pq.write_table(pa.table(content), path, **parquet_options)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def small_batches(monkeypatch):
    """Make a few hundred rows span many batches and many spilled runs."""
    monkeypatch.setattr(parquet, "BATCH_POINTS", 16)
    monkeypatch.setattr(spill, "BATCH_POINTS", 16)
    monkeypatch.setattr(spill, "RUN_POINTS", 40)
