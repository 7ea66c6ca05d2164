"""Refusing a session whose method a worker can't run."""

from studyserver.core.errors import ConflictError
from studyserver.core.roll_call import ask_workers
from studyserver.planning.protocols.selectors import protocol_parsed
from studyserver.planning.sessions.models import Session

ANSWER_WITHIN_S = 20  # A station waits for 30.


def session_check_workers(*, session: Session) -> None:
    """Have every running worker try the session's plug-in. Call it outside any transaction."""
    method = protocol_parsed(session.protocol).method
    if not method.is_plugin:
        return
    answers = ask_workers(method.model_dump_json(), within_s=ANSWER_WITHIN_S)
    if problems := sorted(set(filter(None, answers))):
        raise ConflictError("may-not-start", " ".join(["This session may not start.", *problems]))
