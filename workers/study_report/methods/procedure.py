"""What the subjects did, from every version of every protocol that their sessions used."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence

from p300.protocols.schema import Protocol
from p300.protocols.stages import Stage
from p300.publication.parts import Blank, Block, Table
from p300.questionnaires.schema import Placement
from studyserver.planning.allocation.models import Scheme, Slot
from studyserver.planning.protocols.models import ProtocolVersion
from studyserver.planning.protocols.selectors import protocol_parsed
from workers.study_report.material import Material, Visit
from workers.study_report.methods.references import Citations
from workers.study_report.methods.stimuli import (
    paradigm_text,
    pauses_text,
    stimulus_text,
    timing_text,
)
from workers.study_report.methods.wording import (
    MOST_LISTED,
    count,
    listed,
    ms,
    quoted,
    span,
    tallied,
)

_KINDS = {
    "test": "test, scored offline",
    "copy-spelling": "copy spelling, decoded online",
    "idle": "idle, decoded online",
    "free-spelling": "free spelling, decoded online",
}
_FEEDBACK = {"none": "none", "selection": "after each selection", "run": "after each run"}
_MOMENTS = {
    "before-session": "before the session",
    "after-session": "after the session",
    "after-block": "after each block",
}
_STAND_INS = {"recorded", "plain-oddball"}


def procedure(material: Material, cite: Citations) -> Iterator[Block]:
    visits: dict[ProtocolVersion, list[Visit]] = defaultdict(list)
    for visit in material.visits:
        visits[visit.session.protocol].append(visit)
    firsts: dict[str, tuple[int, dict[str, str], list[list[str]]]] = {}
    measured = []
    for version in material.protocols:
        protocol = protocol_parsed(version)
        if is_measured(protocol):
            measured += [(protocol, visit) for visit in visits[version]]
            continue
        topics, rows = _topics(protocol, visits[version], cite), _stage_rows(protocol)
        number, first, first_rows = firsts.setdefault(version.name, (version.version, topics, rows))
        used = (
            f"The protocol {quoted(version.title)} ({version.name}, version {version.version}) was "
            f"used in {count(len(visits[version]), 'session')}."
        )
        if first is topics:
            yield f"{used} The table lists its stages."
            yield from filter(None, topics.values())
        else:
            changed = [
                text or f"It had no {topic}."
                for topic, text in topics.items()
                if text != first[topic]
            ]
            but = ", except as follows" if changed or rows != first_rows else ""
            yield f"{used} Its procedure was that of version {number}{but}."
            yield from changed
        if first is topics or rows != first_rows:
            yield Table(
                f"methods-stages-{version.name}-{version.version}",
                f"The stages of {version.name}, version {version.version}.",
                ["Stage", "Kind", "Paradigm", "Runs", "Task", "Cycles, at most", "Feedback"],
                rows,
            )
    if measured:
        yield from _measured(measured, material)


def is_measured(protocol: Protocol) -> bool:
    """Whether it was worked out from recordings, rather than planned."""
    return any(
        name in _STAND_INS and (one.kind == "recorded" or protocol.name.startswith("imported"))
        for name, one in protocol.paradigms.items()
    )


def _topics(protocol: Protocol, visits: Sequence[Visit], cite: Citations) -> dict[str, str]:
    """A paragraph for each topic, so that a later version can give only those that differ."""
    shown = [stage for stage in protocol.stages if not stage.is_rest]
    paradigms = {stage.shown_paradigm: protocol.paradigm_of(stage) for stage in shown}
    in_steps = any(paradigm.n_steps > 1 for paradigm in paradigms.values())
    factors = (f"{one.name} ({listed(one.levels)})" for one in protocol.factors)
    return {
        "paradigm": " ".join(
            f"The paradigm {quoted(name)} was {paradigm_text(paradigm, cite)}"
            for name, paradigm in paradigms.items()
        ),
        "stimuli": _by_stage(shown, lambda stage: stimulus_text(protocol.stimulus_of(stage))),
        "timing": _by_stage(shown, lambda one: timing_text(one.timing or protocol.timing)),
        "selections": _by_stage(
            [stage for stage in shown if stage.spells],
            lambda one: pauses_text(one.timing or protocol.timing, in_steps=in_steps),
        ),
        "factors": f"The stages differed in {listed(factors)}." * bool(protocol.factors),
        "blocks": _block_order(protocol, visits, cite),
        "questionnaires": " ".join(map(_questionnaire, protocol.questionnaires)),
    }


def _by_stage(stages: Sequence[Stage], describe: Callable[[Stage], str]) -> str:
    """One text if it holds for all stages, or else each with the stages that it holds for."""
    names = defaultdict(list)
    for stage in stages:
        names[describe(stage)].append(quoted(stage.name))
    if len(names) == 1:
        return next(iter(names))
    return " ".join(f"In {listed(own)}, {text[0].lower()}{text[1:]}" for text, own in names.items())


def _block_order(protocol: Protocol, visits: Sequence[Visit], cite: Citations) -> str:
    if len(protocol.blocks) < 2:
        return ""
    slots = Slot.objects.filter(allocation__study=visits[0].session.subject.study_id)
    schemes = dict(slots.values_list("pk", "allocation__scheme"))

    def how(visit: Visit) -> str:
        scheme = schemes.get(visit.session.slot_id or 0)
        if scheme == Scheme.LATIN_SQUARE:
            return f"counterbalanced over subjects by a balanced Latin square {cite('williams')}"
        if scheme == Scheme.RANDOM:
            return "drawn at random for each subject"
        return "drawn at random for each session" if protocol.block_order == "random" else "fixed"

    orders = Counter(tuple(visit.session.block_order) for visit in visits)
    occurred = f" {len(orders)} orders occurred, each in {span(orders.values())} of the sessions."
    return (
        f"The order of the blocks {listed(map(quoted, protocol.blocks))} was "
        f"{tallied(map(how, visits))}.{occurred * (len(orders) > 1)}"
    )


def _questionnaire(placed: Placement) -> str:
    asked = placed.questionnaire
    when = _MOMENTS.get(placed.when, f"after the stage {quoted(placed.stage or '')}")
    where = "at the station" if placed.where == "station" else "by a link"
    return (
        f"The questionnaire {quoted(asked.title)} ({count(len(asked.items), 'item')}) was given "
        f"{where} {when}."
    )


def _stage_rows(protocol: Protocol) -> list[list[str]]:
    rows = []
    for stage in protocol.stages:
        marks = [f"{name}: {level}" for name, level in stage.levels.items()]
        marks += [f"block: {stage.block}"] if stage.block else []
        rows.append(
            [
                stage.name + f" ({'; '.join(marks)})" * bool(marks),
                _KINDS.get(stage.kind, stage.kind),
                "none" if stage.is_rest else stage.shown_paradigm,
                str(stage.repeats * len(stage.run_lengths(protocol.paradigm_of(stage)))),
                _task(stage) + ", in random order" * stage.shuffle,
                f"none; {stage.max_flashes} flashes"
                if stage.max_flashes
                else str(stage.cycles) * stage.spells,
                _FEEDBACK[stage.feedback] + "; averages after each run" * stage.show_averages,
            ]
        )
    return rows


def _task(stage: Stage) -> str:
    if stage.is_rest:
        return f"rest for {stage.duration_s:g} s with eyes {stage.eyes}"
    if stage.is_idle:
        return f"attend to nothing for {stage.duration_s:g} s"
    if stage.is_oddball:
        pressing = f"press {stage.response_key} {ms(*stage.response_window_s)} after each target"
        task = {"count": "count the targets", "key": pressing, "none": "no response"}
        return f"{stage.n_stimuli} stimuli; {task[stage.response]}"
    if stage.random:
        return f"spell {count(stage.random.length, 'random symbol')} in each run"
    if stage.questions:
        return f"answer {count(len(stage.questions), 'question')}"
    if stage.texts:
        return f"spell {listed(map(quoted, stage.texts), MOST_LISTED)}"
    most = f"up to {count(stage.length, 'symbol')}" if stage.length else "any number of symbols"
    return f"choose {most} freely"


def _measured(sessions: Sequence[tuple[Protocol, Visit]], material: Material) -> Iterator[str]:
    """Each import has a protocol of its own, so they are summed up and not listed."""
    protocols = [protocol for protocol, _ in sessions]
    intervals_s = [one.timing.flash_interval_s for one in protocols]
    yield (
        f"For {count(len(sessions), 'session')} the procedure is known only from the recordings. "
        f"Their median time from one stimulus to the next was {ms(*intervals_s)}."
    )
    spellers = [pair for pair in sessions if "recorded" in pair[0].paradigms]
    if spellers:
        sizes = [len(one.paradigms["recorded"].symbols) for one, _ in spellers]
        trains = [sum(run.stored.trains for run in visit.runs) for _, visit in spellers]
        others = [len(visit.runs) - n for n, (_, visit) in zip(trains, spellers, strict=True)]
        adaptive = set(material.results.exclude(chosen_by=None).values_list("session", flat=True))
        cycles = [
            stage.cycles
            for one, visit in spellers
            for stage in one.stages
            if stage.spells and visit.session.pk not in adaptive
        ]
        limits = [f"up to {span(cycles)} cycles for a selection"] if cycles else []
        if any(visit.session.pk in adaptive for _, visit in spellers):
            limits.append("adaptive flashes, in no cycles")
        yield (
            f"In {count(len(spellers), 'session')}, subjects selected among {span(sizes)} symbols, "
            f"with {' or '.join(limits)}. Of each "
            f"session's runs, {span(trains)} served as calibration and {span(others)} as tests."
        )
    if plain := len(sessions) - len(spellers):
        yield f"In {count(plain, 'session')}, the task was an oddball, with nothing to spell."
    if any(visit.session.source == "replayed" for _, visit in sessions):
        yield (
            "The online figures of replayed sessions come from decoding the recordings in their "
            "original order. The subjects never saw those decisions."
        )
    yield Blank("the task, layout, stimuli and feedback of these recordings, and their source")
