"""Real database servers on loopback, each in a temporary folder and on a free port."""

import importlib.util
import json
import os
import shutil
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import psycopg
import pyarrow as pa
import urllib3

TIMESCALE = Path("~/.cache/scan-stream/timescaledb").expanduser()


class MissingServerError(Exception):
    pass


def wait_for(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"Timed out waiting for {what}"
        time.sleep(0.05)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def program(name, package, *folders):
    if found := shutil.which(name, path=os.pathsep.join([*map(str, folders), os.environ["PATH"]])):
        return found
    raise MissingServerError(f"{name} is not installed (apt-get install {package})")


class Server:
    """A context manager. `stop` and `start` keep the data and the port."""

    user = None
    stop_signal = signal.SIGTERM

    def __enter__(self):
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.process = None
        # Not pytest's folder, which no other user may enter.
        self.folder = Path(tempfile.mkdtemp(prefix="scan-stream-server-"))
        try:
            self.command = self.prepare()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def start(self):
        log = self.folder / "log"
        with log.open("ab") as output:
            self.process = subprocess.Popen(self.command, stdout=output, stderr=output, **self.account())
        wait_for(lambda: self.process.poll() is not None or self.ready(), self.command[0])
        assert self.process.poll() is None, log.read_text()

    def stop(self):
        if self.process is not None:
            self.process.send_signal(self.stop_signal)
            try:
                self.process.wait(60)
            finally:
                self.process.kill()

    def account(self):
        other = {"user": self.user, "group": self.user, "extra_groups": []} if self.user else {}
        environment = {"HOME": str(self.folder), "PATH": "/usr/bin:/bin", "LC_ALL": "C.UTF-8"}
        return {"cwd": self.folder, "env": environment, **other}


class Moto(Server):
    """A stand-in for S3. It checks no login."""

    def prepare(self):
        if importlib.util.find_spec("moto") is None:
            raise MissingServerError("moto is not installed (it is in the 'dev' extra)")
        return [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(self.port)]

    def ready(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Postgres(Server):
    """Trusts the user postgres. Any other needs a password."""

    user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
    stop_signal = signal.SIGINT  # does not wait for clients

    def prepare(self):
        if self.user:
            shutil.chown(self.folder, self.user)
        data = self.folder / "data"
        command = [*self.filling(), "-D", data, "-U", "postgres", "--no-sync"]
        subprocess.run(command, check=True, capture_output=True, **self.account())
        (data / "pg_hba.conf").write_text(
            "host all postgres 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n"
            "host replication postgres 127.0.0.1/32 trust\n"
        )
        self.url = f"postgresql://postgres@{self.address}/postgres"
        listen = ["-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        # A zone other than UTC shows up any time that is read as local.
        settings = ["-c", "fsync=off", "-c", "timezone=America/Lima", "-c", "max_standby_streaming_delay=0"]
        return [self.program("postgres"), "-D", data, *listen, *settings]

    def program(self, name):
        return program(name, "postgresql", *sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True))

    def filling(self):
        """The command that makes the data folder."""
        return [self.program("initdb"), "-A", "trust", "-E", "UTF8"]

    def ready(self):
        try:
            return self.sql("SELECT 1")
        except psycopg.OperationalError:
            return False

    def sql(self, query, *parameters):
        with psycopg.connect(self.url, autocommit=True) as connection:
            cursor = connection.execute(query, parameters or None)
            return None if cursor.description is None else cursor.fetchall()


class Standby(Postgres):
    """It cancels at once any query that is in the way of its recovery."""

    def __init__(self, primary):
        self.primary = primary

    def filling(self):
        source = ["-h", "127.0.0.1", "-p", str(self.primary.port)]
        return [self.program("pg_basebackup"), *source, "--write-recovery-conf", "--checkpoint=fast"]


class Timescale(Postgres):
    """The real extension, in a build of PostgreSQL for WebAssembly. It serves one connection at a time."""

    user = None
    stop_signal = signal.SIGKILL  # its data is in memory

    def prepare(self):
        if not (TIMESCALE / "node_modules").is_dir():
            raise MissingServerError("TimescaleDB is not installed (see install_timescaledb in .ci/run)")
        (self.folder / "node_modules").symlink_to(TIMESCALE / "node_modules")
        script = shutil.copy(Path(__file__).with_name("timescaledb.mjs"), self.folder)
        self.url = f"postgresql://postgres@{self.address}/postgres?sslmode=disable&gssencmode=disable"
        return [program("node", "nodejs"), script, str(self.port)]

    def sql(self, query, *parameters):
        with mock.patch.dict(os.environ, PGPASSWORD="postgres"):
            return super().sql(query, *parameters)


class HttpServer(Server):
    def request(self, method, path, **options):
        reply = urllib3.request(method, f"http://{self.address}{path}", retries=False, timeout=60, **options)
        assert reply.status < 300, reply.data
        return reply

    def ready(self):
        try:
            return self.request("GET", self.health)
        except (urllib3.exceptions.HTTPError, AssertionError):
            return False


class Influx(HttpServer):
    health = "/ping"

    def __init__(self, http=""):
        self.http = http  # more settings

    def prepare(self):
        # The low max-row-limit cuts short any reply that is not chunked.
        (self.folder / "influx.conf").write_text(f"""
            reporting-enabled = false
            bind-address = "127.0.0.1:{free_port()}"
            [meta]
            dir = "{self.folder}/meta"
            [data]
            dir = "{self.folder}/data"
            wal-dir = "{self.folder}/wal"
            query-log-enabled = false
            [coordinator]
            query-timeout = "0s"
            [monitor]
            store-enabled = false
            [http]
            bind-address = "{self.address}"
            {self.http}
            log-enabled = false
            max-row-limit = 1000
        """)
        return [program("influxd", "influxdb"), "run", "-config", "influx.conf"]

    def query(self, database, statement, **options):
        """Rows as dicts, tags included."""
        fields = {"db": database, "q": statement, "epoch": "ns"}
        [result] = self.request("POST", "/query", fields=fields, **options).json()["results"]
        assert "error" not in result, result
        assert not any(series.get("partial") for series in result.get("series", []))
        return [
            dict(zip(series["columns"], row, strict=True)) | series.get("tags", {})
            for series in result.get("series", [])
            for row in series["values"]
        ]

    def write(self, database, lines, **options):
        self.request("POST", f"/write?db={database}", body="\n".join(lines).encode(), **options)


class Prometheus(HttpServer):
    health = "/-/ready"

    def __init__(self, *flags, settings=""):
        self.flags = flags
        self.settings = settings

    def prepare(self):
        # The window lets each test write its own stretch of the past.
        storage = "storage: {tsdb: {out_of_order_time_window: 100y}}\n"
        (self.folder / "prometheus.yml").write_text(storage + self.settings)
        return [
            program("prometheus", "prometheus"),
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=data",
            "--storage.tsdb.retention.time=100y",
            # Or it spends a core on compacting, two hours at a time, the empty years between the tests' data.
            "--storage.tsdb.min-block-duration=100y",
            "--web.enable-remote-write-receiver",
            f"--web.listen-address={self.address}",
            *self.flags,
        ]

    def write(self, labels, samples):
        """Store (milliseconds, value) pairs."""
        headers = {"Content-Type": "application/x-protobuf", "Content-Encoding": "snappy"}
        self.request("POST", "/api/v1/write", body=write_request(labels, samples), headers=headers)


class VictoriaMetrics(Prometheus):
    health = "/health"

    def prepare(self):
        return [
            program("victoria-metrics", "victoria-metrics"),
            f"-httpListenAddr={self.address}",
            "-storageDataPath=data",
            "-retentionPeriod=100y",
            "-search.latencyOffset=2s",
        ]

    def write(self, labels, samples):
        super().write(labels, samples)
        selector = ",".join(f"{name}={json.dumps(value)}" for name, value in labels.items())
        last = max(stamp for stamp, value in samples if value == value)

        def visible():
            self.request("GET", "/internal/force_flush")
            found = self.request("GET", "/api/v1/export", fields={"match[]": f"{{{selector}}}"})
            return str(last).encode() in found.data

        wait_for(visible, "VictoriaMetrics to index the samples")


class Alertmanager(HttpServer):
    health = "/-/ready"

    def __init__(self, *flags, settings=None):
        self.flags = flags
        self.settings = settings or {"route": {"receiver": "nobody"}, "receivers": [{"name": "nobody"}]}

    def prepare(self):
        (self.folder / "alertmanager.yml").write_text(json.dumps(self.settings))
        return [
            program("prometheus-alertmanager", "prometheus-alertmanager"),
            "--config.file=alertmanager.yml",
            "--storage.path=data",
            f"--web.listen-address={self.address}",
            "--cluster.listen-address=",
            *self.flags,
        ]

    def firing(self, job):
        return self.request("GET", "/api/v2/alerts", fields={"filter": f'job="{job}"'}).json()


def write_request(labels, samples):
    """The protobuf message of Prometheus's remote write, compressed."""

    def varint(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)

    def part(number, body):
        return bytes([number << 3 | 2]) + varint(len(body)) + body

    pairs = [part(1, part(1, name.encode()) + part(2, labels[name].encode())) for name in sorted(labels)]
    points = [part(2, b"\x09" + struct.pack("<d", value) + b"\x10" + varint(at)) for at, value in samples]
    return pa.compress(part(1, b"".join(pairs + points)), "snappy", asbytes=True)
