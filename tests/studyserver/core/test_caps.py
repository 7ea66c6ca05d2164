"""What a coordinator sees when reading a file meets its cap."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError

from studyserver.core.capped import Cap
from studyserver.web.pages.table_imports import uploads
from tests.studyserver.transfer.recording_imports.support import command, zipped
from tests.support.staff import Staff
from workers.import_recordings import reading

TIGHT = Cap(memory_mib=8, seconds=120)


def test_a_workbook_that_swells_is_refused_on_the_page(lab, monkeypatch):
    monkeypatch.setattr(uploads, "TABLE_CAP", TIGHT)
    swelling = zipped({"[Content_Types].xml": b" " * (39 * 2**20)})
    coordinator = Staff(lab.study, sees_names=True)

    page = coordinator.submit("roster_import", file=SimpleUploadedFile("a.xlsx", swelling))

    assert "takes more than the limit of 8 MiB of memory" in page.text


def test_a_recording_that_swells_is_refused_by_name(lab, monkeypatch, tmp_path):
    monkeypatch.setattr(reading, "RECORDING_CAP", TIGHT)
    (path := tmp_path / "a.csv").write_bytes(b"1,2,3,4\n" * 5_000_000)

    with pytest.raises(CommandError, match=r"a\.csv: .*memory"):
        command(lab.study, path, "--subject", "S01", "--rate", "250")

    assert not lab.session.runs.exists()
