import csv
import io
from collections import Counter

from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect

from p300.cells import safe_cell
from p300.errors import InputError
from studyserver.access.audit.models import AuditEntry
from studyserver.access.audit.services import audit_record
from studyserver.access.studies.models import Study
from studyserver.planning.attributes.selectors import value_text
from studyserver.planning.sessions.models import Session
from studyserver.planning.table_imports.headings import COLUMNS
from studyserver.planning.table_imports.rosters import Step, roster_apply, roster_plan
from studyserver.web.pages.table_imports.reading import Reading, read_roster
from studyserver.web.pages.table_imports.upload import upload_page
from studyserver.web.pages.table_imports.uploads import fingerprint
from studyserver.web.site.access import COORDINATORS, Member, study_page
from studyserver.web.site.pages import page

TITLE = "Import a roster"
ROWS_SHOWN = 200


@study_page(COORDINATORS, names=True)
def roster_import(request: HttpRequest, member: Member) -> HttpResponse:
    error = ""
    if request.method == "POST":
        try:
            reading = read_roster(request, member.study)
            if "confirm" in request.POST and (response := _confirm(request, member, reading)):
                return response
            return _preview(request, member, reading)
        except InputError as refusal:
            error = str(refusal)
    template = "study/table_imports/roster.html"
    return upload_page(request, member, template, title=TITLE, tab="subjects", error=error)


@study_page(COORDINATORS, names=True)
def roster_template(request: HttpRequest, member: Member) -> HttpResponse:
    headings = [label for key, label in COLUMNS.items() if not key.endswith("_name")]
    headings += member.study.attributes.values_list("name", flat=True)
    header = io.StringIO()
    csv.writer(header).writerow(map(safe_cell, headings))
    what = "Downloaded the empty roster."
    audit_record(study=member.study, actor=member.user, what=what, kind=AuditEntry.Kind.EXPORT)
    return HttpResponse(
        header.getvalue().encode("utf-8-sig"),  # The mark keeps Excel in Unicode.
        content_type="text/csv; charset=utf-8",
        headers={"Content-Disposition": 'attachment; filename="roster.csv"'},
    )


def _confirm(request: HttpRequest, member: Member, reading: Reading) -> HttpResponse | None:
    """Import the roster, or return None if the coordinator has to look at the preview again."""
    with transaction.atomic():
        Study.objects.select_for_update(no_key=True).get(pk=member.study.pk)
        steps = roster_plan(study=member.study, people=reading.people)
        if objection := _objection(request, member, reading, steps):
            messages.warning(request, f"Nothing was imported. {objection}")
            return None
        if not _changes(steps):
            messages.info(request, "The study has all of this roster that can be imported.")
            return HttpResponseRedirect(member.url("subjects"))
        added = roster_apply(
            study=member.study, steps=steps, actor=member.user, attributes=reading.attributes
        )
        _report(request, member, steps, [subject.code for subject in added])
        return HttpResponseRedirect(member.url("subjects"))


def _report(request: HttpRequest, member: Member, steps: list[Step], added: list[str]) -> None:
    """Tell the coordinator the totals, and the audit trail every code too."""
    counts = Counter(step.action for step in steps)
    what = (
        f"Imported a roster: {counts['add']} added, {counts['update']} updated, "
        f"{counts['leave']} unchanged, {counts['skip']} skipped."
    )
    messages.success(request, what)
    updated = [str(step.subject) for step in steps if step.action == "update"]
    for label, codes in (("Added", added), ("Updated", updated)):
        what += f" {label}: {', '.join(codes)}." if codes else ""
    audit_record(study=member.study, actor=member.user, what=what)
    booked = [visit.pk for step in steps for visit in step.cancels]
    if cancelled := Session.objects.filter(pk__in=booked, state=Session.State.CANCELLED):
        visits = "; ".join(map(str, cancelled.order_by("subject__code", "visit")))
        messages.warning(request, f"Cancelled, because of photosensitive epilepsy: {visits}.")
    if rows := ", ".join(str(step.person.row) for step in steps if step.loses_a_yes):
        messages.warning(request, f"These rows say yes to epilepsy, and were skipped: {rows}.")


def _objection(request: HttpRequest, member: Member, reading: Reading, steps: list[Step]) -> str:
    if fault := reading.fault:
        return fault
    if reading.undecided:
        return "Answer the question about dates."
    if not _changes(steps):
        return ""
    if request.POST.get("shown") != fingerprint(_changes(steps)):
        return "Your choices or the study have changed. Check the new preview and confirm again."
    if _may_restore(member, steps) and "not_erased" not in request.POST:
        return "Confirm that none of the new people was erased."
    if reading.left_out and request.POST.get("leave_out") != fingerprint(reading.left_out):
        return "Say how the ignored columns are read, or confirm that they are left out."
    if _alike(steps) and request.POST.get("others") != fingerprint(_alike(steps)):
        return "Confirm that the new people who resemble a subject are other people."
    return ""


def _cells(step: Step, reading: Reading) -> list[str]:
    return [value_text(step.person.values.get(column.name)) for column in reading.attributes]


def _alike(steps: list[Step]) -> list[Step]:
    return [step for step in steps if step.resembles]


def _changes(steps: list[Step]) -> list[Step]:
    return [step for step in steps if step.action in ("add", "update")]


def _may_restore(member: Member, steps: list[Step]) -> bool:
    """Whether the roster might add an erased person again.

    An erasure leaves nothing to know a name by, not even a hash, so a person has to check.
    """
    adds = any(step.action == "add" for step in steps)
    return adds and member.study.subjects.filter(erased_at__isnull=False).exists()


def _preview(request: HttpRequest, member: Member, reading: Reading) -> HttpResponse:
    steps = roster_plan(study=member.study, people=reading.people)
    table = reading.upload.table
    matched = ", ".join(step.subject.code for step in steps if step.subject) or "no subject yet"
    what = f"Previewed a roster of {len(steps)} rows, matching {matched}."
    audit_record(study=member.study, actor=member.user, what=what, kind=AuditEntry.Kind.NAME)
    # Changes to known people come first, so that a long list cannot hide them.
    rank = {"update": 0, "add": 1, "leave": 2}
    good = sorted((s for s in steps if s.action in rank), key=lambda step: rank[step.action])
    return page(
        request,
        member,
        "study/table_imports/roster_preview.html",
        title=TITLE,
        tab="subjects",
        upload=reading.upload,
        header=fingerprint(table.header),
        shown=fingerprint(_changes(steps)),
        columns=reading.described,
        left_out=reading.left_out,
        leave_out=fingerprint(reading.left_out),
        alike=_alike(steps),
        others=fingerprint(_alike(steps)),
        cancels=[visit for step in steps for visit in step.cancels],
        choices=reading.choices,
        fault=reading.fault,
        can_adopt=reading.can_adopt,
        attributes=reading.attributes,
        questions=reading.questions(request.POST),
        counts={action: sum(s.action == action for s in steps) for action in (*rank, "skip")},
        skipped=[step for step in steps if step.action == "skip"],
        steps=good[:ROWS_SHOWN],
        rows=[(step, _cells(step, reading)) for step in good[:ROWS_SHOWN]],
        n_more=len(good[ROWS_SHOWN:]),
        may_restore=_may_restore(member, steps),
    )
