import uuid

import pandas as pd
from django.utils import timezone

from p300.messages import SessionAnswers
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.questionnaires.selectors import session_occasions
from studyserver.planning.questionnaires.services import response_deliver
from studyserver.planning.subjects.services import subject_create
from tests.support.questionnaires import ANSWERS
from tests.support.run_files import small_protocol


def use_protocol(lab, **changes):
    """The small protocol with fewer cycles, which are quicker to train on."""
    stages = [stage | {"cycles": 3} for stage in small_protocol()["stages"]]
    definition = small_protocol(**{"stages": stages} | changes)
    lab.protocol = protocol_create(study=lab.study, definition=definition)


def welcome(lab, code, *, pilot=False, source="simulated"):
    simulated = lab.study.simulated
    lab.subject = subject_create(study=lab.study, code=code, simulated=simulated, pilot=pilot)
    lab.consent(lab.subject)
    lab.schedule()
    lab.start(source=source)


def answer(lab, **changes):
    for occasion in session_occasions(lab.session):
        given = {"occasion": occasion.key, "answers": ANSWERS | changes, "at": timezone.now()}
        response_deliver(session=lab.session, message=SessionAnswers(id=uuid.uuid4(), **given))


def table(path):
    return pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)


def beside(header, ending):
    return header.with_name(header.name.replace("eeg.vhdr", ending))


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
