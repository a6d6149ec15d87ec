"""A new bucket on a stand-in for S3. Import both fixtures."""

import uuid

import pytest
from pyarrow import fs

from tests.support.databases.fixtures import moto  # noqa: F401

SECRET = "made-up-secret-key"


class Bucket:
    def __init__(self, address):
        self.name = f"b{uuid.uuid4().hex[:10]}"
        self.files = fs.S3FileSystem(
            endpoint_override=address, scheme="http", region="us-east-1", allow_bucket_creation=True
        )
        self.files.create_dir(self.name)

    def url(self, key=""):
        return f"s3://{self.name}/{key}"

    def put(self, key, content):
        with self.files.open_output_stream(f"{self.name}/{key}", compression=None) as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
        return self.url(key)

    def keys(self):
        found = self.files.get_file_info(fs.FileSelector(self.name, recursive=True))
        return sorted(info.path.partition("/")[2] for info in found if info.is_file)

    def download(self, folder):
        for key in self.keys():
            (folder / key).parent.mkdir(parents=True, exist_ok=True)
            with self.files.open_input_file(f"{self.name}/{key}") as stream:
                (folder / key).write_bytes(stream.read())
        return folder


@pytest.fixture
def bucket(moto, monkeypatch):  # noqa: F811
    """With a login, a region and an endpoint, the AWS SDK asks no address but the stand-in's."""
    for name in ("AWS_ENDPOINT_URL_S3", "AWS_PROFILE", "AWS_SESSION_TOKEN"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "made-up-id")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    monkeypatch.setenv("AWS_REGION", "us-east-1")
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://{moto.address}")
    return Bucket(moto.address)
