"""Questionnaires as BIDS phenotype tables."""

from collections import defaultdict
from collections.abc import Iterator

from p300.questionnaires.items import ChoiceItem, Item, NumberItem, ScaleItem, TextItem
from p300.questionnaires.schema import Answers
from studyserver.planning.questionnaires.models import QuestionnaireVersion, Response
from studyserver.planning.questionnaires.selectors import questionnaire_parsed
from studyserver.transfer.exports.writing import (
    File,
    Row,
    described,
    json_file,
    labels_for,
    table_file,
    text_cell,
)

COLUMNS = {
    "participant_id": "Who answered.",
    "session_id": "The visit.",
    "occasion": "Tells apart the askings of one visit.",
    "paradigm": "What the answers are about, or n/a for the visit as a whole.",
    "simulated": "True if no person gave these answers.",
}
_RESERVED = {*COLUMNS, "HED", "MeasurementToolMetadata"}


def shared_items(questionnaire: QuestionnaireVersion) -> list[Item]:
    """The questions that are exported: all but free text, which may hold names."""
    items = questionnaire_parsed(questionnaire).items
    return [item for item in items if not isinstance(item, TextItem)]


def shared_answers(response: Response) -> Answers:
    names = [item.name for item in shared_items(response.questionnaire)]
    return {name: response.answers[name] for name in names if name in response.answers}


class Phenotype:
    """Collects answers into a table for each visit and occasion: BIDS allows a subject one row."""

    def __init__(self) -> None:
        self._rows: dict[tuple[QuestionnaireVersion, str], list[Row]] = defaultdict(list)

    def add(self, response: Response, *, participant: str, session: str) -> None:
        row: Row = {
            "participant_id": participant,
            "session_id": session,
            "occasion": response.occasion,
            "paradigm": response.paradigm,
            "simulated": response.simulated,
        }
        for name, value in shared_answers(response).items():
            row[_column(name)] = "|".join(value) if isinstance(value, list) else value
        self._rows[response.questionnaire, f"{session}_{response.occasion}"].append(row)

    def files(self) -> Iterator[File]:
        labels = labels_for((each.name for each, _ in self._rows), otherwise="questionnaire")
        for (version, asking), rows in self._rows.items():
            stem = f"phenotype/{labels[version.name]}_v{version.version}_{asking}"
            items = {_column(item.name): _meaning(item) for item in shared_items(version)}
            tool = {"MeasurementToolMetadata": {"Description": f"{version.title} ({version})"}}
            rows.sort(key=lambda row: str(row["participant_id"]))
            yield table_file(f"{stem}.tsv", [*COLUMNS, *items], rows)
            yield json_file(f"{stem}.json", tool | described(COLUMNS) | items)


def _column(name: str) -> str:
    """A question's column. A reserved name gets a prefix with a dot, which no question has."""
    return f"answer.{name}" if name in _RESERVED else name


def _meaning(item: Item) -> dict[str, object]:
    meaning: dict[str, object] = {"Description": f"{item.text} {item.hint}"}
    if isinstance(item, ScaleItem):
        ends = {item.low: item.low_label, item.high: item.high_label}
        meaning["Levels"] = {str(point): ends.get(point) or str(point) for point in item.points}
    elif isinstance(item, ChoiceItem) and item.several:
        options = "; ".join(f"{option.value}: {option.label}" for option in item.options)
        meaning |= {"Description": f"{meaning['Description']} {options}", "Delimiter": "|"}
    elif isinstance(item, ChoiceItem):
        meaning["Levels"] = {text_cell(option.value): option.label for option in item.options}
    elif isinstance(item, NumberItem) and item.unit:
        meaning["Units"] = item.unit
    return meaning
