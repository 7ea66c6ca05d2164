"""Choosing channels and meanings on the page of an import."""

import pytest

from studyserver.pipeline.runs.files import run_read
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.sessions.models import Session
from studyserver.planning.subjects.models import Consent
from studyserver.web.site.forms import stamp_of
from tests.studyserver.transfer.recording_imports.support import (
    NAME,
    lab_files,
    made_runs,
    send,
    server_holds,
    speller_folder,
    zipped,
)
from tests.support.forms import forms_in
from tests.support.run_files import CHANNELS


class Page:
    def __init__(self, coordinator, queue, paths, **fields):
        self.coordinator, self.queue = coordinator, queue
        send(coordinator, paths, **fields)
        self._reload()

    def _reload(self):
        self.queue.work()
        self.upload = self.coordinator.study.uploads.get()
        self.shown = self.coordinator.get(self.coordinator.url("upload", self.upload.pk))

    def choose(self, origin="", meanings=(), **fields):
        for code, meaning in dict(meanings).items():
            key = stamp_of([origin, code])
            fields[f"means-{key}"], _, fields[f"symbols-{key}"] = meaning.partition(" ")
        answer = forms_in(self.shown)[-1].send(self.coordinator, **fields)
        self._reload()
        return answer.text


ODD = {"1": "non-target", "2": "target"}


@pytest.fixture
def page(coordinator, queue, files):
    return Page(coordinator, queue, lab_files(files))


@pytest.mark.parametrize("way", ["singly", "zip"])
def test_side_files_and_choices_make_the_run_and_no_name_is_kept(
    study, coordinator, queue, files, way
):
    study.consent_documents.create(version=1, title="Form", text="Yes.")
    paths = lab_files(files)
    if way == "zip":
        members = {f"eeg/{path.name}": path.read_bytes() for path in paths}
        (paths := [files / "all.zip"])[0].write_bytes(zipped(members))
    page = Page(coordinator, queue, paths, consent_on="2024-03-01", consent_version=1)
    assert "Left out unless ticked: typed MISC in channels.tsv" in page.shown.text
    assert "<strong>value</strong>: 241 markers with 3 codes" in page.shown.text
    assert "<strong>D11 + D12</strong>: 240 markers with 2 codes" in page.shown.text

    page.choose("value", ODD)

    run = StoredRun.objects.get()
    assert (run.session.channels, run.n_flashes) == (list(CHANNELS), 240)
    assert f"{run.session.started_at:%F}" == "2024-03-05"
    assert str(Consent.objects.get().date) == "2024-03-01"
    assert "Left out: Erg1" in page.shown.text
    assert any("Erg1" in note for note in run.notes)
    assert not server_holds(NAME)


def test_two_pins_give_the_flashes_and_ticks_outlast_a_check(page):
    ticked = [stamp_of(name) for name in (*CHANNELS[1:], "Erg1")]
    page.choose("D11 + D12", {"1": "non-target", "3": "target"}, ticked=ticked, check="")
    assert page.upload.state == "checked"

    page.choose(recorded_on="2023-12-24")

    session = Session.objects.get()
    flashes = run_read(session.runs.get()).run.flashes
    assert session.channels == [*CHANNELS[1:], "Erg1"]
    assert (len(flashes), sum(flash.target in flash.lit for flash in flashes)) == (240, 80)
    assert (session.dated_by, f"{session.started_at:%F}") == ("importer", "2023-12-24")


def test_choices_that_cannot_be_meant_are_marked_and_nothing_is_tried(page):
    other = {f"means-{stamp_of(['D11', '1'])}": "target"}

    assert "Keep to one of them" in page.choose("value", ODD, **other)
    assert "mix a speller" in page.choose("value", {"1": "lights A", "2": "target"})
    assert "List the symbols" in page.choose("value", {"1": "lights"})
    assert "Clear those, or this text" in page.choose("value", ODD, mapping="1=target")
    assert "Tick the channels" in page.choose("value", ODD, ticked=[])
    assert "in the future" in page.choose("value", ODD, recorded_on="2199-01-01")
    assert page.upload.attempt == 1

    page.choose(mapping="1=what")
    assert "<strong>value</strong>" in page.shown.text


def test_a_ticked_channel_that_follows_the_targets_is_warned_of_on_the_page_and_the_run(page):
    page.choose("value", ODD, ticked=[stamp_of(name) for name in (*CHANNELS, "D12")])

    warning = "on D12 follows the target flashes as no brain could"
    assert warning in page.shown.text
    assert warning in page.coordinator.read("session", Session.objects.get().pk)


def test_a_spellers_codes_are_given_their_symbols(coordinator, queue, files):
    run = made_runs()[2]
    speller_folder(files, [run])
    groups = sorted({flash.lit for flash in run.flashes})
    rows = [f"{flash.onset_s}\t{groups.index(flash.lit)}" for flash in run.flashes]
    first = {flash.selection: flash for flash in reversed(run.flashes)}
    rows += [f"{flash.onset_s - 0.1}\tcue {flash.target}" for flash in first.values()]
    (files / f"{NAME}-1_events.tsv").write_text("\n".join(["onset\tvalue", *rows, ""]))
    meanings = {str(code): f"lights {' '.join(lit)}" for code, lit in enumerate(groups)}
    meanings |= {f"cue {symbol}": f"starts {symbol}" for symbol in "HID"}

    Page(coordinator, queue, files.iterdir()).choose("value", meanings)

    stored = run_read(StoredRun.objects.get()).run
    assert "".join(stored.targets.values()) == "HID"
    assert [flash.lit for flash in stored.flashes] == [flash.lit for flash in run.flashes]
