"""Removing local copies, each only on the server's word at that moment."""

from dataclasses import dataclass, field

from acquisition_agent.link.client import Client
from acquisition_agent.link.delivery import hash_start
from acquisition_agent.link.retry import Retry
from acquisition_agent.spool import Spool, SpooledRun
from p300.errors import InputError
from p300.messages import RunOpen


@dataclass
class Pruned:
    """n_needed: runs of unfinished sessions. doubts: why each of some others was kept."""

    n_removed: int = 0
    bytes_freed: int = 0
    n_needed: int = 0
    doubts: list[str] = field(default_factory=list)


def prune(spool: Spool, client: Client, retry: Retry) -> Pruned:
    pruned = Pruned()
    undelivered = spool.undelivered()
    for run in spool.runs():
        if run in undelivered:
            continue
        if spool.journal.is_unfinished(run.ticket.session_id):
            pruned.n_needed += 1
            continue
        try:
            _check_server_copy(spool, run, client, retry)
        except (InputError, OSError) as error:
            pruned.doubts.append(f"{run.folder}: {error}")
            continue
        pruned.bytes_freed += run.path.stat().st_size
        spool.remove(run)
        pruned.n_removed += 1
    return pruned


def _check_server_copy(spool: Spool, run: SpooledRun, client: Client, retry: Retry) -> None:
    """A receipt is not enough: the server may since have been restored from an older backup."""
    ticket = run.ticket
    opening = RunOpen(session_id=ticket.session_id, position=ticket.position)
    held = retry.call(lambda: client.open_run(ticket.run_id, opening)).sha256
    if held is None:
        spool.send_again(run)
        raise InputError("the server no longer has it, so the next `sync` sends it again")
    if held != hash_start(run.path, run.whole_size()):
        raise InputError("the server's copy has another SHA-256")
