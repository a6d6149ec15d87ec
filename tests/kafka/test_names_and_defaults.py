from contextlib import closing

import pytest

from scan_connectors.errors import UsageError
from scan_connectors.kafka.config import client_settings
from scan_connectors.kafka.topic import Topic
from scan_connectors.options import Options


def test_compression_can_be_switched_off_as_in_other_clients(tmp_path, monkeypatch):
    file = tmp_path / "client.properties"
    file.write_text("compression.type=gzip\n")
    monkeypatch.setenv("SCAN_STREAM_KAFKA_COMPRESSION_TYPE", "none")
    assert client_settings(str(file))["compression_type"] is None


def test_a_topic_too_long_for_the_default_group_is_told_the_remedy(modern):
    location = modern.url("t" * 120)
    with pytest.raises(UsageError, match="Give a shorter --group"):
        Topic(location, Options())
    with closing(Topic(location, Options(group="plant"))) as topic:
        assert topic.state_name.endswith(".plant")
