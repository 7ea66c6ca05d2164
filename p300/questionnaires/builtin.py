"""The questionnaires that every study has."""

from p300.questionnaires.items import ScaleItem
from p300.questionnaires.schema import Questionnaire

FATIGUE_DIFFICULTY = Questionnaire(
    name="fatigue-difficulty",
    title="Fatigue and difficulty",
    items=(
        ScaleItem(
            name="fatigue",
            text="How tired did this speller make you?",
            low_label="not tired at all",
            high_label="exhausted",
        ),
        ScaleItem(
            name="difficulty",
            text="How hard was this speller to use?",
            low_label="very easy",
            high_label="very hard",
        ),
    ),
)

BUILT_IN = {each.name: each for each in (FATIGUE_DIFFICULTY,)}
