"""A study with a row of every kind, and every address under /admin/ that shows one."""

import copy
import io
import uuid
import zipfile
from collections.abc import Iterator

from django.contrib.auth.models import User
from django.urls import URLResolver, get_resolver, reverse
from django.utils import timezone

from p300.protocols.presets import load_preset
from studyserver.access.audit.services import audit_record
from studyserver.access.staff.invitations import member_invite
from studyserver.access.staff.services import member_add
from studyserver.access.studies.models import Study
from studyserver.core.storage import blob_write, sha256_of
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import StoredModel
from studyserver.planning.arms.services import assignment_import
from studyserver.planning.attributes.services import attribute_create, values_set
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.questionnaires.models import Response
from studyserver.planning.questionnaires.services import questionnaire_create
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.services import session_schedule
from studyserver.planning.stimulus_files.services import file_add
from studyserver.planning.subjects.documents import consent_document_create
from studyserver.planning.subjects.services import (
    consent_record,
    contact_save,
    screening_record,
)
from studyserver.reporting.study_reports.basis import Present
from studyserver.reporting.study_reports.models import Report, report_blob
from studyserver.reporting.study_reports.options import ReportOptions
from studyserver.reporting.study_reports.services import report_finish
from tests.support.media import png
from tests.support.run_files import COPY
from tests.support.server import Lab

NAME = "Zebedee Quillfeather"
CONTACT = {"name": NAME, "email": "quillfeather@example.org", "external_id": "quillfeather-7"}
PLANNED = ("session_move", "session_cancel", "questionnaire_link", "questionnaire_link_revoke")


def furnish(queue, marker: str) -> dict:
    """Make a study whose every name holds `marker`. Return its addresses' parameters."""
    lab = Lab(marker)
    study, subject = lab.study, lab.subject
    subject.code = lab.station.name = marker
    subject.save()
    lab.station.save()
    lab.start()
    lab.calibrate()
    queue.work()
    run = lab.record(COPY, model_file=lab.model_file())
    lab.end("finished")
    queue.work()

    contact_save(subject=subject, **CONTACT)
    screening_record(subject=subject, photosensitive_epilepsy=False, actor=marker)
    document = consent_document_create(study=study, title=marker, text=marker)
    consent_record(subject=subject, document=document, actor=marker)
    definition = load_preset("water-lucas").model_dump(mode="json") | {"name": marker}
    definition["stimuli"] = {marker: {"kind": "colours"}}
    protocol = protocol_create(study=study, definition=definition)
    planned = session_schedule(subject=subject, protocol=protocol, station=lab.station)
    Session.objects.filter(pk=planned.pk).update(scheduled_at=timezone.now())
    asked = definition["questionnaires"][0]["questionnaire"] | {"name": marker, "title": marker}
    questionnaire = questionnaire_create(study=study, definition=asked)
    lab.session.responses.create(
        questionnaire=questionnaire,
        occasion="1",
        answers={"fatigue": 3, "difficulty": 4},
        via="link",
        answered_at=timezone.now(),
    )
    user = User.objects.create(username=f"{marker}-user")
    membership = member_add(study=study, user=user, role="coordinator")
    member_invite(study=study, username=f"{marker}-new", role="analyst", sees_names=False, by=user)
    study.analyst_tokens.update(label=marker)
    reanalysis = study.reanalyses.create(name=marker, requested_by=marker)
    reanalysis.parts.create(session=lab.session, paradigm="nine", state="left-out", problem=marker)
    picture, _ = file_add(
        study=study, name=f"{marker}.png", content=png(size=(sum(marker.encode()), 8)), actor=marker
    )
    attribute = attribute_create(
        study=study, name=marker, kind="choice", choices=[marker], for_analysts=True, actor=marker
    )
    values_set(subject=subject, values={attribute: marker}, actor=marker)
    arm = assignment_import(subject=subject, arm_name=marker, actor=marker).arm
    report = stored_report(study, marker)
    audit_record(study=study, actor=user, what=f"Furnished {marker}.")
    return {
        "slug": study.slug,
        "subject_id": subject.pk,
        "session_id": lab.session.pk,
        "planned_session_id": planned.pk,
        "run_id": run.pk,
        "protocol_id": protocol.pk,
        "file_id": picture.pk,
        "sha256": picture.sha256,
        "station_id": lab.station.pk,
        "model_id": StoredModel.objects.filter(lineage__subject=subject).first().pk,
        "job_id": Job.objects.filter(session=lab.session).first().pk,
        "questionnaire_id": questionnaire.pk,
        "document_id": document.pk,
        "attribute_id": attribute.pk,
        "arm_id": arm.pk,
        "reanalysis_id": reanalysis.pk,
        "report_id": report.pk,
        "name": "report.html",
        "membership_id": membership.pk,
        "invitation_id": study.invitations.get().pk,
        "upload_id": study.uploads.create(state="stuck", expires_at=timezone.now()).pk,
        "token_id": study.analyst_tokens.get().pk,
    }


