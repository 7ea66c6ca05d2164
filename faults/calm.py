"""The calm run: the very files that the stations recorded, given to a server that nothing hits.

Recording again would not do, since a station that was killed records other bytes.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import zip_longest
from uuid import UUID

from acquisition_agent.journal import Ended, Started
from acquisition_agent.link.client import Client
from acquisition_agent.link.delivery import hash_start
from acquisition_agent.link.retry import Retry
from acquisition_agent.spool import Intention, Spool, SpooledRun
from acquisition_agent.storage import load
from faults.evidence import Row
from faults.server import Server
from faults.stations import Station
from faults.study import PARADIGM
from faults.waiting import DEADLINE_S
from p300.messages import RunOpen, RunSeal


def deliver_calmly(server: Server, stations: Sequence[Station], trainings: list[Row]) -> None:
    """trainings: those of the server that was hit, oldest first.

    Whether a broken-off calibration is trained on before its repeat arrives is a matter of timing,
    with or without faults. So the runs come in the same bursts.
    """
    codes = server.call("set_up", [station.name for station in stations])
    with ExitStack() as stack:
        visits = []
        for station in stations:
            server.call("schedule", station.visits)
            with closing(Client(server.cluster.url)) as stranger:
                token = stranger.enrol(codes[station.name]).token
            client = stack.enter_context(closing(Client(server.cluster.url, token)))
            spool = Spool(station.home.spool_folder)
            for visit in station.visits:
                bursts = [row["runs"] for row in trainings if row["session_id"] == visit.session_id]
                visits.append(_visit(client, spool, UUID(visit.session_id), bursts))
        for _ in zip_longest(*visits):
            server.wait_for_jobs()


def _visit(
    client: Client, spool: Spool, session_id: UUID, bursts: list[list[str]]
) -> Iterator[None]:
    """Deliver one session, yielding wherever the workers are to catch up."""
    start = spool.journal.start(session_id).read(Started).message
    Retry(DEADLINE_S).call(lambda: client.start_session(session_id, start))  # Its timeout is short.
    left = spool.runs_of(session_id)
    for burst in bursts:
        for run in [run for run in left if str(run.ticket.run_id) in burst]:
            _upload(client, run)
            left.remove(run)
        client.model_news(session_id, PARADIGM, have=None, wait_s=0, until_settled=True)
        yield
    for run in left:
        _upload(client, run)
    client.end_session(session_id, spool.journal.end(session_id).read(Ended).message)
    yield


def _upload(client: Client, run: SpooledRun) -> None:
    ticket, size = run.ticket, run.whole_size()
    client.open_run(ticket.run_id, RunOpen(session_id=ticket.session_id, position=ticket.position))
    client.send_chunk(ticket.run_id, 0, run.path.read_bytes()[:size])
    client.seal_run(ticket.run_id, RunSeal(size=size, sha256=hash_start(run.path, size)))
    if (intended := run.folder / "intended.json").exists():
        client.send_intended_text(ticket.run_id, load(intended, Intention).text)
