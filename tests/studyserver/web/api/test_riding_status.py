"""A status that goes with a chunk, between the agent's own client and the server's routes."""

import uuid

import httpx
import pytest

from acquisition_agent.errors import StoppedError
from acquisition_agent.link.client import Client
from acquisition_agent.link.status import RIDES_ON_BYTES, StatusReporter
from acquisition_agent.spool import Spool
from p300.messages import STATUS_HEADER
from studyserver.core.queries import in_batches
from studyserver.planning.sessions.selectors import session_goes_on
from studyserver.planning.subjects.models import Subject
from tests.support.server import STATION, sha256
from tests.support.waiting import wait_for


class Line:
    """Takes chunks to the server. A status that goes by itself is only counted."""

    def __init__(self, lab, folder, every_s=600, *, drops_header=False):
        self.lab, self.drops_header, self.n_alone = lab, drops_header, 0
        self.client = Client("http://localhost", transport=httpx.MockTransport(self.carry))
        self.reporter = StatusReporter(self.client, Spool(folder), every_s)
        self.run_id = uuid.uuid4()
        lab.start()
        lab.open(self.run_id)

    def carry(self, request):
        if request.url.path.endswith("/status"):
            self.n_alone += 1
            return httpx.Response(204)
        riding = None if self.drops_header else request.headers.get(STATUS_HEADER)
        headers = {STATUS_HEADER: riding} if riding else {}
        reply = self.lab.client.put(request.url.raw_path.decode(), request.content, headers=headers)
        return httpx.Response(reply.status_code, content=reply.content)

    def send(self, chunk=b"signal", **status):
        self.reporter.report(self.lab.session, **status)
        assert self.client.send_chunk(self.run_id, 0, chunk).offset == len(chunk)
        self.lab.station.refresh_from_db()
        return self.lab.station.report


def test_a_status_arrives_with_a_chunk_and_the_order_to_stop_comes_back(lab, tmp_path):
    line = Line(lab, tmp_path)

    assert line.send(stage="Étape\r\n二")["stage"] == "Étape\r\n二"
    line.reporter.check(lab.session)
    lab.end("aborted")
    line.send()
    line.reporter.close()

    with pytest.raises(StoppedError, match="ended this session"):
        line.reporter.check(lab.session)


def test_a_status_goes_by_itself_to_a_server_that_ignores_the_header(lab, tmp_path):
    line = Line(lab, tmp_path, every_s=0.05, drops_header=True)

    wait_for(lambda: not line.send() and line.n_alone >= 3, "three reports", 30)
    line.reporter.close()

    assert lab.station.reported_at is None


def test_a_status_rides_neither_on_a_large_chunk_nor_in_a_long_header(lab, tmp_path):
    line = Line(lab, tmp_path)

    assert not line.send(channels={f"{number:060}": "good" for number in range(64)})
    assert not line.send(bytes(RIDES_ON_BYTES + 1), channels={})
    line.reporter.close()


@pytest.mark.parametrize("riding", ["{", '{"position": 0}', "é"])
def test_a_faulty_status_costs_no_chunk(lab, riding):
    lab.start()
    lab.open(run_id := uuid.uuid4())
    address = f"{STATION}/runs/{run_id}/chunks?offset=0&sha256={sha256(b'one')}"

    reply = lab.client.put(address, b"one", headers={STATUS_HEADER: riding})

    assert reply.json() == {"offset": 3, "sha256": None}


def test_a_running_session_is_known_as_such_to_its_own_station_alone(lab, outsider):
    assert not session_goes_on(station=lab.station, session_id=lab.session.pk)
    lab.start()

    assert session_goes_on(station=lab.station, session_id=lab.session.pk)
    assert not session_goes_on(station=outsider.station, session_id=lab.session.pk)


@pytest.mark.parametrize("size", [1, 2, 3])
def test_batches_give_each_row_once(lab, outsider, size):
    rows = Subject.objects.values_list("study__slug", "code")

    assert list(in_batches(rows, size)) == list(rows.order_by("pk"))
