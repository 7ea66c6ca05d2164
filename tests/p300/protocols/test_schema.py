import json

import pytest

from p300.errors import InputError
from p300.protocols.formats import FORMAT
from p300.protocols.presets import load_preset, preset_names
from p300.protocols.schema import parse_protocol


def brain():
    return load_preset("brain").model_dump(mode="json")


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_survives_being_stored_as_json(name):
    protocol = load_preset(name)

    assert protocol.name == name
    assert parse_protocol(protocol.model_dump_json()) == protocol


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_protocol_reads_in_any_unicode_encoding(encoding):
    assert parse_protocol(json.dumps(brain()).encode(encoding)) == load_preset("brain")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda p: p["stages"][1].update(texts=["NA!"]), "'calibration': 'NA!' holds '!'"),
        (lambda p: p["stages"][1].update(cycles=0), "stages.1.cycles"),
        (lambda p: p["stages"][1].update(cylces=3), "cylces: there is no such field"),
        (lambda p: p["stages"][1].update(paradigm="x"), "no paradigm called 'x'"),
        (lambda p: p["stages"][3].update(stopping="soon"), "no stopping rule called 'soon'"),
        (lambda p: p["stages"].pop(1), "needs a calibration"),
        (lambda p: p["method"].update(name="magic"), "no method called 'magic'"),
        (lambda p: p["method"].update(options={"depth": 2}), "options.depth: the options of swlda"),
        (lambda p: p["method"].update(bands_hz=[[30, 1]]), "from low to high"),
        (lambda p: p["signal"].update(rate_hz=10), "too slow"),
        (lambda p: p["paradigms"]["row-column"].update(rows=["AB", "C"]), "row 2 has 1"),
        (lambda p: p["paradigms"]["row-column"].update(rows=["AB", "CA"]), "'A' appears twice"),
        (lambda p: p.update(format=FORMAT + 1), "upgrade Oddball"),
        (lambda p: p.update(format="two"), "format must be a whole number"),
        (lambda p: p.update(learning="today"), "learning: .*this-visit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_invalid_protocol_is_refused_with_the_cause(change, cause):
    fields = brain()
    change(fields)

    with pytest.raises(InputError, match=cause):
        parse_protocol(fields)


def test_broken_json_is_refused_with_its_line():
    with pytest.raises(InputError, match="line 2"):
        parse_protocol('{"name":\n oops}')


def test_a_typed_text_may_have_spaces_and_lower_case():
    paradigm = load_preset("brain").paradigms["row-column"]

    assert paradigm.parse_text(" a  b1 ") == ("A", "_", "B", "1")


def test_the_example_in_the_docs_is_a_valid_protocol(pytestconfig):
    page = (pytestconfig.rootpath / "docs" / "coordinator" / "protocols.md").read_text(
        encoding="utf-8"
    )
    example = page.split("```json")[1].split("```")[0]

    assert [stage.name for stage in parse_protocol(example).stages] == ["calibration", "interview"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("{", "line 1, column 2"), ("[" * 100_000, "nested too deeply"), ("9" * 5000, "digits")],
    ids=["cut", "deep", "long number"],
)
def test_text_that_cannot_be_parsed_is_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_protocol(text)
