"""Real recordings, in the layouts that labs have, give in a study what `oddball decode` gives."""

import json
import re
import runpy
import shlex

import pytest

from p300.cli.main import main
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.session_analyses.models import SessionAnalysis
from tests.studyserver.transfer.recording_imports.support import MAPPING, command, send
from tests.support.data import shared_path

pytestmark = pytest.mark.long

ODD = f"--markers '{MAPPING}'"
# Each case's recordings, its options, and what its runs' notes must say.
CASES = {
    "control": ("run.bdf", ODD, ""),
    "bids_channel_types": ("*.bdf", ODD, "Erg1 (typed MISC"),
    "trigger_bits_settle": ("*.bdf", "--markers mapping.csv", ""),
    "muse_unnamed_marker": ("run.csv", ODD, ""),
    "openbci_digital_pin": (
        "run.txt",
        "--markers 1=non-target,3=target --markers-from D11,D12",
        "",
    ),
    "openvibe_csv": ("run.csv", "--markers 33285=target,33286=non-target", ""),
    "edf_state_channels": ("*.edf", "", ""),
    "xdf_crash_at_end": ("run.xdf", ODD, "truncated"),
    "eeglab_boundary_99": ("run.set", ODD, "2 boundary events"),
    "plain_mat": ("run.mat", ODD, ""),
}


def decoded(capsys, paths, options):
    *train, test = map(str, paths)
    capsys.readouterr()
    assert not main(
        ["decode", *["--train"] * len(train), *train, "--test", test, "--json", *options]
    )
    return json.loads(capsys.readouterr().out)["runs"][0]


@pytest.mark.parametrize("case", CASES)
def test_a_labs_layout_gives_the_figures_of_the_command_line(
    study, queue, files, case, capsys, monkeypatch
):
    pattern, options, noted = CASES[case]
    make = runpy.run_path(shared_path("file_cases.py"))["main"]
    make(shared_path("recordings", "gtec-s8"), files, case)
    monkeypatch.chdir(files / case)
    wanted = decoded(capsys, sorted((files / case).glob(pattern)), shlex.split(options))

    said = command(study, "--subject", "P1", files / case, *shlex.split(options))
    queue.work()

    result = RunResult.objects.order_by("run__position").last()
    assert "900 flashes (150 targets, 0 unknown)" in said
    assert result.auc == pytest.approx(wanted["auc"], abs=1e-6)
    assert result.spelled_text == wanted["spelled_text"]
    assert noted in " ".join(result.run.notes)


@pytest.mark.parametrize(
    ("name", "by_page"),
    [
        ("hackathon-s1", True),
        ("hackathon-s2", False),
        ("hackathon-s3", False),
        ("museaudio-s1", True),
    ],
)
def test_a_real_plain_oddball_gets_its_results_and_its_report(
    study, coordinator, queue, name, by_page
):
    folder = shared_path("oddballs", name)
    if by_page:
        send(coordinator, folder.iterdir())
    else:
        command(study, folder)
    queue.work()

    session = SessionAnalysis.objects.get().session
    aucs = list(RunResult.objects.values_list("auc", flat=True))
    assert len(aucs) == StoredRun.objects.count() == len(list(folder.glob("*.fif")))
    assert sum(aucs) / len(aucs) > 0.52
    shown = coordinator.read("session", session.pk)
    assert "analysis=erp" in shown
    report = coordinator.get(re.search(r'href="([^"]+)"[^>]*>Open the full report', shown)[1])
    assert "Mean target and non-target responses" in report.text
