import pytest

from scan_connectors.errors import UsageError
from scan_connectors.kafka.cluster import Cluster
from scan_connectors.kafka.config import KafkaAddress, client_settings, parse_address
from tests.support.cli import scan_stream


def settings_of(tmp_path, text):
    (tmp_path / "client.properties").write_text(text)
    return client_settings(str(tmp_path / "client.properties"))


def test_several_hosts():
    assert parse_address("kafka://a:1,b,[::1]:3/my.topic") == KafkaAddress("a:1,b,[::1]:3", "my.topic")


@pytest.mark.parametrize(
    "location",
    [
        "kafka://host:9092",
        "kafka://h:port/t",
        "kafka://h:99999/t",
        "kafka://h/a/b",
        "kafka://h/a b",
    ],
)
def test_a_wrong_address_is_refused(location):
    with pytest.raises(UsageError, match=r"HOST:PORT/TOPIC|letters, digits"):
        parse_address(location)


def test_a_login_in_the_address_is_refused_and_not_shown():
    with pytest.raises(UsageError, match="--kafka-config") as error:
        parse_address("kafka://me:hunter2@host/t")
    assert "hunter2" not in str(error.value)


def test_the_environment_overrides_the_file(tmp_path, monkeypatch):
    monkeypatch.setenv("SCAN_STREAM_KAFKA_SASL_PASSWORD", "12=3")
    text = """
        # a comment
        security.protocol = sasl_ssl
        sasl.mechanism=SCRAM-SHA-512
        sasl.username=me
        sasl_plain_password=old
        ssl.check.hostname=false
        session.timeout.ms=9000
        api.version=0.10.2
    """
    expected = {
        "security_protocol": "SASL_SSL",
        "sasl_mechanism": "SCRAM-SHA-512",
        "sasl_plain_username": "me",
        "sasl_plain_password": "12=3",
        "ssl_check_hostname": False,
        "session_timeout_ms": 9000,
        "api_version": (0, 10, 2),
    }
    assert expected.items() <= settings_of(tmp_path, text).items()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sasl.pasword=hunter2", "Did you mean sasl.password"),
        ("hunter2", "Line 1 .* name=value"),
        ("enable.auto.commit=true", "chooses the Kafka setting"),
        ("session.timeout.ms=hunter2", "whole number"),
        ("security.protocol=hunter2", "one of PLAINTEXT"),
        ("ssl.cafile=hunter2", "a file that can be read"),
        ("acks=1", "chooses the Kafka setting"),
        ("bootstrap.servers=me:hunter2@host", "HOST:PORT"),
        ('sasl.jaas.config=a.OAuthBearerLoginModule required clientSecret="hunter2";', "OAuth is not"),
        ('sasl.jaas.config=a.PlainLoginModule required password="hunter2";', "a username and a password"),
        ("ssl.truststore.location=/bin/sh\nssl.truststore.password=hunter2", "PEM file"),
        ("security.protocol=SASL_SSL", "sasl.mechanism"),
        ("security.protocol=SASL_SSL\nsasl.mechanism=PLAIN\nsasl.password=hunter2", "sasl.username"),
    ],
)
def test_a_wrong_setting_is_named_and_its_value_is_not(tmp_path, text, message):
    with pytest.raises(UsageError, match=message) as error:
        settings_of(tmp_path, text)
    assert "hunter2" not in str(error.value).replace(str(tmp_path), "")


CONFLUENT = """
# Required connection configs for Kafka producer, consumer, and admin
bootstrap.servers=SASL_SSL://one.example:9092, two.example:9092
security.protocol=SASL_SSL
sasl.jaas.config=org.apache.kafka.common.security.plain.PlainLoginModule required username='me' \
    password='a/b=';
sasl.mechanism=PLAIN
client.dns.lookup=use_all_dns_ips
session.timeout.ms=45000
acks=all
ssl.endpoint.identification.algorithm=https
schema.registry.url=https://registry.example
basic.auth.credentials.source=USER_INFO
basic.auth.user.info=me:hunter2
"""
EVENT_HUBS = r"""
bootstrap.servers=one.example:9093
security.protocol=SASL_SSL
sasl.mechanism=PLAIN
! Java also has this kind of comment.
sasl.jaas.config=org.apache.kafka.common.security.plain.PlainLoginModule required \
    username="$ConnectionString" \
    password="Endpoint=sb://one.example/;SharedAccessKeyName=root;SharedAccessKey=x\"y=";
"""
SCRAM = """
metadata.broker.list=one.example
security.protocol=sasl_plaintext
sasl.mechanisms=SCRAM-SHA-256
sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required username=me password=plain;
"""


@pytest.mark.parametrize(
    ("text", "servers", "user", "password"),
    [
        (CONFLUENT, "one.example:9092,two.example:9092", "me", "a/b="),
        (
            EVENT_HUBS,
            "one.example:9093",
            "$ConnectionString",
            'Endpoint=sb://one.example/;SharedAccessKeyName=root;SharedAccessKey=x"y=',
        ),
        (SCRAM, "one.example", "me", "plain"),
    ],
    ids=["Confluent", "Event Hubs", "SCRAM"],
)
def test_a_providers_file_is_taken_as_it_is(tmp_path, caplog, text, servers, user, password):
    with caplog.at_level("INFO"):
        settings = settings_of(tmp_path, text.replace("\n", "\r\n"))
    names = ("bootstrap_servers", "sasl_plain_username", "sasl_plain_password")
    assert [settings[name] for name in names] == [servers, user, password]
    assert ("ignored: schema.registry.url" in caplog.text) == (text is CONFLUENT)
    assert "hunter2" not in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_windows_saves_it(tmp_path, encoding):
    (path := tmp_path / "client.properties").write_text("sasl.username=mé\r\n", encoding)
    assert client_settings(str(path))["sasl_plain_username"] == "mé"


def test_a_password_may_end_in_a_backslash(tmp_path):
    settings = settings_of(tmp_path, "sasl.password=a\\\nsasl.username=me")
    assert (settings["sasl_plain_password"], settings["sasl_plain_username"]) == ("a\\", "me")


def test_java_stores_in_pem_form(tmp_path):
    (store := tmp_path / "trust.pem").write_text("-----BEGIN CERTIFICATE-----")
    text = f"ssl.truststore.type=PEM\nssl.truststore.location={store}\nssl.endpoint.identification.algorithm="
    assert {"ssl_cafile": str(store), "ssl_check_hostname": False}.items() <= settings_of(
        tmp_path, text
    ).items()


def test_the_defaults_are_within_the_limits_of_event_hubs():
    settings = client_settings(None)
    assert max(settings["connections_max_idle_ms"], settings["metadata_max_age_ms"]) < 240_000
    assert settings["max_request_size"] < 1_046_528
    assert settings["request_timeout_ms"] > 20_000


def test_the_file_may_name_the_brokers(job, tmp_path):
    with pytest.raises(UsageError, match=r"or set bootstrap.servers"):
        Cluster(parse_address("kafka:///t").servers, None)
    (config := tmp_path / "client.properties").write_text(f"bootstrap.servers={job.broker.address}")
    job.produce([(b"a", b"1")])
    assert (
        scan_stream("run", f"kafka:///{job.topic}", "--until-end", "--kafka-config", config).stderr.count(
            "1 point"
        )
        == 1
    )
