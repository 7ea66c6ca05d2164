"""Deliver whatever the server has not yet confirmed, and fetch coming sessions and their files."""

import argparse
from collections.abc import Iterator

from acquisition_agent.cli.common import add_patience, linked, say
from acquisition_agent.errors import StationError
from acquisition_agent.home import Home
from acquisition_agent.link.connection import Link
from acquisition_agent.link.pruning import prune
from acquisition_agent.media import files_of
from acquisition_agent.spool import Spool
from p300.messages import SessionInfo
from p300.methods.spec import MethodSpec
from p300.protocols.formats import FORMAT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--prune",
        action="store_true",
        help="then remove the local copies of ended sessions' runs, if the server confirms them",
    )
    add_patience(parser)


def execute(arguments: argparse.Namespace) -> None:
    with linked(Home(arguments.home), arguments.patience) as link:
        n_runs = len(link.spool.undelivered())
        for line in _waiting(link.spool):
            say(f"Waiting: {line}")
        with link.uploader:
            link.uploader.flush()
        # Refusals are reported last, since one bad run must not stop the rest for ever.
        try:
            for session in (sessions := link.sessions.fetch()):
                say(f"Fetched: {session.subject}, visit {session.visit} ({session.id})")
                if session.protocol.get("format", 1) > FORMAT:
                    say("Its protocol is too new for this station: upgrade before the visit.")
                elif problem := _method_problem(session):
                    say(f"It can't start on this station, since {problem}.")
        finally:
            if arguments.prune:  # Also when the disk is too full to keep the list of sessions.
                _prune(link)
        if arguments.prune:
            link.spool.store.keep_only(files_of(sessions))
        if problem := link.sessions.fetch_files(sessions):
            raise StationError(problem)
        link.uploader.check()
    say(f"The server has everything. Runs delivered now: {n_runs}.")


def _method_problem(session: SessionInfo) -> str:
    try:
        if "package" in (method := session.protocol.get("method", {})):
            MethodSpec.model_validate(method).require_plugin()
    except ValueError as error:
        return str(error)
    return ""


def _waiting(spool: Spool) -> Iterator[str]:
    journal = spool.journal
    for letter in journal.unsent_starts():
        yield f"the start of session {letter.session_id}"
    for run in spool.undelivered():
        name = f"run {run.ticket.position} of session {run.ticket.session_id}"
        if run.confirmed:
            yield f"the intended text of {name}"
        else:
            state = "complete" if run.complete else "interrupted"
            yield f"{name}, {state}, {spool.unsent_bytes(run) / 1e6:.1f} MB"
    for letter in journal.unsent_notes():
        yield f"a note on session {letter.session_id}"
    for letter in journal.unsent_answers():
        yield f"a questionnaire of session {letter.session_id}"
    for letter in journal.unsent_ends():
        yield f"the end of session {letter.session_id}"


def _prune(link: Link) -> None:
    pruned = prune(link.spool, link.client, link.retry)
    say(
        f"Local copies removed: {pruned.n_removed} ({pruned.bytes_freed / 1e6:.1f} MB). "
        f"Kept for unfinished sessions: {pruned.n_needed}."
    )
    for doubt in pruned.doubts:
        say(f"Kept: {doubt}")
    if pruned.doubts:
        raise StationError(f"the server did not confirm {len(pruned.doubts)} runs; they are kept")
