"""One cluster of real worker processes, and one mock of S3, for all these tests."""

import re
import threading

import fsspec
import pytest
from clusters import s3_options, start_cluster
from distributed import Client
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server


@pytest.fixture(scope="session")
def client():
    with start_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


class Requests:
    """It stands before the mock, counts what is fetched, and can hide the bucket."""

    def __init__(self):
        self.mock = DomainDispatcherApplication(create_backend_app)
        self.n_fetched = 0
        self.allows_prefixes_alone = False

    def __call__(self, request, start_response):
        is_of_bucket = request["PATH_INFO"].strip("/") == "store"
        has_prefix = re.search("prefix=[^&]", request["QUERY_STRING"])
        if self.allows_prefixes_alone and is_of_bucket and not has_prefix:
            start_response("403 Forbidden", [("Content-Length", "0")])
            return []
        body = b"".join(self.mock(request, start_response))
        self.n_fetched += len(body)
        return [body]


@pytest.fixture(scope="session")
def s3_requests():
    return Requests()


@pytest.fixture(scope="session")
def s3(s3_requests):
    server = make_server("127.0.0.1", 0, s3_requests, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    options = s3_options(server.port)
    fsspec.filesystem("s3", **options).mkdir("store")
    yield options
    server.shutdown()
