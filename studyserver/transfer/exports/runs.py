"""The BIDS files of one run."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from p300.models.dataset import UNKNOWN, flash_labels
from p300.protocols.plan import PlannedRun
from p300.recordings.choosing import choosing_note, choosing_of
from p300.recordings.files import SIMULATED
from p300.recordings.run import Flash, RestSpan, Run
from p300.recordings.runfile import StationRun
from p300.recordings.task_columns import (
    REPORTED_COUNT,
    RESPONSE_TIME,
    ROLE,
    flash_cells,
    rest_cells,
    task_columns,
)
from p300.signal.epochs import onset_samples
from studyserver.transfer.exports.brainvision import (
    brainvision_files,
    channel_names,
    lost_stretches,
)
from studyserver.transfer.exports.writing import (
    MISSING,
    File,
    described,
    json_file,
    symbols_cell,
    table_file,
)

VALUES = {"non-target": 1, "target": 2, "unknown": 3, "novel": 4, "rest": 5}
_KINDS = {0: "non-target", 1: "target", UNKNOWN: "unknown"}
# Readers round a time halfway between two samples in different ways, so none is left that close.
MAX_OFFSET_SAMPLES = 0.45

EVENT_COLUMNS = {
    "onset": "Seconds from the first sample.",
    "duration": "Seconds lit.",
    "selection": "The number of the selection within the run. Numbers may be skipped.",
    "lit": "The lit symbols in no particular order, separated by spaces; _ is the space key.",
    "target": "The attended symbol, or n/a if it is unknown. Symbols are text, even 1 or NA.",
    "step": "The step within the selection, such as region and then symbol, from 1.",
    "cycle": "The pass through all flashes of the step, from 1. It is 1 where there are none.",
    "sample": "The sample nearest to the onset, counting from 0.",
    "trial_type": "Whether the flash lit the attended symbol.",
    "value": "The marker's value in the signal file: 1 non-target, 2 target, 3 unknown, "
    "4 novel, 5 rest.",
}
_TASK_COLUMNS = {
    ROLE: "In an oddball: standard, target or novel. In a rest: eyes-open or eyes-closed.",
    REPORTED_COUNT: "How many targets the subject reported for the whole run.",
}
_RARER_COLUMNS = {
    "picture": "The name of the picture that was laid over the lit keys.",
    "chosen_by": "How the flash was chosen, in a run whose flashes come in no cycles.",
}
_EYE_CHANNEL = re.compile("EOG", re.IGNORECASE)


def events_sidecar(factors: Mapping[str, object]) -> File:
    sidecar = described(EVENT_COLUMNS | _RARER_COLUMNS | _TASK_COLUMNS)
    del sidecar["onset"], sidecar["duration"]  # BIDS defines these two.
    sidecar["trial_type"]["Levels"] = {
        "target": "It lit the attended symbol.",
        "non-target": "It did not light the attended symbol.",
        "unknown": "The attended symbol is unknown, or no flash of this step lit it.",
        "novel": "A novel distractor in an oddball.",
        "rest": "A stretch of rest, which is no flash.",
    }
    sidecar["chosen_by"]["Levels"] = {
        "random": "Drawn at random, whatever the response.",
        "posterior": "Chosen from the responses to the earlier flashes of the selection.",
        "fallback": "Drawn at random, because the choice from the responses was not ready.",
    }
    sidecar[RESPONSE_TIME] = {
        "Description": "From the onset to the key press that answered the stimulus, if one did.",
        "Units": "s",
    }
    return json_file("events.json", {**sidecar, **factors})


def events_of(run: Run) -> list[dict[str, Any]]:
    """A row for each flash that has a sample. A run that broke off may have logged later ones."""
    rate_hz = run.recording.rate_hz
    samples = onset_samples([flash.onset_s for flash in run.flashes], rate_hz).tolist()
    rows = zip(run.flashes, samples, flash_labels(run).tolist(), strict=True)
    columns = task_columns(run.flashes, run.conduct)
    events: list[dict[str, Any]] = [
        _event(flash, sample, "novel" if flash.role == "novel" else _KINDS[label], rate_hz)
        | {name: flash_cells(flash, run.conduct)[name] for name in columns}
        for flash, sample, label in sorted(rows, key=lambda row: row[0].onset_s)
    ]
    events += [_rest_event(rest, rate_hz) for rest in run.conduct.rests]
    return [event for event in events if 0 <= event["sample"] < run.recording.n_samples]


def run_files(
    stem: str,
    recorded: StationRun,
    planned: PlannedRun,
    events: list[dict[str, Any]],
    *,
    simulated: bool,
    levels: Mapping[str, object],
) -> Iterator[File]:
    """Yield a run's signal, events, channels and sidecar. stem: the path before `_eeg.vhdr`."""
    recording = recorded.run.recording
    kinds = {
        name: "EOG" if _EYE_CHANNEL.search(name) else "EEG"
        for name in channel_names(recording.channels)
    }
    n_eye = sum(kind == "EOG" for kind in kinds.values())
    remark = f"{SIMULATED}, which says nothing about people." if simulated else ""
    about = [remark, choosing_note([choosing_of(recorded.run)])]
    task = " ".join([f"{planned.stage.name} ({planned.stage.kind}).", *filter(None, about)])
    markers = [(event["sample"], event["value"]) for event in events]
    yield from brainvision_files(f"{stem}_eeg", recording, markers, comment=remark)
    events = [{**event, **levels} for event in events]
    columns = dict.fromkeys([*EVENT_COLUMNS, *(name for event in events for name in event)])
    yield table_file(f"{stem}_events.tsv", columns, events)
    yield table_file(
        f"{stem}_channels.tsv",
        ("name", "type", "units"),
        ({"name": name, "type": kind, "units": "µV"} for name, kind in kinds.items()),
    )
    yield json_file(
        f"{stem}_eeg.json",
        {
            "TaskName": planned.paradigm_name,
            "TaskDescription": task,
            "SamplingFrequency": recording.rate_hz,
            "RecordingDuration": (recording.n_samples - 1) / recording.rate_hz,
            "RecordingType": "continuous",
            "EEGChannelCount": len(kinds) - n_eye,
            "EOGChannelCount": n_eye,
            "EEGReference": MISSING,
            "PowerLineFrequency": MISSING,
            **recorded.header.electrodes.bids_fields(),
            **({"Viewing": seen.model_dump()} if (seen := recorded.header.viewing) else {}),
            "SoftwareFilters": MISSING,
            "ManufacturersModelName": recorded.header.board or MISSING,
            "SoftwareVersions": recorded.header.software or MISSING,
            "Simulated": simulated,
            "MeasuredSamplingFrequency": recorded.end.measured_rate_hz if recorded.end else None,
            "LostSamples": [
                {"First": first, "Count": count} for first, count in lost_stretches(recording)
            ],
        },
    )


def _event(flash: Flash, sample: int, kind: str, rate_hz: float) -> dict[str, Any]:
    earliest_s = max(0, sample - MAX_OFFSET_SAMPLES) / rate_hz
    latest_s = (sample + MAX_OFFSET_SAMPLES) / rate_hz
    return {
        "onset": min(max(flash.onset_s, earliest_s), latest_s),
        "duration": flash.duration_s,
        "selection": flash.selection,
        "lit": symbols_cell(flash.lit),
        "target": None if flash.target is None else symbols_cell([flash.target]),
        "step": flash.step,
        "cycle": flash.cycle,
        "sample": sample,
        "trial_type": kind,
        "value": VALUES[kind],
        **({"picture": flash.picture} if flash.picture else {}),
        **({"chosen_by": flash.chosen_by} if flash.chosen_by else {}),
    }


def _rest_event(rest: RestSpan, rate_hz: float) -> dict[str, Any]:
    sample = round(rest.onset_s * rate_hz)
    own = {
        "onset": sample / rate_hz,
        "sample": sample,
        "trial_type": "rest",
        "value": VALUES["rest"],
    }
    return dict.fromkeys(EVENT_COLUMNS) | rest_cells(rest) | own