def stored_report(study, text: str) -> Report:
    """A report of one page, stored as a worker stores it but without the seconds of drawing."""
    report = study.reports.create(options=ReportOptions().model_dump(), requested_by=text)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("report.html", f"<body>{text}</body>")
    sha256 = sha256_of(packed)
    blob_write(report_blob(report.pk, sha256), packed)
    basis = Present(study).basis(None)
    report_finish(report=report, basis=basis, sha256=sha256, size=len(packed.getvalue()))
    return study.reports.get(pk=report.pk)


def grow(slug: str, n_subjects: int) -> None:
    """Copy a furnished study's first subject, with their visits and results, up to this number."""
    subjects = Study.objects.get(slug=slug).subjects
    first = subjects.earliest("pk")
    codes = [{"code": f"S{number:04}"} for number in range(subjects.count(), n_subjects)]
    owners = [{"subject": subject} for subject in _copies(first, codes)]
    for row in (first.contact, first.screenings.get(), first.consents.get()):
        _copies(row, owners)
    for session in first.sessions.all():
        visits = [{"session": each} for each in _copies(session, owners)]
        for response in session.responses.all():
            _copies(response, visits)
        for run in session.runs.filter(position=COPY):
            runs = [{"run": each} for each in _copies(run, visits)]
            for result in run.results.all():
                _copies(result, runs)
            _copies(run.jobs.first(), [a | b for a, b in zip(visits, runs, strict=True)])


def _copies(row, changes: list[dict]) -> list:
    rows = [copy.copy(row) for _ in changes]
    for new, fields in zip(rows, changes, strict=True):
        new.pk = uuid.uuid4() if isinstance(row, Session | StoredRun | Response) else None
        for name, value in fields.items():
            setattr(new, name, value)
    return type(row).objects.bulk_create(rows)


def admin_patterns(resolver=None, route="", prefix="", parameters=()) -> Iterator[tuple]:
    """(name, parameters) of every named pattern under /admin/. A study's pages must have names."""
    for entry in (resolver or get_resolver()).url_patterns:
        path, needs = route + str(entry.pattern), (*parameters, *entry.pattern.regex.groupindex)
        if isinstance(entry, URLResolver):
            space = f"{entry.namespace}:" if entry.namespace else prefix
            yield from admin_patterns(entry, path, space, needs)
        elif path.startswith("admin/") and (entry.name or prefix != "admin:"):
            yield f"{prefix}{entry.name}", needs


def address_of(name: str, parameters: tuple, ids: dict) -> str:
    values = {"app_label": "subjects"} | ids
    if name.removeprefix("study:") in PLANNED:
        values["session_id"] = ids["planned_session_id"]
    return reverse(name, kwargs={parameter: values[parameter] for parameter in parameters})
