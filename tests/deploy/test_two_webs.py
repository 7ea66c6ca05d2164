"""Two web processes behind nginx, which share PostgreSQL, Redis and a real bucket, and no disk."""

import hashlib
import random
import signal
import uuid
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from cluster import Cluster, buckets
from tests.deploy import insider
from tests.deploy.proxy import documented_proxy
from tests.support import coordinator
from tests.support.run_files import small_protocol
from tests.support.waiting import DEADLINE_S, wait_for

pytestmark = pytest.mark.skipif(not buckets.find_seaweedfs(), reason=buckets.NO_SEAWEEDFS)

SCALE = {"web": 2, "worker": 0, "subjects-worker": 0, "scheduler": 0}
CHUNK = 2**18


class Upload:
    """One run's side of the stations' API. Each request names the address that it goes to."""

    def __init__(self, client, session_id, n_chunks, seed):
        self.content = random.Random(seed).randbytes(n_chunks * CHUNK)
        self.sha256 = hashlib.sha256(self.content).hexdigest()
        self._client, self._session_id = client, session_id
        self._path = f"/api/v1/station/runs/{uuid.uuid4()}"

    def open(self, url):
        body = {"session_id": self._session_id, "position": 1}
        return self._client.put(url + self._path, json=body).raise_for_status().json()["offset"]

    def send(self, url, offset):
        chunk = self.content[offset : offset + CHUNK]
        place = {"offset": offset, "sha256": hashlib.sha256(chunk).hexdigest()}
        return self._client.put(f"{url}{self._path}/chunks", params=place, content=chunk)

    def seal(self, url):
        body = {"size": len(self.content), "sha256": self.sha256}
        return self._client.post(f"{url}{self._path}/seal", json=body).json().get("sha256")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster"), scale=SCALE, s3="seaweedfs") as running:
        yield running
        running.kill("web")  # They take seconds to stop politely.


@pytest.fixture(scope="module")
def front(cluster, tmp_path_factory):
    with documented_proxy(tmp_path_factory.mktemp("proxy"), *cluster.urls) as proxy:
        yield proxy.plain_url


@pytest.fixture
def station(cluster, front):
    """A new study's name, and a function that makes an `Upload` in it."""
    cluster.start("web")
    slug = f"study-{uuid.uuid4().hex[:8]}"
    made = cluster.inside(coordinator.schedule_in_new_study, slug, small_protocol(), "SIM-01", 1)
    with httpx.Client(trust_env=False, timeout=DEADLINE_S) as client:
        reply = client.post(f"{front}/api/v1/station/enrol", json={"code": made["enrolment_code"]})
        client.headers["Authorization"] = f"Bearer {reply.raise_for_status().json()['token']}"
        yield slug, lambda n_chunks, seed: Upload(client, made["session_id"], n_chunks, seed)


def test_racing_requests_to_both_store_one_run_and_an_erasure_leaves_nothing(cluster, station):
    slug, new_upload = station
    before = cluster.inside(insider.stored_names)
    whole, unfinished = new_upload(4, seed=1), new_upload(2, seed=2)
    one, other = cluster.urls
    whole.open(one)
    unfinished.open(one)
    unfinished.send(other, 0)

    with ThreadPoolExecutor(4) as pool:
        for start in range(0, len(whole.content), CHUNK):
            starts = [start, start, max(start - 1000, 0), max(start - CHUNK // 2, 0)]
            replies = pool.map(whole.send, [one, other] * 2, starts)
            assert max(reply.json()["offset"] for reply in replies) == start + CHUNK
        assert set(pool.map(whole.seal, [one, other] * 2)) == {whole.sha256}

    assert cluster.inside(insider.hash_of_run, whole.sha256) == whole.sha256
    assert len(cluster.inside(insider.stored_names) - before) == 2  # The run, and one part.
    cluster.inside(insider.erase, slug)
    assert cluster.inside(insider.stored_names) == before


@pytest.mark.parametrize("victim", [1, 2])
def test_killing_either_in_mid_chunk_loses_no_acknowledged_byte(cluster, front, station, victim):
    upload, url = station[1](8, seed=victim + 2), cluster.urls[victim - 1]
    upload.open(front)
    for number, address in enumerate([front, front, front, url]):
        assert upload.send(address, number * CHUNK).json()["offset"] == (number + 1) * CHUNK

    # With the bucket paused, the victim dies while it holds the run's lock.
    cluster.kill("s3", signal.SIGSTOP)
    with ThreadPoolExecutor(1) as pool:
        cut = pool.submit(upload.send, url, 4 * CHUNK)
        try:
            wait_for(lambda: cluster.inside(insider.n_runs_locked), "the chunk to arrive")
            cluster.kill("web", copy=victim)
        finally:
            cluster.kill("s3", signal.SIGCONT)
    assert isinstance(cut.exception(), httpx.TransportError)

    assert upload.open(front) == 4 * CHUNK
    for number in range(4, 8):
        assert upload.send(front, number * CHUNK).json()["offset"] == (number + 1) * CHUNK
    assert upload.seal(front) == cluster.inside(insider.hash_of_run, upload.sha256) == upload.sha256
    assert list(cluster.folder.glob("**/*.part")) == []
