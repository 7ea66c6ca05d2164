import errno
import json
import re

import pytest

from studyserver.planning.subjects.services import contact_save, subject_create
from tests.support.backups import command, succeed
from tests.support.furnished import CONTACT
from tests.support.study_report import finished_study
from tests.workers.study_report.asking import asker
from workers.study_report import making, placing

__all__ = ["asker"]
REPORT = ("study_report", "--study", "spelling")


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.long
def test_a_finished_study_gets_every_section_with_no_broker_and_no_name(queue, tmp_path):
    lab, out = finished_study(queue, n_subjects=2), tmp_path / "out"
    contact_save(subject=lab.subject, **CONTACT)
    lab.session.runs.filter(stage="fast").update(excluded_reason=CONTACT["name"])
    queue.is_up = False

    succeed("study_report", "--study", "finished", "--window", "Late 400 600", out)

    page = (out / "report.html").read_text()
    links = set(re.findall(r'(?:src|href)="((?:figures|tables)/[^"]+)"', page))
    assert links and all((out / link).is_file() for link in links)
    assert "Late, 400 to 600 ms" in page
    assert len(json.loads((out / "manifest.json").read_text())["runs"]) == 5
    assert not any(b"uillfeather" in content for content in contents(out).values() if content)


def test_an_empty_study_gets_a_page_that_says_so(lab, tmp_path):
    succeed(*REPORT, tmp_path / "new" / "out")

    assert "No run counts" in (tmp_path / "new" / "out" / "report.html").read_text()


def test_bad_input_is_named_and_writes_nothing(asker, tmp_path):
    (tmp_path / "file").write_text("mine")
    before = contents(tmp_path)
    for arguments, cause in (
        (["--study", "nope", tmp_path / "out"], "This server has: spelling"),
        (["--reanalysis", "Again", tmp_path / "out"], "no reanalysis 'Again'"),
        (["--group", "arm", tmp_path / "out"], "'arm' cannot be a report's group"),
        (["--seed", "-1", tmp_path / "out"], "seed: it must be at least 0"),
        ([tmp_path / "file"], "is not a folder"),
        ([tmp_path / "file" / "out"], "cannot be written"),
    ):
        status, said = command(*REPORT, *arguments)
        assert (status, cause in said, contents(tmp_path)) == (2, True, before), said


def test_a_second_report_replaces_only_what_nobody_has_touched(asker, lab, tmp_path, monkeypatch):
    out = tmp_path / "out"
    succeed(*REPORT, out)
    (out / "figures" / "mine.svg").write_text("mine")
    subject_create(study=lab.study, code="S02", simulated=True)
    before, move = contents(out), placing.move

    def failing(source, target):
        if target == out / "manifest.json":
            monkeypatch.setattr(placing, "move", move)
            raise OSError(errno.ENOSPC, "No space left on device")
        return move(source, target)

    monkeypatch.setattr(placing, "move", failing)
    assert (command(*REPORT, out)[0], contents(out)) == (2, before)

    succeed(*REPORT, out)
    assert "S02" in (out / "tables" / "codes.csv").read_text()
    assert (out / "figures" / "mine.svg").read_text() == "mine"

    (out / "methods.md").write_text("The blanks, filled in.")
    before = contents(out)
    status, said = command(*REPORT, out)
    assert (status, "would overwrite methods.md" in said, contents(out)) == (2, True, before)


def test_a_section_that_fails_gives_the_rest_and_a_failing_status(asker, tmp_path, monkeypatch):
    monkeypatch.setitem(making.SECTIONS, "ERPs", lambda material: 1 / 0)

    status, _ = command(*REPORT, tmp_path / "out")

    assert (status, (tmp_path / "out" / "methods.md").exists()) == (1, True)
    assert "The section “ERPs” failed" in (tmp_path / "out" / "report.html").read_text()
