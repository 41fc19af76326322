"""An S3 mock on loopback. The environment points every client at it, with dummy credentials."""

import logging
import os
import uuid
from contextlib import contextmanager

import pytest

SECRET = "dummy-secret-0123456789"


@contextmanager
def mock_s3():
    """Yields a function that makes a new bucket and returns its URL."""
    s3fs = pytest.importorskip("s3fs")
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server.start()
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
            "AWS_ACCESS_KEY_ID": "dummy-key-id",
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        }.items():
            patch.setenv(name, value)
        s3fs.S3FileSystem.clear_instance_cache()

        def new_bucket():
            name = f"bucket-{uuid.uuid4().hex[:8]}"
            s3fs.S3FileSystem().mkdir(name)
            return f"s3://{name}"

        try:
            yield new_bucket
        finally:
            s3fs.S3FileSystem.clear_instance_cache()
            server.stop()
