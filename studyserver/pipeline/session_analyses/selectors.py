from p300.analysis.session import FORMAT, Analyses
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.selectors import session_plan


def session_analyses(*, session: Session) -> list[Analyses]:
    """The stored analyses that this release can read, in the order of the session's paradigms."""
    rows = session.analyses.filter(format__lte=FORMAT).exclude(content="")
    contents = dict(rows.values_list("paradigm", "content"))
    order = dict.fromkeys(planned.paradigm_name for planned in session_plan(session))
    return [Analyses.model_validate_json(contents[name]) for name in order if name in contents]
