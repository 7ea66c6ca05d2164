import openpyxl
import pytest

from p300.errors import InputError
from p300.recordings.formats import Marker
from p300.recordings.mapping import Mapping, Meaning, Rule, parse_mapping, read_mapping
from p300.recordings.markers import flashes_from
from p300.recordings.plain import NON_TARGET, TARGET

RULES = (
    Rule("S  1", Meaning.LIGHTS, ("É", "B")),
    Rule("2", Meaning.LIGHTS, ("-", "=", "'")),
    Rule("101", Meaning.STARTS, ("É",)),
    Rule("rest*", Meaning.IGNORE),
)
TABLE = (
    "marker\tmeaning\tsymbols\nS  1\tlights\tÉ B\n2\tlights\t- = '\n"
    "101\tstarts\tÉ\nrest*\tignore\t\n"
)
SAVED_AS = {
    "clean": TABLE,
    "UTF-16": TABLE.encode("utf-16"),
    "Excel's CSV in Germany": ("sep=;\n" + TABLE).replace("\t", ";").encode("cp1252"),
    "no last cell": TABLE.replace("\t\n", ""),
    "missing value from R": TABLE.replace("\t\n", "\tNA\n"),
    "guarded against formulas": TABLE.replace("\t- ", "\t'- "),
    "capitals": TABLE.replace("lights", "Lights").replace("marker", "Marker"),
    "two columns": "marker,meaning\nS  1,lights É B\n2,lights - = '\n101,starts É\nrest*,ignore\n",
    "no header": TABLE.partition("\n")[2],
    "typed rules": "# pilot\nS  1 = lights É B\n2=lights - = '\n101=starts É, rest*=ignore,\n",
}


def flashes(rules, *codes, origin="annotations"):
    markers = [Marker(1 + n / 4, 0.0, code, origin) for n, code in enumerate(codes)]
    return flashes_from(markers, parse_mapping(rules))


@pytest.mark.parametrize("form", SAVED_AS)
def test_mapping_reads_the_same_however_it_was_saved(tmp_path, form):
    content = SAVED_AS[form]
    (tmp_path / "map").write_bytes(content.encode() if isinstance(content, str) else content)

    assert read_mapping(tmp_path / "map").rules == RULES


def test_workbook_with_codes_as_numbers_is_a_mapping(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Marker", "Meaning"], [2, "Target"], [1.0, "Non target"]):
        book.active.append(row)
    book.save(tmp_path / "map.xlsx")

    assert read_mapping(tmp_path / "map.xlsx") == parse_mapping("2=target; 1=non-target")


def test_comma_and_semicolon_can_be_symbols_in_rules():
    first, second = parse_mapping("1=lights A , B ;, 2=lights = ,").rules

    assert (first.symbols, second.symbols) == (("A", ",", "B", ";"), ("=", ","))


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("", "makes no marker a flash"),
        ("target", "is not a rule"),
        ("2=targit", "'2' means 'targit'; write target"),
        ("2=target, 2=ignore", "'2' has two meanings"),
        ("2=target A", "is 'starts A'"),
        ("1=lights", "lights nothing"),
        ("1=lights A, 9=starts A B", "only one target"),
        ("1=lights A, 2=target", "mixes a speller"),
        ("1=lights {}", "no wildcard"),
        ("marker,meaning,symbols\n1,lights,#NAME?\n", "line 2: a spreadsheet took the symbols"),
        ("".join(f"{n}=target\n" for n in range(2001)), "limit of 2,000"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_mapping_is_refused_with_the_cause(rules, message):
    with pytest.raises(InputError, match=message):
        parse_mapping(rules)


@pytest.mark.parametrize(
    "marker", ["Stimulus/S  1", "stimulus/s1", "S  1", "S 1", "1", "01", "S 1*"]
)
def test_code_is_matched_by_its_whole_text_its_tail_or_its_number(marker):
    made, _ = flashes(f"{marker}=target, 21=non-target", "Stimulus/S  1", "Stimulus/S 21")

    assert [flash.lit for flash in made] == [(TARGET,), (NON_TARGET,)]


def test_number_that_two_codes_share_is_refused_until_one_is_written_in_full():
    codes = ("Stimulus/S255", "Response/R255")

    with pytest.raises(InputError, match="'255' could be 'Response/R255' or 'Stimulus/S255'"):
        flashes("255=target", *codes)
    assert [flash.onset_s for flash in flashes("255=target, R255=ignore", *codes)[0]] == [1.0]


def test_exact_rule_beats_a_wildcard_and_a_narrow_wildcard_a_wide_one():
    made, warnings = flashes("*=non-target, odd*=target, odd-test=ignore", "odd1", "odd-test", "x")

    assert ([flash.lit for flash in made], warnings) == ([(TARGET,), (NON_TARGET,)], [])


def test_code_that_two_wildcards_fit_equally_is_refused():
    with pytest.raises(InputError, match=r"'ab' fits both 'a\*' and '\*b'"):
        flashes("a*=target, *b=non-target", "ab")


def test_events_that_a_file_holds_twice_need_their_origin_named():
    markers = [Marker(1.0, 0.0, "2", "Status"), Marker(1.01, 0.0, "2", "annotations")]
    mapping = parse_mapping("2=target")

    with pytest.raises(InputError, match="occurs in 'Status' and 'annotations'"):
        flashes_from(markers, mapping)
    (flash,), _ = flashes_from(markers, Mapping(mapping.rules, origin="status"))
    assert flash.onset_s == 1.0


def test_unmapped_codes_are_counted_and_absent_ones_named():
    made, (unmapped, absent) = flashes("2=target, 1=non-target", "2", "7", "7")

    assert len(made) == 1
    assert "2 markers are not in the mapping" in unmapped and "'7' ×2" in unmapped
    assert absent == "mapped, but never found: '1'"


def test_flashes_outside_a_cue_have_no_target():
    rules = "f*=lights {}, cue *=starts {}, free=starts"

    made, _ = flashes(rules, "fA", "cue B", "fA", "fB", "free", "fB")

    assert [(flash.selection, flash.lit, flash.target) for flash in made] == [
        (1, ("A",), None),
        (2, ("A",), "B"),
        (2, ("B",), "B"),
        (3, ("B",), None),
    ]


@pytest.mark.parametrize(
    ("rules", "selections", "warning"),
    [
        ("1=lights A, 9=ignore", [1, 1, 1, 2, 2], "told apart by pauses"),
        ("1=lights A, 9=starts A", [1, 1, 1, 1, 1], "goes on after a pause at 6 s"),
    ],
)
def test_pause_ends_a_selection_only_where_no_marker_starts_one(rules, selections, warning):
    markers = [Marker(onset_s, 0.0, "1", "Status") for onset_s in (1, 1.2, 1.4, 6, 6.2)]

    made, (found,) = flashes_from([Marker(1, 0.0, "9", "Status"), *markers], parse_mapping(rules))

    assert [flash.selection for flash in made] == selections
    assert warning in found


@pytest.mark.parametrize("written", ["\uff11\uff10\uff12\uff10", "1,020", "1.020", "1'020"])
def test_code_may_have_wide_or_grouped_digits(written):
    found, warnings = flashes(f"marker\tmeaning\n{written}\ttarget\n1\tnon-target", "1", "1020")

    assert ([flash.lit for flash in found], warnings) == ([(NON_TARGET,), (TARGET,)], [])


def test_code_that_may_be_one_or_a_thousand_is_refused_where_the_file_has_both():
    with pytest.raises(InputError, match="could be '1' or '1000'"):
        flashes("1.000=target, 2=non-target", "1", "2", "1000")
