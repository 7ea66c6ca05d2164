from datetime import UTC, datetime
from uuid import uuid4

import numpy as np
import pytest

from acquisition_agent import spool as spool_module
from acquisition_agent.errors import StationError, UnreachableError
from acquisition_agent.link.delivery import Delivery
from acquisition_agent.link.retry import Retry
from acquisition_agent.link.uploader import Uploader
from acquisition_agent.spool import Spool
from p300.recordings.records import End, Header, Samples

QUICK = Retry(patience_s=30, first_pause_s=0.001, longest_pause_s=0.01)


@pytest.fixture
def spool(tmp_path):
    return Spool(tmp_path)


def begin(spool, n_samples=500):
    header = Header(
        run_id=uuid4(),
        session_id=uuid4(),
        position=1,
        channels=("Cz", "Pz"),
        rate_hz=100,
        source="simulated",
        board="synthetic",
        software="test",
        started_at=datetime.now(UTC),
    )
    writer = spool.begin_run(header)
    for first in (0, n_samples):
        writer.write(Samples(first, 0.0, np.random.default_rng(first).normal(size=(2, n_samples))))
    return writer


def record(spool, n_samples=500):
    writer = begin(spool, n_samples)
    writer.close(End(outcome="complete"))
    return writer.run


def drain(spool, client, patience_s=None):
    with Uploader(Delivery(spool, client, chunk_bytes=1000), QUICK, print) as uploader:
        uploader.drain(patience_s)


@pytest.mark.parametrize(
    "faults",
    [
        {},
        {"runs": ["down"] * 4},
        {"chunks": [None, "cut", None, "cut"]},
        {"chunks": [None, None, "damage"]},
        {"chunks": ["lose-reply"], "seal": ["lose-reply"]},
    ],
    ids=str,
)
def test_upload_ends_identical_whatever_goes_wrong(spool, server, client, faults):
    run = record(spool)
    server.faults = {route: list(planned) for route, planned in faults.items()}

    drain(spool, client)

    assert list(server.sealed.values()) == [run.path.read_bytes()]
    assert run.confirmed
    assert not any(server.faults.values())
    assert server.bytes_received <= run.path.stat().st_size + 1000  # It resumed, not restarted.


def test_copy_damaged_on_the_server_is_sent_again(spool, server, client):
    run = record(spool)
    server.partial[str(run.ticket.run_id)] = b"rot"

    drain(spool, client)

    assert list(server.sealed.values()) == [run.path.read_bytes()]


def test_a_growing_run_is_opened_again_only_if_the_server_lost_it(
    spool, server, client, monkeypatch
):
    monkeypatch.setattr(spool_module, "SYNC_EVERY_S", 0)
    writer, delivery = begin(spool), Delivery(spool, client)
    opened, open_run = [], client.open_run
    monkeypatch.setattr(client, "open_run", lambda *sent: opened.append(1) or open_run(*sent))
    delivery.send_all()

    for first, n_opened in ((1000, 1), (1010, 2)):
        writer.write(Samples(first, 0.0, np.zeros((2, 10))))
        delivery.send_all()

        assert list(server.partial.values()) == [writer.run.path.read_bytes()]
        assert len(opened) == n_opened
        server.partial[str(writer.run.ticket.run_id)] = b""
    writer.close(End(outcome="complete"))


def test_run_uploads_while_it_is_recorded_and_is_sealed_after(spool, server, client, monkeypatch):
    monkeypatch.setattr(spool_module, "SYNC_EVERY_S", 0)
    writer = begin(spool)

    drain(spool, client)
    assert list(server.partial.values()) == [writer.run.path.read_bytes()]
    assert not server.sealed

    writer.close(End(outcome="complete"))
    drain(spool, client)
    assert server.bytes_received == len(*server.sealed.values())


def test_run_torn_by_a_crash_uploads_as_interrupted(tmp_path, spool, server, client):
    run = record(spool)
    run.path.write_bytes(run.path.read_bytes()[:-1000])

    drain(Spool(tmp_path), client)

    (received,) = server.runs()
    assert received.outcome == "interrupted"
    assert received.run.recording.n_samples == 500


def test_run_and_its_text_outlive_an_outage_and_go_exactly_once(tmp_path, spool, server, client):
    record(spool).set_intended_text('F"Y_')
    server.faults = {"runs": ["down"] * 100_000}
    with pytest.raises(UnreachableError, match="sync"):
        drain(spool, client, patience_s=0)

    server.faults = {}
    drain(Spool(tmp_path), client)
    drain(Spool(tmp_path), client)

    assert list(server.intended.values()) == ['F"Y_']
    assert (server.calls["seal"], server.calls["intended_text"]) == (1, 1)


def test_refused_run_is_kept_and_holds_up_no_other(spool, server, client):
    refused, accepted = record(spool), record(spool)
    server.faults = {"runs": ["refuse"]}

    with pytest.raises(StationError, match=rf"{refused.ticket.run_id}.*local copy is kept"):
        drain(spool, client)

    assert (refused.confirmed, refused.path.exists(), accepted.confirmed) == (False, True, True)


def test_ticket_of_a_newer_format_is_reported_and_left_alone(tmp_path, spool, client):
    newer, ordinary = record(spool), record(spool)
    ticket = newer.folder / "ticket.json"
    ticket.write_text(ticket.read_text().replace('"format": 1', '"format": 2'))

    with pytest.raises(StationError, match="newer oddball-agent"):
        drain(Spool(tmp_path), client)

    assert (newer.confirmed, ordinary.confirmed) == (False, True)


def test_pauses_between_retries_grow_up_to_a_limit():
    retry = Retry(first_pause_s=1, longest_pause_s=10)

    assert retry.pause_s(1) <= 1 < 4 <= retry.pause_s(4) <= 8
    assert 5 <= retry.pause_s(10_000) <= 10
