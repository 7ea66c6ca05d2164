"""A protocol in words for someone who is no programmer."""

from typing import Any

from p300.protocols.drafts import ProtocolDraft
from p300.protocols.schema import Protocol
from p300.protocols.stages import Stage, Timing
from p300.stimuli.sounds import SymbolSound
from p300.task.length import Length, protocol_length, stage_length
from p300.words import TABLE

KINDS = {
    "practice": "Practice",
    "calibration": "Calibration",
    "test": "Test, scored afterwards",
    "copy-spelling": "Copy spelling",
    "free-spelling": "Free spelling",
    "idle": "Idle: resting while the keys flash",
    "oddball": "Oddball",
    "rest": "Rest",
}
FEEDBACK = {"selection": "After each selection", "run": "At the end of the run", "none": "Never"}
LEARNING = {
    "this-visit": "This visit's calibration only, always used",
    "best-available": "The best available, from any visit",
}
_RULES = {
    "fixed": "After a fixed number of cycles",
    "bayes": "Once one choice is likely enough",
    "margin": "Once one choice leads by enough",
    "window-vote": "Once windows of cycles agree",
    "sequential-vote": "Once the cycles so far agree",
    "two-scores": "Once two scores agree",
}
_MOMENTS = {
    "before-session": "Before the session",
    "after-session": "After the session",
    "after-block": "After each block",
    "after-stage": "After one stage",
}
_MOST_TEXTS_SHOWN = 8


def rule_name(rule: str, *, has_cycles: bool = True) -> str:
    if rule == "fixed" and not has_cycles:
        return "After all its flashes"
    return _RULES.get(rule, rule)


def moment_name(when: str) -> str:
    return _MOMENTS.get(when, when.replace("-", " ").capitalize())


def minutes(length: Length) -> str:
    ends = (length.shortest_s / 60, length.longest_s / 60)
    written = dict.fromkeys(str(max(round(end), 1)) for end in ends)
    return f"{'–'.join(written)} min"


def timing_text(timing: Timing, *, heard: bool = False) -> str:
    off = " to ".join(f"{off_s * 1000:g}" for off_s in dict.fromkeys(timing.off_range_s))
    on_word, off_word = ("on", "off") if heard else ("lit", "dark")
    return f"{timing.on_s * 1000:g} ms {on_word}, {off} ms {off_word}"


def sound_text(sound: SymbolSound) -> str:
    if len(sound.files) > 1:
        return f"{len(sound.files)} files"
    return sound.files[0].name if sound.files else f"{sound.frequency_hz:g} Hz"


def protocol_summary(protocol: ProtocolDraft) -> dict[str, Any]:
    """A draft has no length, since its texts may not be spellable yet."""
    if not isinstance(protocol, Protocol):
        return {"definition": protocol}
    length = protocol_length(protocol)
    return {"definition": protocol, "n_runs": length.n_runs, "minutes": minutes(length)}


def protocol_facts(protocol: ProtocolDraft) -> dict[str, Any]:
    processing = protocol.method.preprocessing
    return protocol_summary(protocol) | {
        "timing": timing_text(protocol.timing),
        "spells": any(stage.spells for stage in protocol.stages) or not protocol.stages,
        "n_words": len(TABLE),
        "learning": LEARNING[protocol.learning],
        "bands": ", then ".join(f"{low:g}–{high:g} Hz" for low, high in processing.bands_hz),
        "window": " to ".join(f"{end * 1000:g}" for end in processing.window_s),
        "placements": [(each, moment_name(each.when)) for each in protocol.questionnaires],
        "stages": [_stage_facts(protocol, stage) for stage in protocol.stages],
    }


def _stage_facts(protocol: ProtocolDraft, stage: Stage) -> dict[str, Any]:
    length = stage_length(protocol, stage) if isinstance(protocol, Protocol) else None
    return {
        "stage": stage,
        "kind": KINDS[stage.kind],
        "levels": list(stage.levels.items()),
        "targets": _targets(stage),
        "stopping": _stopping(stage),
        "choosing": choosing_text(stage),
        "timing": timing_text(stage.timing) if stage.timing else "",
        "n_runs": length.n_runs if length else "",
        "minutes": minutes(length) if length else "",
    }


def choosing_text(stage: Stage) -> str:
    """How an adaptive paradigm's flashes are chosen in this stage. It is empty for any other."""
    if not stage.max_flashes:
        return ""
    return "Flashes follow the response" if stage.decodes else "Flashes at random"


def _stopping(stage: Stage) -> str:
    rule = stage.stopping.rule if stage.decodes else "fixed"
    return rule_name(rule, has_cycles=not stage.max_flashes)


def _targets(stage: Stage) -> str:
    if stage.is_rest:
        return f"{stage.duration_s:g} s with eyes {stage.eyes}"
    if stage.is_idle:
        return f"{stage.duration_s:g} s of attending to nothing"
    if stage.is_oddball:
        task = {"count": "count the targets", "key": f"press {stage.response_key} at each target"}
        return f"{stage.n_stimuli} stimuli: {task.get(stage.response, 'no task')}"
    if stage.random:
        return f"{stage.random.runs * stage.random.length} at random"
    texts = stage.texts or [question.text for question in stage.questions]
    more = len(texts) - _MOST_TEXTS_SHOWN
    listed = ", ".join(texts[:_MOST_TEXTS_SHOWN]) + (f" and {more} more" if more > 0 else "")
    return (
        listed
        or f"{f'Up to {stage.length}' if stage.length else 'Any number'} of the subject's choice"
    )
