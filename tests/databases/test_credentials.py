import base64
import http.server
import subprocess
import threading

import pytest
import urllib3

from scan_connectors.errors import ConnectorError, UnavailableError, UsageError
from scan_connectors.options import Options
from scan_connectors.registry import open_sink, open_source
from tests.support.databases.fixtures import running
from tests.support.databases.reading import events, loaded, read, table, write
from tests.support.databases.servers import Influx, program
from tests.support.databases.stand_ins import Reply, stand_in
from tests.support.databases.stores import InfluxStore, PostgresStore

SECRET = "hunter2-s3cret"


@pytest.mark.parametrize("scheme", ["postgresql", "influxdb", "prometheus"])
@pytest.mark.parametrize(
    "rest",
    [
        "me:{}@127.0.0.1/d",
        "me:@{}@127.0.0.1/d",
        "me:a/b?{}@127.0.0.1/d",
        "127.0.0.1/d?password={}",
        "127.0.0.1/d?token={}",
    ],
)
def test_a_secret_in_a_url_is_refused_and_not_repeated(scheme, rest):
    with pytest.raises(UsageError, match=r"Set \w+(PASSWORD|TOKEN)") as raised:
        open_source(f"{scheme}://{rest.format(SECRET)}", Options())
    assert SECRET not in str(raised.value)


def test_postgres_takes_its_password_from_the_environment(postgres, monkeypatch):
    store = PostgresStore(postgres)
    store.add(table([(0, "a", 1)]))
    postgres.sql(f"CREATE ROLE reader LOGIN PASSWORD '{SECRET}'")
    location = store.location.replace("postgres@", "reader@")
    monkeypatch.setenv("PGPASSWORD", f"not-{SECRET}")
    with pytest.raises(UsageError, match=r"refused the login.*PGPASSWORD") as raised:
        read(location, store.options())
    assert SECRET not in str(raised.value)
    monkeypatch.setenv("PGPASSWORD", SECRET)
    with pytest.raises(UsageError, match=r"permission denied.*Grant"):
        read(location, store.options())
    postgres.sql(f"GRANT SELECT ON {store.table} TO reader")
    for same in (location, location.replace("reader@", "reader:@"), f"{location}&password="):
        assert read(same, store.options()) == [(0, "a", 1)]


@pytest.mark.parametrize(
    ("store", "variable"),
    [("influx", "INFLUX_HEADERS"), ("prometheus", "PROMETHEUS_HEADERS")],
    indirect=["store"],
)
def test_extra_headers_are_sent_and_the_secret_ones_never_shown(store, variable, monkeypatch):
    def gateway(request):
        sent = request.headers["X-Scope-OrgID"], request.headers["X-Api-Key"]
        return request.forward() if sent == ("plant a", SECRET) else Reply.error(403, f"not for {sent}")

    monkeypatch.setenv(variable, f"X-Region: eu-west\nX-Api-Key: {SECRET}\n")
    with stand_in(loaded(store, [(0, "a", 1)]), gateway) as location:
        assert read(f"{location}&header.X-Scope-OrgID=plant%20a", store.options()) == [(0, "a", 1)]
        with pytest.raises(UsageError, match=r"not for \('other', '\*\*\*'\)"):
            read(f"{location}&header.X-Scope-OrgID=other", store.options())


@pytest.mark.parametrize(
    ("parameter", "variable", "message"),
    [
        (f"header.Authorization={SECRET}", "", "Set INFLUX_HEADERS"),
        (f"header.X-Api-Key={SECRET}", "", "Set INFLUX_HEADERS"),
        (f"header.X-Tenant=a%0D%0A{SECRET}", "", "Write a header in the URL like"),
        ("", SECRET, "Cannot read INFLUX_HEADERS"),
    ],
)
def test_a_header_in_the_wrong_place_or_form_is_refused(influx, monkeypatch, parameter, variable, message):
    monkeypatch.setenv("INFLUX_HEADERS", variable)
    with pytest.raises(UsageError, match=message) as raised:
        read(f"{InfluxStore(influx).location}&{parameter}", Options())
    assert SECRET not in str(raised.value)


