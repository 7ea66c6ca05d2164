"""Asking for reports as an analyst's script does. A short section stands in for the real ones."""

import io
import zipfile

import pytest
from django.conf import settings

from p300.publication.parts import Section, Table
from tests.support.server import JSON
from workers.study_report import making


class Asker:
    """meanwhile: things to do while reports are being made, one for each making."""

    def __init__(self, lab, queue):
        self.lab, self.queue, self.meanwhile = lab, queue, []
        self.address = f"/api/v1/studies/{lab.study.slug}/reports"

    def section(self, material):
        codes = [[one.code] for one in material.enrolled.filter(erased_at=None)]
        if self.meanwhile:
            self.meanwhile.pop(0)()
        return Section("methods", "Methods", [Table("codes", "Codes", ["subject"], codes)])

    def ask(self, **options):
        return self.lab.analyst.post(self.address, options, JSON)

    def made(self, **options) -> int:
        report_id = self.ask(**options).json()["id"]
        self.queue.work()
        return report_id

    def facts(self, report_id):
        return self.lab.analyst.get(f"{self.address}/{report_id}").json()

    def download(self, report_id):
        return self.lab.analyst.get(f"{self.address}/{report_id}/download")

    def text(self, report_id, name="report.html"):
        with zipfile.ZipFile(io.BytesIO(self.download(report_id).content)) as archive:
            return archive.read(name).decode()


def report_files():
    return sorted(path for path in settings.MEDIA_ROOT.glob("reports/*/*"))


@pytest.fixture
def asker(lab, queue, monkeypatch):
    made = Asker(lab, queue)
    monkeypatch.setattr(making, "SECTIONS", {"Methods": made.section})
    return made
