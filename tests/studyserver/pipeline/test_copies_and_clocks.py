"""The station's own code against the server, from copied folders and with wrong clocks.

All EEG is simulated.
"""

import shutil
import uuid
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import httpx
import pytest
from django.test import Client
from django.utils import timezone

from acquisition_agent import stamps
from acquisition_agent.cli.common import linked
from acquisition_agent.cli.main import main
from acquisition_agent.errors import StationError
from acquisition_agent.home import Config, Home
from acquisition_agent.link import delivery, session_log
from acquisition_agent.link.status import StatusReporter
from p300.errors import InputError
from p300.messages import StationStatus
from studyserver.access.audit.models import AuditEntry
from studyserver.pipeline.actions.curation import run_include
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.runs.selectors import best_attempts, positions_done
from studyserver.planning.sessions.models import Session
from studyserver.transfer.erasure.services import subject_erase
from studyserver.transfer.exports.records import scan_row, session_row
from studyserver.web.pages.overview.mishaps import (
    sessions_of_two_agents,
    sessions_with_a_wrong_clock,
)
from tests.support.run_files import CALIBRATION, CHANNELS, RATE_HZ, run_file
from tests.support.server import refusal, sha256
from tests.support.staff import Staff

HOUR_S = 3600


class World:
    """The network, and the stations' clock and uptime. Requests reach Django on this thread."""

    def __init__(self, lab, folder, monkeypatch):
        self.lab, self.folder, self.said = lab, folder, []
        self.is_online, self.slow_s, self.boot, self.n_requests = True, 0, "first", 0
        world = self

        class StationTime(datetime):
            @classmethod
            def now(cls, tz=None):
                return datetime.now(tz) - timedelta(seconds=world.slow_s)

        for module in (stamps, session_log, delivery):
            monkeypatch.setattr(module, "datetime", StationTime)
        monkeypatch.setattr(stamps, "uptime", lambda: (self.boot, timezone.now().timestamp() % 1e8))
        monkeypatch.setattr(httpx.HTTPTransport, "handle_request", self.carry)
        monkeypatch.setattr(StatusReporter, "report", lambda *arguments: None)
        (folder / "a").mkdir()
        Home(folder / "a").save_enrolment(Config(server="http://localhost", station="x"), lab.token)

    def carry(self, request):
        if not self.is_online:
            raise httpx.ConnectError("no network")
        self.n_requests += 1
        reply = Client().generic(
            request.method,
            request.url.raw_path.decode(),
            request.read(),
            request.headers.get("Content-Type", "text/plain"),
            headers={"Authorization": request.headers["Authorization"]},
        )
        date = {"Date": format_datetime(timezone.now(), usegmt=True)}
        return httpx.Response(reply.status_code, content=reply.content, headers=date)

    def copy(self):
        shutil.copytree(self.folder / "a", self.folder / "b")

    @contextmanager
    def agent(self, name):
        with linked(Home(self.folder / name), 0, self.said.append) as link:
            yield link

    def start(self, link, *, take_over=False):
        link.sessions.take_over = take_over
        (session,) = link.sessions.waiting()
        link.sessions.start(session, CHANNELS, RATE_HZ, "simulated")
        return session

    def begin(self, link, **options):
        """Write half of a run, and return its id and what writes the rest."""
        header, *records, end = self.lab.records(CALIBRATION, **options)
        writer = link.spool.begin_run(header.model_copy(update={"started_at": stamps.now()}))
        for record in records[: len(records) // 2]:
            writer.write(record)
        writer.sync()

        def finish():
            for record in records[len(records) // 2 :]:
                writer.write(record)
            writer.close(end)

        return header.run_id, finish

    def record(self, link, **options):
        run_id, finish = self.begin(link, **options)
        finish()
        return run_id

    def deliver(self, link):
        sender = delivery.Delivery(link.spool, link.client)
        try:
            sender.send_all()
        except StationError:  # As the uploader does.
            sender.send_all()
        sender.check()

    def counted(self):
        return [run.pk for run in best_attempts(self.lab.session.runs.all())]

    def session(self):
        return Session.objects.get(pk=self.lab.session.pk)


@pytest.fixture
def world(lab, tmp_path, monkeypatch):
    return World(lab, tmp_path, monkeypatch)


def is_about_now(moment):
    return abs(moment - timezone.now()) < timedelta(seconds=50)


def test_a_copy_is_refused_until_it_takes_over_and_a_restart_is_not(world, queue, capsys):
    world.copy()
    for _ in range(2):
        with world.agent("a") as first:
            session = world.start(first)
    assert main(["--home", str(world.folder / "b"), "run", "--simulate", "--headless"]) == 2
    assert f"--session {session.id} --take-over" in capsys.readouterr().err
    assert not list(world.folder.glob("b/spool/runs/*"))
    assert refusal(world.lab.start()) == (409, "session-held")

    with world.agent("a") as first, world.agent("b") as second:
        before = world.record(first)
        world.start(second, take_over=True)
        after = world.record(first, seed=1)
        orders = [
            link.client.report_status(
                StationStatus(session_id=session.id, agent=link.spool.stamper.agent)
            )
            for link in (first, second)
        ]
        first.sessions.abort(session, orders[0].reason)
        world.deliver(first)
    queue.work()

    assert (orders[0].reason, orders[1]) == ("Another agent is running this session.", None)
    assert world.session().state == "running"
    assert world.counted() == [before]
    assert StoredRun.objects.get(by_second_agent=True).pk == after
    assert AuditEntry.objects.filter(what__contains="over from agent").count() == 1


def test_two_offline_agents_are_both_kept_and_do_not_mix(world, queue):
    with world.agent("a") as first:
        first.sessions.fetch()
    world.copy()
    world.is_online = False
    with world.agent("a") as first, world.agent("b") as second:
        world.start(first)
        world.start(second)
        world.is_online = True
        world.deliver(first)
        theirs = world.record(second, seed=1)
        world.deliver(second)
        queue.work()
        assert (world.counted(), positions_done(session=world.session())) == ([], [])
        own, _ = world.record(first), world.record(second, seed=2)
        world.deliver(first)
        world.deliver(second)
    queue.work()

    assert world.counted() == [own]
    assert StoredRun.objects.filter(state="checked").count() == 3
    assert list(sessions_of_two_agents(world.lab.study)) == [world.session()]
    assert "may hold two people" in Staff(world.lab.study).read("overview")
    run_include(run=StoredRun.objects.get(pk=theirs))
    assert world.counted() == [theirs]


@pytest.mark.parametrize("take_over", [False, True])
def test_a_copy_made_in_mid_run_does_not_cost_the_whole_run(world, queue, settings, take_over):
    with world.agent("a") as first:
        world.start(first)
        run_id, finish = world.begin(first)
        world.copy()
        with world.agent("b") as second:
            world.is_online = False
            with pytest.raises(InputError, match="begun by another agent"):
                world.start(second)
            world.is_online = True
            with pytest.raises(StationError, match="may still be recording"):
                world.deliver(second)
            if take_over:
                world.start(second, take_over=True)
                world.deliver(second)
                queue.work()
            stub = StoredRun.objects.get(pk=run_id)
            finish()
            world.deliver(first)
            world.deliver(second)
            assert first.spool.undelivered() == second.spool.undelivered() == []
    queue.work()

    run = StoredRun.objects.get(pk=run_id)
    assert stub.outcome == ("interrupted" if take_over else "")
    assert (run.outcome, world.counted()) == ("complete", [run_id])
    assert run.stub_hashes == [stub.sha256] * take_over
    for one in (run, stub)[: 1 + take_over]:
        assert sha256((settings.MEDIA_ROOT / one.file_name).read_bytes()) == one.sha256


def test_a_longer_run_replaces_a_stub_in_the_figures_for_an_agent_with_no_stamps(calibrated, queue):
    lab = calibrated
    records = lab.records(4)
    whole, run_id = run_file(records), records[0].run_id
    lab.upload(run_file(records[: len(records) * 2 // 3]), 4, run_id)
    queue.work()
    (before,) = lab.results(stage="test").json()["items"]

    assert refusal(lab.seal(run_id, whole)) == (422, "upload-damaged")
    assert lab.open(run_id, 4).json() == {"offset": 0, "sha256": None}
    lab.upload(whole, 4, run_id)
    queue.work()

    (after,) = lab.results(stage="test").json()["items"]
    assert len(before["target_text"]) < 3
    assert after["target_text"] == "HID"


def test_a_longer_run_with_another_start_is_refused(lab):
    run = lab.upload(b"stub", run_id=uuid.uuid4())
    lab.seal(run.pk, b"other bytes")
    lab.chunk(run.pk, 0, b"other bytes")

    assert refusal(lab.seal(run.pk, b"other bytes")) == (409, "already-sealed")
    assert lab.open(run.pk).json() == {"offset": 4, "sha256": sha256(b"stub")}


@pytest.mark.parametrize(
    ("at_fetch_h", "at_work_h", "at_delivery_h", "restarts"),
    [(7, 7, 7, False), (-7, -7, 0, True), (0, 7, 0, False), (0, -7, -7, True), (7, 0, 0, True)],
)
def test_offline_work_gets_its_true_times(
    world, queue, at_fetch_h, at_work_h, at_delivery_h, restarts
):
    world.slow_s = at_fetch_h * HOUR_S
    with world.agent("a") as link:
        link.sessions.fetch()
    world.is_online, world.slow_s = False, at_work_h * HOUR_S
    with world.agent("a") as link:
        session = world.start(link)
        world.record(link)
        link.sessions.add_note(session, None, "Tired.")
        link.sessions.finish(session)
    world.is_online, world.slow_s = True, at_delivery_h * HOUR_S
    world.boot = "second" if restarts else "first"
    with world.agent("a") as link:
        world.deliver(link)
    queue.work()

    stored, run = world.session(), StoredRun.objects.get()
    exported = [session_row(stored, "1")["acq_time"], scan_row(run, "", "")["acq_time"]]
    times = [stored.ended_at, stored.notes.get().written_at, *map(datetime.fromisoformat, exported)]
    assert all(map(is_about_now, times))
    raw = [datetime.fromisoformat(one["station_time"]) for one in stored.clock_corrections.values()]
    assert [is_about_now(at + timedelta(hours=at_work_h)) for at in raw] == [True] * 4 * bool(
        at_work_h
    )
    words = {7: "7 h slow", -7: "7 h fast"}
    assert words.get(at_work_h, "") in stored.clock_note
    assert sessions_with_a_wrong_clock(world.lab.study).exists() == bool(at_work_h)
    assert any("clock was 7 h" in line for line in world.said) == bool(at_fetch_h or at_delivery_h)


def test_a_small_offset_is_left_alone_and_measuring_costs_no_request(world):
    world.slow_s = 20
    with world.agent("a") as link:
        world.start(link)
        assert link.spool.stamper.stamp().offset_s == pytest.approx(20, abs=5)

    assert (world.n_requests, world.said, world.session().clock_corrections) == (2, [], {})


def test_an_agent_with_no_stamps_is_corrected_by_its_start(lab, queue):
    slow = datetime.now(UTC) - timedelta(hours=7)
    lab.start(at=slow.isoformat())
    header, *rest = lab.records(CALIBRATION)
    lab.send([header.model_copy(update={"started_at": slow}), *rest])
    queue.work()

    run = StoredRun.objects.get()
    assert is_about_now(run.started_at)
    assert is_about_now(run.session.started_at)
    staff = Staff(lab.study)
    for page in (staff.read("overview"), staff.read("session", lab.session.pk)):
        assert "clock was 7 h slow" in page


def test_check_tells_of_a_wrong_clock(world, capsys):
    world.slow_s = -7 * HOUR_S
    options = ["--board", "synthetic", "--headless", "--seconds", "1"]

    assert main(["--home", str(world.folder / "a"), "check", *options]) == 0

    assert "clock was 7 h fast" in capsys.readouterr().out


def test_erasure_reaches_a_replaced_stub(lab, queue, settings):
    run = lab.upload(b"stub")
    lab.seal(run.pk, b"stub and more")
    lab.upload(b"stub and more", run_id=run.pk)
    queue.work()
    assert len(list(settings.MEDIA_ROOT.glob("runs/*/*"))) == 2

    subject_erase(subject=lab.subject, actor="tests")

    assert list(settings.MEDIA_ROOT.glob("runs/*/*")) == []
