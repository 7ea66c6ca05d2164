"""Checks of an export by readers that are not ours, and by importing it."""

import json
import os
import subprocess
from pathlib import Path

import mne
import mne_bids

from p300.signal.epochs import onset_samples
from studyserver.access.studies.models import Study
from studyserver.access.studies.services import study_create
from studyserver.pipeline.run_results.selectors import run_results
from studyserver.pipeline.runs.files import run_read
from studyserver.pipeline.runs.models import StoredRun
from studyserver.transfer.exports.dataset import Export
from studyserver.transfer.exports.outputs import export_to_folder
from tests.support import coordinator
from tests.support.server_environment import server_environment
from tests.support.stack import SCRIPTS
from tests.support.waiting import DEADLINE_S
from workers.import_recordings.bids import bids_import

SAME = (
    *("run__session__subject__code", "run__session__visit", "run__position", "mode", "basis"),
    *("run__session__protocol__name", "run__paradigm", "run__stage", "simulated", "method"),
    *("target_text", "spelled_text", "accuracy", "auc", "itr_theoretical", "itr_experimental"),
    *("selections", "model_hashes", "run__replay_agrees", "run__timing"),
)


def validator_errors(folder: Path) -> list[dict]:
    done = subprocess.run(
        [SCRIPTS / "bids-validator-deno", "--format", "json", folder],
        env={**os.environ, "DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(folder.parent / "deno")},
        capture_output=True,
        text=True,
        timeout=DEADLINE_S,
    )
    assert done.stdout, done.stderr
    report = json.loads(done.stdout)
    assert "EEG" in report["summary"]["modalities"]
    return [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"]


def headers_in(folder: Path, label: str = "*") -> list[Path]:
    return sorted(folder.glob(f"sub-{label}/*/eeg/*.vhdr"), key=lambda p: (p.parent, p.name[-12:]))


def read_with_mne_bids(header: Path):
    """The recording, and the sample of each flash."""
    raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(header), verbose="error")
    events, _ = mne.events_from_annotations(raw, verbose="error")
    return raw, (events[:, 0] - raw.first_samp).tolist()


def check_export(demo, tmp_path: Path) -> None:
    """The demo's export is valid, and has the first subject's flashes and results."""
    whole, part = tmp_path / "whole", tmp_path / "part"
    _command(demo, "export_bids", "--study", "demo", whole)
    assert validator_errors(whole) == []
    found = [read_with_mne_bids(header)[1] for header in headers_in(whole, "SIM01")]
    assert found and found == demo.inside(stored_flash_samples, "demo", "SIM-01")

    demo.inside(copy_through_export, "demo", "SIM-01", part, "copy")
    demo.wait_for(
        lambda: demo.inside(coordinator.workers_are_done, "copy"), "the imported study's jobs"
    )
    original = demo.inside(results_of, "demo", "SIM-01")
    assert {result["mode"] for result in original} == {"online", "offline"}
    assert demo.inside(results_of, "copy", "SIM-01") == original


def _command(demo, *arguments) -> None:
    done = subprocess.run(
        [demo.process.args[0], *arguments],
        env=server_environment(demo.data_dir),
        capture_output=True,
        text=True,
        timeout=DEADLINE_S,
    )
    assert done.returncode == 0, done.stderr


def stored_flash_samples(slug: str, code: str) -> list[list[int]]:
    runs = StoredRun.objects.filter(session__subject__study__slug=slug, session__subject__code=code)
    read = (run_read(run).run for run in runs.order_by("session__visit", "position"))
    return [
        onset_samples([flash.onset_s for flash in run.flashes], run.recording.rate_hz).tolist()
        for run in read
    ]


def copy_through_export(slug: str, code: str, folder: Path, new_slug: str) -> None:
    export_to_folder(Export(Study.objects.get(slug=slug), codes=[code]), folder, actor="tests")
    copy = study_create(slug=new_slug, title=new_slug, simulated=True)
    bids_import(study=copy, folder=folder, actor="tests")


def results_of(slug: str, code: str | None = None) -> list[dict]:
    results = run_results(study=Study.objects.get(slug=slug))
    if code:
        results = results.filter(run__session__subject__code=code)
    return list(results.order_by(*SAME[:4]).values(*SAME))
