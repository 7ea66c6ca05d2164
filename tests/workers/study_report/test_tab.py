import pytest

from p300.errors import InputError
from studyserver.access.audit.models import AuditEntry
from studyserver.planning.subjects.services import subject_create
from studyserver.reporting.study_reports.models import Report
from studyserver.reporting.study_reports.options import window_parsed
from tests.support.staff import Staff
from tests.workers.study_report.asking import asker

__all__ = ["asker"]


def test_two_tabs_make_one_report_which_is_read_in_place(asker, lab, queue):
    staff = Staff(lab.study, "analyst")
    first, second = staff.open("reports"), staff.open("reports")

    assert "must end after it starts" in first.send(staff, windows="P3 500 250").text
    assert "Waiting for a worker" in first.send(staff).text
    assert "is being made already" in second.send(staff).text
    queue.work()

    report_id = Report.objects.get().pk
    assert asker.ask().json()["id"] == report_id
    page = staff.get(staff.url("report_file", report_id, "report.html"))
    assert f'src="{page.request["PATH_INFO"]}?framed"' in staff.read("reports")
    assert "default-src 'none'" in page["Content-Security-Policy"]
    assert "allow-scripts" not in page["Content-Security-Policy"]
    table = staff.get(staff.url("report_file", report_id, "tables/codes.csv"))
    assert (b"S01" in table.content, table["Content-Disposition"][:10]) == (True, "attachment")
    assert staff.get(staff.url("report_download", report_id))["Content-Type"] == "application/zip"
    assert AuditEntry.objects.filter(kind="export", actor=staff.user.username).count() == 2
    assert staff.get(staff.url("report_file", report_id, "tables/none.csv")).status_code == 404

    subject_create(study=lab.study, code="S02", simulated=True)

    assert "out of date" not in page.text
    assert "This report is out of date" in staff.read("report_file", report_id, "report.html")
    assert "This report is out of date" in staff.read("reports")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("P300 250 500", "P300 250 500 positive"),
        ("N170: 150-200 ms", "N170 150 200 negative"),
        ("late wave 400,5 to 700 Negative Fz, Cz", "late wave 400.5 700 negative Fz Cz"),
        ("before=-100:0", "before -100 0 positive"),
        ("window 2 250 500 Pz", "window 2 250 500 positive Pz"),
    ],
)
def test_a_window_is_read_as_people_type_it(typed, meant):
    assert str(window_parsed(typed)) == meant
    assert window_parsed(meant) == window_parsed(typed)


@pytest.mark.parametrize("typed", ["P300", "250 500", "P300 0.25 0.5", "P300 250 5000"])
def test_a_window_that_is_not_whole_or_not_in_milliseconds_is_refused(typed):
    with pytest.raises(InputError, match=typed):
        window_parsed(typed)
