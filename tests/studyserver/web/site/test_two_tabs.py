"""A form that was opened before someone else acted."""

from studyserver.access.audit.models import AuditEntry
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import StoredModel
from studyserver.planning.subjects.selectors import Status, subject_status
from tests.support.forms import form_in
from tests.support.run_files import FREE
from tests.support.staff import Staff


def test_a_stale_screening_does_not_lift_a_bar_unasked(lab):
    staff = Staff(lab.study)
    first, second = (staff.open("screening_record", lab.subject.pk) for _ in range(2))
    first.send(staff, photosensitive_epilepsy="yes")

    page = second.send(staff, photosensitive_epilepsy="no")

    assert subject_status(lab.subject) == Status.BARRED
    form_in(page).confirm(staff)
    assert subject_status(lab.subject) == Status.READY


def test_an_intended_text_is_not_overwritten_and_its_fault_is_marked(lab):
    lab.start()
    staff, run = Staff(lab.study), lab.record(FREE)
    first, second = (staff.open("run_intended_text", run.pk) for _ in range(2))
    assert list(first.send(staff, text="FOG").context["form"].errors) == ["text"]
    first.send(staff, text="FIG")

    assert "Someone else has saved this as “FIG”" in second.send(staff, text="BIG").text
    assert StoredRun.objects.get().intended_text == "FIG"


def test_what_was_done_already_enters_the_audit_trail_once(calibrated):
    staff = Staff(calibrated.study)
    newcomer = calibrated.study.subjects.create(code="S02")

    for _ in range(2):
        staff.submit("subject_pilot", newcomer.pk, pilot="yes")
        staff.submit("model_pin", StoredModel.objects.get().pk)

    assert AuditEntry.objects.filter(what__regex="^(Made S02|Pinned)").count() == 2
