"""Recognise a recording that a subject has already, with another choice of channels."""

from collections.abc import Sequence
from contextlib import suppress
from typing import BinaryIO

import numpy as np

from p300.errors import InputError
from p300.recordings.records import Samples
from p300.recordings.runfile import read_records
from studyserver.core.storage import blob_open
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.subjects.models import Subject
from workers.import_recordings.reading import Converted

_SAME_LENGTH_S = 1.0


def stored_with_other_channels(subject: Subject, one: Converted) -> StoredRun | None:
    """The subject's run that has this signal on the channels that both keep, unless excluded.

    The fingerprint covers all channels, so it takes such a run for another recording.
    """
    found = one.finding
    runs = StoredRun.objects.filter(session__subject=subject, session__rate_hz=found.rate_hz)
    for run in runs.filter(excluded_reason="").exclude(sealed_at=None).select_related("session"):
        if tuple(run.session.channels) == tuple(found.channels):
            continue
        if run.duration_s and abs(run.duration_s - (found.duration_s or 0)) > _SAME_LENGTH_S:
            continue
        with (
            suppress(FileNotFoundError, InputError),  # Its file is lost or damaged.
            blob_open(run.file_name) as stored,
            one.file.open("rb") as new,
        ):
            if _agree(_opening(stored, run.session.channels), _opening(new, found.channels)):
                return run
    return None


def _opening(stream: BinaryIO, channels: Sequence[str]) -> dict[str, np.ndarray]:
    """Each channel's samples in a run file's first block."""
    blocks = (record for record in read_records(stream) if isinstance(record, Samples))
    block = next(blocks, None)
    return dict(zip(channels, block.samples_uv, strict=False)) if block else {}


def _agree(first: dict[str, np.ndarray], second: dict[str, np.ndarray]) -> bool:
    """Whether all shared channels are equal, and one of them is not flat."""
    pairs = [(first[name], second[name]) for name in first.keys() & second.keys()]
    pairs = [(a[: len(b)], b[: len(a)]) for a, b in pairs]
    varies = any(len(np.unique(a[np.isfinite(a)])) > 1 for a, _ in pairs)
    return varies and all(np.array_equal(a, b, equal_nan=True) for a, b in pairs)
