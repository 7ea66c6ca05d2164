"""Where a protocol asks its questionnaires."""

from collections.abc import Sequence
from typing import Any, get_args

from p300.protocols.drafts import ProtocolDraft
from p300.questionnaires.schema import Questionnaire, When
from studyserver.web.pages.protocols.editing import notations as n
from studyserver.web.pages.protocols.editing.base import Fields, PartForm
from studyserver.web.pages.protocols.wording import moment_name

_WHERE = n.choice({"station": "At the station", "link": "By a link"})


class PlacementsForm(PartForm):
    """One group for each questionnaire that is asked, and an empty one to add another."""

    def __init__(
        self,
        protocol: ProtocolDraft,
        data: Any = None,
        files: Any = None,
        *,
        offered: Sequence[Questionnaire],
    ) -> None:
        super().__init__(protocol, data, files)
        placed = [placement.questionnaire for placement in protocol.questionnaires]
        self.known = {each.key: each for each in (*placed, *offered)}
        titles = {each.key: f"{each.title} (this protocol's copy)" for each in placed}
        titles |= {each.key: each.title for each in offered}
        which = n.choice({None: "None"} | titles)
        moments = n.choice({when: moment_name(when) for when in get_args(When)})
        stages = n.choice({stage.name: stage.name for stage in protocol.stages})
        for row, placement in enumerate([*protocol.questionnaires, None]):
            group = self.group(f"Questionnaire {row + 1}" if placement else "Add a questionnaire")
            key = placement.questionnaire.key if placement else None
            group.add(f"which-{row}", "Questionnaire", which, key, None)
            when = placement.when if placement else get_args(When)[-1]
            group.add(f"when-{row}", "Ask it", moments, when, None)
            where = placement.where if placement else "station"
            group.add(f"where-{row}", "The subject answers", _WHERE, where, None)
            for name in ("when", "stage"):
                self.stands_for[f"{name}-{row}"] = ("questionnaires", row, name)
            self.group("", "", **{f"when-{row}": ["after-stage"]}).add(
                f"stage-{row}", "Stage", stages, placement.stage if placement else None, None
            )

    def finish(self, definition: Fields, values: Fields) -> None:
        rows: list[Fields] = [*definition["questionnaires"], {}]
        definition["questionnaires"] = [
            before
            | {
                "questionnaire": self.known[key].model_dump(mode="json"),
                "when": values[f"when-{row}"],
                "where": values[f"where-{row}"],
                "stage": values.get(f"stage-{row}"),
            }
            for row, before in enumerate(rows)
            if (key := values[f"which-{row}"])
        ]
