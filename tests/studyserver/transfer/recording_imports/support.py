"""A lab's files, made from a simulated subject, and ways to import them."""

import io
import zipfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import mne
import numpy as np
from django.apps import apps
from django.conf import settings
from django.core import serializers
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command

from p300.protocols.plan import plan_session
from p300.protocols.schema import parse_protocol
from p300.recordings.files import write_run
from p300.simulation.session import simulate_run
from p300.simulation.subject import SimulatedSubject
from tests.support.run_files import CHANNELS, RATE_HZ, small_protocol

NAME = "Quillfeather"
MAPPING = "2=target, 1=non-target"


@cache
def made_runs(seed=0):
    """BADGE, CHIEF, HID and CAB."""
    subject = SimulatedSubject(channels=CHANNELS, rate_hz=RATE_HZ, seed=seed, strength=2.0)
    plan = plan_session(parse_protocol(small_protocol()), 1, [])
    return [simulate_run(planned, subject) for planned in plan[1:5]]


def speller_folder(folder: Path, runs=None, description=f"Recorded from {NAME}") -> Path:
    for number, run in enumerate(runs or made_runs()[1:3], 1):
        write_run(run, folder / f"{NAME}-{number}_eeg.fif", description=description)
    return folder


def without_targets(run):
    return replace(run, flashes=tuple(replace(flash, target=None) for flash in run.flashes))


def marked_file(path: Path, run) -> Path:
    """A file with no table, whose markers say 2 for a target and 1 for any other flash."""
    info = mne.create_info(list(CHANNELS), RATE_HZ, "eeg")
    info["subject_info"] = {"last_name": NAME}
    raw = mne.io.RawArray(run.recording.samples_uv * 1e-6, info, verbose="error")
    marks = [(one.onset_s, "2" if one.target in one.lit else "1") for one in run.flashes]
    onsets_s, codes = zip(*marks, (1.0, f"{NAME} sneezed"), strict=True)
    raw.set_annotations(mne.Annotations(onsets_s, 0, codes)).save(path, verbose="error")
    return path


def lab_files(folder: Path) -> list[Path]:
    """A plain oddball with its side files, a sensor among its channels, and two marker pins."""
    run = made_runs()[0]
    others = np.zeros((3, run.recording.n_samples))
    others[0] = np.random.default_rng(0).normal(0, 5, run.recording.n_samples)
    events = ["onset\tvalue", f"0.5\t{NAME} sneezed"]
    for flash in run.flashes:
        at, is_target = round(flash.onset_s * RATE_HZ), flash.target in flash.lit
        others[1 : 2 + is_target, at : at + 3] = 1e6
        events.append(f"{flash.onset_s}\t{1 + is_target}")
    info = mne.create_info([*CHANNELS, "Erg1", "D11", "D12"], RATE_HZ, ["eeg"] * 5 + ["misc"] * 2)
    samples = np.vstack([run.recording.samples_uv, others]) * 1e-6
    mne.io.RawArray(samples, info, verbose="error").save(
        folder / f"{NAME}_eeg.fif", verbose="error"
    )
    (folder / f"{NAME}_events.tsv").write_text("\n".join([*events, ""]))
    (folder / f"{NAME}_channels.tsv").write_text("name\ttype\nErg1\tMISC\n")
    (folder / f"{NAME}_eeg.json").write_text("{}")
    (folder / "scans.tsv").write_text(f"filename\tacq_time\n{NAME}_eeg.fif\t2024-03-05T10:00:00\n")
    return sorted(folder.iterdir())


def zipped(members: dict) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def command(study, *arguments) -> str:
    said = io.StringIO()
    call_command("import_recordings", "--study", study.slug, *map(str, arguments), stdout=said)
    return said.getvalue()


def send(coordinator, paths, **fields):
    files = [SimpleUploadedFile(path.name, path.read_bytes()) for path in paths]
    fields = {"sent": files, "subject": "new", "new_code": "P1", "consent": "on"} | fields
    return coordinator.submit("recordings_import", **fields)


def server_holds(word: str) -> bool:
    """Whether it is in any row, or in the name or the bytes of any file."""
    rows = [serializers.serialize("json", model._base_manager.all()) for model in apps.get_models()]
    paths = [
        path for root in (settings.MEDIA_ROOT, settings.UPLOAD_DIR) for path in root.rglob("*")
    ]
    contents = [path.read_bytes() for path in paths if path.is_file()]
    everything = [*(str(one).encode() for one in (*rows, *paths)), *contents]
    return any(word.lower().encode() in one.lower() for one in everything)
