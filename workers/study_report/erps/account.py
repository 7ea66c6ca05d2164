"""What the averages were made from, and how unlike recordings were brought together."""

from collections.abc import Collection, Iterator, Mapping

from p300.publication.parts import Note
from p300.recordings.choosing import UNLIKE_EPOCHS
from p300.signal.erp_settings import STEP_MS
from p300.signal.sites import standard_name
from workers.study_report.erps.cohort import Cohort, is_stated

_MOST_NAMED = 8


def account(cohort: Cohort) -> Iterator[str | Note]:
    epochs, setups = cohort.epochs, cohort.setups
    yield (
        f"The averages are of {_subjects(len(cohort.cells))}. Each subject's runs and visits, "
        "calibration included, were pooled by their epochs, and all subjects then weigh the same. "
        f"They rest on {epochs['target']:,} target and {epochs['non_target']:,} non-target epochs; "
        f"{epochs['left_out']:,} more were rejected or had no known target. "
        + f"The {epochs['novel']:,} epochs of novel distractors are in neither. "
        * bool(epochs["novel"])
        + "The difference wave is the target's less the non-target's."
    )
    if len(setups["processing"]) == 1:
        yield next(iter(setups["processing"]))
    else:
        yield Note(
            "The ERP processing differs between sessions, which can pass for an effect. A "
            f"reanalysis gives all the same. {_each(setups['processing'])}."
        )
    if followed := setups["followed"]:
        yield Note(f"{UNLIKE_EPOCHS} These averages include such stages: {_each(followed)}.")
    yield from _channels(cohort)
    if len(setups["rate"]) > 1:
        yield Note(
            f"The sampling rates differ: {_each(setups['rate'])}. Every average is read at the "
            f"same times, each {STEP_MS} ms."
        )
    if len(setups["span"]) > 1:
        times_ms = cohort.times_ms
        yield Note(
            f"The epochs' spans differ: {_each(setups['span'])}. They meet on {times_ms[0]:g} to "
            f"{times_ms[-1]:g} ms."
        )
    if len(setups["reference"]) > 1:
        yield Note(
            f"The references differ: {_each(setups['reference'])}. Nothing was re-referenced, so "
            "amplitudes and maps may differ for that reason alone."
        )
    else:
        yield f"Reference: {next(iter(setups['reference']))}. Nothing was re-referenced."
    yield from _unstated(cohort)
    yield from _windows(cohort)


def listed(names: Collection[str]) -> str:
    """The first few names, and how many more there are."""
    first = sorted(names)[:_MOST_NAMED]
    return ", ".join(first) + f" and {len(names) - len(first)} more" * (len(names) > len(first))


def _channels(cohort: Cohort) -> Iterator[str | Note]:
    channels = ", ".join(cohort.channels)
    if cohort.lacking:
        yield Note(
            f"The montages differ, so the averages meet on their common channels: {channels}. "
            f"Left out, with the subjects who lack them: {_each(cohort.lacking)}."
        )
    else:
        yield f"The averages have the channels {channels}."
    if bad := cohort.setups["bad"]:
        yield Note(f"Recorded, but bad throughout a stage and left out of it: {_each(bad)}.")


def _unstated(cohort: Cohort) -> Iterator[str]:
    keys = (key for own in cohort.cells.values() for key in own)
    if cohort.by_condition and not all(map(is_stated, keys)):
        yield "Stages with no level of a factor count in the averages, but in no condition."
    codes = [subject.code for subject in cohort.cells if not is_stated(subject.group)]
    if cohort.by_group and codes:
        yield f"In the averages, but in no group: {listed(codes)}."


def _windows(cohort: Cohort) -> Iterator[Note]:
    common = {name.casefold() for name in cohort.channels}
    for asked in cohort.material.windows:
        missing = [name for name in asked.channels if standard_name(name).casefold() not in common]
        if missing and cohort.component(asked):
            yield Note(f"{asked.name} is measured without {', '.join(missing)}: not all have it.")
        elif missing and len(missing) == len(asked.channels):
            yield Note(f"{asked.name} is not measured: not all have {', '.join(missing)}.")
        elif not cohort.component(asked):
            yield Note(
                f"{asked.name} is not measured: {asked.start_ms:g} to {asked.end_ms:g} ms is not "
                "within the times that all averages have, or holds only one of them."
            )


def _each(subjects: Mapping[str, Collection[str]]) -> str:
    return "; ".join(f"{value.rstrip('.')} ({listed(codes)})" for value, codes in subjects.items())


def _subjects(n: int) -> str:
    return f"{n} subject{'s' * (n != 1)}"
