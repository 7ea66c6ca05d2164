"""The amplifiers, montages, displays and sound, as the runs recorded them."""

from collections import Counter
from collections.abc import Iterator, Sequence

from p300.errors import InputError
from p300.publication.parts import Blank, Block, Table
from p300.recordings.electrodes import Electrodes
from p300.recordings.records import Header, Viewing
from p300.recordings.runfile import read_records
from p300.signal.timing import RunTiming
from studyserver.core.storage import blob_open
from studyserver.pipeline.runs.models import StoredRun
from workers.study_report.material import Material, Visit
from workers.study_report.methods.wording import count, listed, ms, span, tallied

_FLIPS = {
    "waits": "synchronised to the monitor's refresh",
    "queues": "synchronised to the monitor's refresh",
    "variable": "on a monitor of variable refresh",
    "unsynced": "not synchronised to the monitor's refresh",
    "virtual": "on a virtual screen, with no monitor",
}


def recording(material: Material) -> Iterator[Block]:
    setups = Counter(setup for visit in material.visits for setup in _setups(visit))
    if len(setups) == 1:
        ((station, amplifier, rate_hz, channels),) = setups
        yield (
            f"The EEG had {count(len(channels), 'channel')} ({', '.join(channels)}), sampled at "
            f"{rate_hz:g} Hz. It came from {amplifier}{f' (station {station})' * bool(station)}."
        )
    else:
        yield f"The EEG came from {len(setups)} set-ups, which the table lists."
        yield Table(
            "methods-set-ups",
            "The set-ups that the sessions were recorded with.",
            ["Station", "Source", "Rate (Hz)", "Channels", "Sessions"],
            [
                (station or "none", amplifier, f"{rate:g}", f"{len(names)}: {', '.join(names)}", n)
                for (station, amplifier, rate, names), n in setups.most_common()
            ],
        )
    real = [visit for visit in material.visits if not visit.session.simulated]
    if real:
        yield _electrodes(real)
    if live := [visit for visit in real if visit.session.source == "device"]:
        yield from _presentation(live)
    if len(live) < len(real):
        yield (
            "For recordings that were made earlier or elsewhere, stimulus onsets are those of "
            f"their files. {Blank('the display, and how onsets were synchronised with the EEG')}"
        )


def _setups(visit: Visit) -> list[tuple[str, str, float, tuple[str, ...]]]:
    session = visit.session
    if session.simulated:
        sources = {"a simulator"}
    elif session.source == "device":
        boards = {run.stored.board for run in visit.runs}
        sources = {f"the device {one}" if one else Blank("the amplifier") for one in boards}
    else:
        sources = {f"a file, recorded with {Blank('the amplifier')}"}
    station = session.station.name if session.station and session.source != "replayed" else ""
    return [
        (station, one, session.rate_hz or 0.0, tuple(session.channels)) for one in sorted(sources)
    ]


def _electrodes(visits: Sequence[Visit]) -> str:
    found = [Electrodes.model_validate(visit.runs[0].stored.electrodes) for visit in visits]
    reference = tallied(one.reference or Blank("the reference electrode") for one in found)
    ground = tallied(one.ground or Blank("the ground electrode") for one in found)
    cap = tallied(
        " ".join(filter(None, (one.cap_maker, one.cap_model))) or Blank("the cap and electrodes")
        for one in found
    )
    mains = tallied(
        f"{one.mains_hz:g} Hz" if one.mains_hz else Blank("the mains frequency") for one in found
    )
    return (
        f"The reference was {reference}, and the ground was {ground}. The cap was {cap}. "
        f"The mains frequency was {mains}. "
        f"{Blank('electrode impedances, and any filters in the amplifier')}"
    )


def _presentation(visits: Sequence[Visit]) -> Iterator[str]:
    """Stations record their timing with each run, and the viewing distance in its header."""
    runs = [run.stored for visit in visits for run in visit.runs]
    timings = [RunTiming.model_validate(run.timing) for run in runs if run.timing]
    if seen := [one for one in timings if one.sound is None]:
        yield f"{_display(seen)} {_viewing([_viewing_of(one.runs[0].stored) for one in visits])}"
    if outputs := [one.sound for one in timings if one.sound]:
        delays = [one.delay_s for one in outputs if one.delay_s is not None]
        said = tallied((one.device or "the default output" for one in outputs), "run")
        yield (
            f"Sounds were played through {said}. {_delay('sound', delays, len(outputs))} "
            f"{Blank('the headphones or loudspeakers, and the level in dB SPL')}"
        )
    if triggered := [
        one.triggers.channels for one in timings if one.triggers and one.triggers.channels
    ]:
        kinds = listed(sorted({channel.kind for channels in triggered for channel in channels}))
        taken = sum(any(one.gives_onsets for one in channels) for channels in triggered)
        yield (
            f"In {count(len(triggered), 'run')}, a {kinds} channel was recorded with the EEG. "
            f"It gave the onsets in {taken or 'none'} of them, and in any others it checked them."
        )


def _display(timings: Sequence[RunTiming]) -> str:
    displays = [one.display for one in timings if one.display]
    said = []
    if displays:
        said.append(
            f"Stimuli were shown {tallied((_FLIPS[one.flips] for one in displays), 'run')}."
        )
    rates = [one.refresh_hz for one in displays if one.refresh_hz]
    rate = span(rates, "Hz", 1) if rates else Blank("the refresh rate")
    late, shown = (
        sum(getattr(one, n) for one in timings) for n in ("late_flashes", "flashes_shown")
    )
    delays = [one.display_delay_s for one in timings if one.display_delay_s]
    said.append(f"The refresh rate was {rate}, and {late:,} of {shown:,} flashes were late.")
    return " ".join([*said, _delay("display", delays, len(timings))])


def _delay(of: str, delays_s: Sequence[float], n_runs: int) -> str:
    if not delays_s:
        return f"Onsets were not corrected for the delay of the {of}."
    some = f" in {len(delays_s)} of {n_runs} runs" if len(delays_s) < n_runs else ""
    return f"Onsets were corrected for a {of} delay of {ms(*delays_s)}{some}."


def _viewing(found: Sequence[Viewing | None]) -> str:
    known = [one for one in found if one]
    if not known:
        return Blank("the monitor, its size and the viewing distance")
    said = (
        f"The screen was {span((one.screen_width_cm for one in known), 'cm')} wide, and "
        f"{span((one.distance_cm for one in known), 'cm')} from the eyes."
    )
    if lacking := len(found) - len(known):
        said += " " + Blank(f"the screen and viewing distance of {count(lacking, 'other session')}")
    return said


def _viewing_of(run: StoredRun) -> Viewing | None:
    try:
        with blob_open(run.file_name) as stream:
            header = next(read_records(stream), None)
    except (FileNotFoundError, InputError):
        return None  # The text then has a blank for it.
    return header.viewing if isinstance(header, Header) else None
