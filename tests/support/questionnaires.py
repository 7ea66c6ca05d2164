"""A questionnaire with one question of every kind."""

from p300.questionnaires.schema import parse_questionnaire

DRINKS = [{"value": "1", "label": "Tea"}, {"value": "2", "label": "Coffee <b>"}]
EVERY_KIND = parse_questionnaire(
    {
        "name": "today",
        "title": "How you are today",
        "items": [
            {"kind": "scale", "name": "alert", "text": "How alert are you?", "low_label": "drowsy"},
            {"kind": "choice", "name": "last", "text": "Your last drink?", "options": DRINKS},
            {
                "kind": "choice",
                "name": "drinks",
                "text": "Drinks today?",
                "options": DRINKS,
                "several": True,
                "required": False,
            },
            {"kind": "number", "name": "sleep", "text": "Hours slept?", "low": 0, "high": 24},
            {"kind": "text", "name": "remarks", "text": "Anything else?", "required": False},
        ],
    }
)
ANSWERS = {"alert": 10, "last": "2", "drinks": ["1", "2"], "sleep": 7.5, "remarks": "Café <i>"}


def placed(when, questionnaire=EVERY_KIND, **fields):
    return {"when": when, "questionnaire": questionnaire.model_dump(mode="json"), **fields}
