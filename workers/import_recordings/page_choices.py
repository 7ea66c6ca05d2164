"""Turn the import page's choices into reading options, and messages back into the page's words."""

import re
from dataclasses import replace

from pydantic import ValidationError

from p300.errors import InputError, about, explain
from p300.recordings.cells import symbols_in
from p300.recordings.formats import Hints
from p300.recordings.mapping import Mapping, Meaning, Rule, parse_mapping, read_mapping
from studyserver.transfer.recording_imports.findings import Choices, Outcome
from studyserver.transfer.recording_imports.limits import MAPPING_CAP
from workers.import_recordings.places import Found
from workers.import_recordings.reading import Reading

_FIELDS = {
    "--markers": "“What the markers mean”",
    "--markers-from": "“Where the markers are”",
    "--rate": "“Samples a second”",
    "--stream": "“Stream or variable”",
    **{f"--{name}": f"“{name.title()}”" for name in ("unit", "board", "channels")},
}
_PHRASES = {
    r"its flash table .* is missing from that folder": "it has no flash table",
    r"has no column 'lit', so it is no flash table": "lists events, but not which are flashes",
    r"\. Its marker codes are .*--markers.*": ". Say below what its markers mean.",
    r"\. --markers-from reaches .*": ". Other channels hold codes, which are listed below.",
    r"name only the EEG with --channels": "import it with only the EEG's channels ticked",
    r"name a flash table with --events": "upload it with its flash table",
    r"not among --channels": "not chosen",
}


def readings_from(found: Found, choices: Choices) -> list[Reading]:
    try:
        hints = Hints.model_validate(choices.hints)
    except ValidationError as error:
        raise InputError(explain(error)) from error
    shared = {"hints": hints, "mapping": _mapping(found, choices), "events": found.only_table}
    return [shared | {"choices": choices} for _ in found.places]


def reword_for_the_page(outcome: Outcome) -> None:
    """Name the page's fields where the readers name the command's options."""
    for file in outcome.files:
        file.problem = _reworded(file.problem.removeprefix(f"{file.name}: "))
        file.warnings = list(map(_reworded, file.warnings))
        file.left_out = list(map(_reworded, file.left_out))
        file.offer.channels = {name: _reworded(why) for name, why in file.offer.channels.items()}
    outcome.problem = re.sub(" with --(subject|consent-date)", "", outcome.problem)


def _reworded(message: str) -> str:
    for pattern, phrase in _PHRASES.items():
        message = re.sub(pattern, phrase, message)
    return re.sub(r"--[a-z-]+", lambda option: _FIELDS.get(option[0], option[0]), message)


def _mapping(found: Found, choices: Choices) -> Mapping | None:
    if choices.meanings:
        rules = (
            Rule(code, Meaning(meaning), symbols_in(symbols))
            for code, (meaning, symbols) in choices.meanings.items()
        )
        return Mapping(tuple(rules), origin=choices.meanings_from)
    mapping = parse_mapping(choices.mapping) if choices.mapping else None
    if mapping is None and len(found.mappings) == 1:
        with about(found.mappings[0]):
            mapping = MAPPING_CAP.call(read_mapping, found.mappings[0])
    return mapping and replace(mapping, origin=choices.markers_from or None)
