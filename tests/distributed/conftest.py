"""One cluster of real worker processes, and one mock of S3, for all these tests."""

import fsspec
import pytest
from clusters import s3_options, start_cluster
from distributed import Client
from moto.server import ThreadedMotoServer


@pytest.fixture(scope="session")
def client():
    with start_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="session")
def s3():
    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    options = s3_options(server.get_host_and_port()[1])
    fsspec.filesystem("s3", **options).mkdir("store")
    yield options
    server.stop()
