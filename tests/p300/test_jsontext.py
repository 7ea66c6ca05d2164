import json

import pytest

from acquisition_agent.home import Home
from p300.errors import InputError
from p300.jsontext import read_json
from p300.protocols.presets import load_preset, preset_names
from p300.protocols.schema import parse_protocol, read_protocol


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('{"a": 1,\n}', "line 1, column 8: remove this comma"),
        ('{"a": [1, 2, ]}', "line 1, column 12: remove this comma"),
        ('{\n  // why\n  "a": 1}', "line 2, column 3: JSON has no comments"),
        ('{"a": 1 /* why */}', "line 1, column 9: JSON has no comments"),
        ("# why\n{}", "line 1, column 1: JSON has no comments"),
        ("{'a': 1}", "line 1, column 2: JSON has no single quotes"),
        ("{“a”: 1}", "line 1, column 2: this is a curly quote"),
        ('{"a": "b”,\n"c": 1}', "line 1, column 9: this is a curly quote"),
        ('{"a": 62,5}', "line 1, column 9: JSON writes decimals with a point"),
        ('{"a": True}', "line 1, column 7: write true, false or null"),
        ('{"a":\u00a01}', "line 1, column 6: this is a special space"),
        ('{"a": 1\n "b": 2}', "line 2, column 2: a comma or a closing bracket"),
        (r'{"a": "C:\data"}', "line 1, column 10: a backslash"),
        ('{"a": {}', "line 1, column 9: the text ends too soon"),
        ('{"a": [[], {"b": "{,",\n"b": 2}]}', "line 2, column 1: a.1.b: it is given twice"),
        ("```json\n{}\n```", "line 1, column 1: these backticks"),
        (" \n", "it is empty"),
    ],
)
def test_broken_json_is_refused_with_its_place_and_cause(text, said):
    with pytest.raises(InputError, match=said):
        read_json(text)


@pytest.mark.parametrize("name", preset_names())
def test_no_preset_has_an_impossible_setting(name):
    assert read_protocol(load_preset(name).model_dump_json()) == load_preset(name)


@pytest.mark.parametrize(
    ("part", "changes", "said"),
    [
        ("signal", {"channels": ["Cz", "cz", "Pz"]}, "signal.channels: the channel 'cz'"),
        ("method", {"bands_hz": [[1, 100]]}, "method.bands_hz: the band of the method swlda"),
        ("erp", {"band_hz": [1, 64]}, "erp.band_hz: the ERP band reaches 64 Hz"),
    ],
)
def test_an_impossible_setting_is_refused_in_a_file_and_read_where_stored(part, changes, said):
    fields = load_preset("brain").model_dump(mode="json")
    fields[part] = fields.get(part, {}) | changes
    text = json.dumps(fields, indent=2)
    line = text[: text.index(f'"{next(iter(changes))}"')].count("\n") + 1

    with pytest.raises(InputError, match=f"line {line}, column 5: {said}"):
        read_protocol(text)
    assert changes.items() <= parse_protocol(text).model_dump(mode="json")[part].items()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('{"monitor": 1,}', "config.json: not JSON at line 1, column 14: remove this comma"),
        ('{\n"monitor": "left"}', "line 2, column 1: monitor: it must be a whole number"),
        ('{"monitr": 1}', "line 1, column 2: monitr: there is no such field"),
        ('{"boards": {"a": {"params": {"b": []}}}}', "boards.a.params.b: it must be text"),
    ],
)
def test_a_stations_settings_are_refused_with_the_place_and_cause(tmp_path, text, said):
    (tmp_path / "config.json").write_text(text, encoding="utf-16")

    with pytest.raises(InputError, match=said):
        Home(tmp_path).settings()