@pytest.mark.slow
def test_influx_takes_its_login_from_the_environment(monkeypatch, caplog):
    with running(Influx("auth-enabled = true")) as server:
        server.query("", f"CREATE USER me WITH PASSWORD '{SECRET}' WITH ALL PRIVILEGES")
        server.query("", "CREATE DATABASE d", headers=urllib3.make_headers(basic_auth=f"me:{SECRET}"))
        url = f"influxdb://{server.address}/d?measurement=changes"
        monkeypatch.setenv("INFLUX_USERNAME", "me")
        monkeypatch.setenv("INFLUX_PASSWORD", f"not-{SECRET}")
        with pytest.raises(UsageError, match=r"refused the login.*INFLUX_TOKEN"):
            write(url)
        monkeypatch.setenv("INFLUX_PASSWORD", SECRET)
        write(url, events(("a", "final", 3)))
        assert read(url, Options(keys=("id",), values=("index",))) == [(3, "a", 3)]

        admin = urllib3.make_headers(basic_auth=f"me:{SECRET}")
        server.query("", f"CREATE USER writer WITH PASSWORD '{SECRET}'", headers=admin)
        server.query("", "GRANT WRITE ON d TO writer", headers=admin)
        monkeypatch.setenv("INFLUX_USERNAME", "writer")
        write(url, events(("b", "final", 4)))
        assert [row["id"] for row in server.query("d", "SELECT * FROM changes", headers=admin)] == ["a", "b"]
        assert "another run stored is stored again" in caplog.text


@pytest.fixture
def proxy():
    """Stands for a proxy or a version that cannot be run here: gives a set status and echoes the login."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests.append((self.path, self.headers["Authorization"]))
            self.send_response(server.status)
            self.send_header("Location", "/moved")
            self.end_headers()
            self.wfile.write(f"you sent {self.headers['Authorization']}".encode())

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.address = [], f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("status", "message"),
    [(401, "refused the login"), (302, "redirect"), (503, "HTTP 503"), (200, "not from")],
)
@pytest.mark.parametrize(
    ("url", "variable", "path", "header"),
    [
        ("influxdb://{}/under/d?measurement=m", "INFLUX_TOKEN", "/under/query?db=d&", f"Token {SECRET}"),
        ("prometheus://{}/under?query=up", "PROMETHEUS_TOKEN", "/under/api/v1/query?", f"Bearer {SECRET}"),
        (
            "prometheus://{}?query=up",
            "PROMETHEUS_PASSWORD",
            "/api/v1/query?",
            "Basic " + base64.b64encode(f":{SECRET}".encode()).decode(),
        ),
    ],
)
def test_a_secret_goes_in_one_header_and_no_message(
    proxy, monkeypatch, status, message, url, variable, path, header
):
    monkeypatch.setenv(variable, SECRET)
    proxy.status = status
    with pytest.raises(ConnectorError, match=message) as raised:
        open_source(url.format(proxy.address), Options())
    [(asked, sent)] = proxy.requests
    assert asked.startswith(path)
    assert sent == header
    assert header.split()[1] not in asked + str(raised.value)


def test_tls_never_falls_back_to_plain_text(influx):
    sink = open_sink(f"influxdb://{influx.address}/d?tls=true", Options())
    with pytest.raises(UnavailableError, match="Check tls="):
        sink.open(None, resumable=False, endless=False)


class SecureInflux(Influx):
    def prepare(self):
        self.certificate = self.folder / "certificate.pem"
        self.http = (
            'https-enabled = true\nhttps-certificate = "certificate.pem"\nhttps-private-key = "key.pem"'
        )
        request = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out certificate.pem -subj /CN=test"
        command = [program("openssl", "openssl"), *request.split(), "-addext", "subjectAltName=IP:127.0.0.1"]
        subprocess.run(command, cwd=self.folder, check=True, capture_output=True)
        return super().prepare()

    def ready(self):
        return "Listening for signals" in (self.folder / "log").read_text()


@pytest.mark.slow
def test_tls_checks_the_certificate(monkeypatch):
    with running(SecureInflux()) as server:
        url = f"influxdb://{server.address}/absent?tls=true"
        with pytest.raises(UnavailableError, match=r"certificate verify failed.*SSL_CERT_FILE"):
            write(url)
        monkeypatch.setenv("SSL_CERT_FILE", str(server.certificate))
        with pytest.raises(UsageError, match="database not found"):
            write(url)
