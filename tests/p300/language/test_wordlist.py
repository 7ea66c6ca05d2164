import json

import pytest

from p300.cli.main import main
from p300.errors import InputError
from p300.language import wordlist
from p300.language.wordlist import find_language, parse_words
from p300.protocols.schema import parse_protocol
from p300.recordings.files import write_run
from tests.p300.language.keys import protocol_fields
from tests.support.runs import make_run


@pytest.mark.parametrize(
    "content",
    [
        "für 1200\ndas 30\n".encode(),
        "Wort;Anzahl\r\nFÜR;1.200\r\n\r\nDas;30\r\n;\r\n".encode("cp1252"),
        'My words\nword,count\n"für","1,200"\ndas,30.0'.encode("utf-8-sig"),
        "für\t1 200\ndas\t10\nDas\t20".encode("utf-16"),
        "rank,word,count,share\n1,für,1200,97\n2,das,30,3\n,Total,1230,100".encode(),
        "   1200 fu\u0308r\n     30 das\n".encode(),
    ],
)
def test_a_list_reads_alike_however_it_was_saved(tmp_path, content):
    (tmp_path / "de.txt").write_bytes(content)

    assert find_language(str(tmp_path / "de.txt"))[0].words == "für:1200 das:30"


def test_a_list_without_counts_loses_its_heading_and_says_what_else():
    counts, warnings = parse_words("Word\nuno\ndos\nR2D2\n")

    assert counts == {"uno": 1, "dos": 1}
    assert "line 4, 'R2D2'" in warnings[0]


def test_frequencies_with_decimals_keep_their_ratio():
    counts, _ = parse_words("le;0,5\nla;0,125\n")

    assert counts["le"] == 4 * counts["la"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("\n", "has no words"),
        ("This is prose.\nSo is this.", "line 1 holds 'This is prose.'"),
        ("le 5\nla -2", "line 2: '-2' is not a count"),
        ("le\n" * 11, "more lines than the limit"),
    ],
)
def test_what_is_no_word_list_is_refused(content, cause, monkeypatch):
    monkeypatch.setattr(wordlist, "MAX_LINES", 10)

    with pytest.raises(InputError, match=cause):
        parse_words(content)


def test_the_command_puts_a_list_into_a_protocol_and_replaces_no_file(tmp_path, capsys):
    words, given, out = (tmp_path / name for name in ("de.txt", "in.json", "out.json"))
    words.write_text("und 9\nder 5\nhaus 1\n")
    given.write_text(json.dumps(protocol_fields()))
    command = ["language", str(words), "--protocol", str(given), "--keep", "2", "--out"]

    assert main([*command, str(out)]) == 0
    assert main([*command, str(given)]) == 2

    language = parse_protocol(out.read_bytes()).stages[1].editing
    assert (language.name, language.words, language.backspace) == ("de.txt", "und:9 der:5", "DEL")
    assert json.loads(given.read_text())["stages"][1]["stopping"]["language"]["name"] == "en"
    assert "the commonest 2 are used" in capsys.readouterr().err


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    train, test = (tmp_path_factory.mktemp("runs") / "run_eeg.fif" for _ in range(2))
    write_run(make_run("ABCDEFGHI"), train)
    write_run(make_run("HIDE", seed=1), test)
    return ["--train", str(train), "--test", str(test), "--method", "lda"]


@pytest.mark.parametrize("language", [None, "en"])
def test_decode_says_whether_a_prior_was_on(runs, capsys, language):
    asked = ["--language", language] if language else []

    assert main(["decode", *runs, "--stop", "bayes", "--json", *asked]) == 0

    printed = json.loads(capsys.readouterr().out)
    assert (printed["language_prior"], bool(printed["itr_note"])) == (language, bool(language))
    assert printed["runs"][0]["spelled_text"] == "HIDE"


def test_a_language_needs_the_rule_bayes(runs, capsys):
    assert main(["decode", *runs, "--language", "en"]) == 2
    assert "--language needs --stop bayes" in capsys.readouterr().err


def test_the_report_labels_the_prior_and_keeps_its_name_as_text(runs, tmp_path):
    words, page = tmp_path / "a&b.txt", tmp_path / "report.html"
    words.write_text("hide\nbadge\n")

    status = main(["report", *runs, "--stop=bayes", f"--language={words}", f"--out={page}"])

    assert status == 0
    assert "Language prior: a&amp;b.txt" in page.read_text()
    assert "overstates" in page.read_text()


@pytest.mark.parametrize("row", ["the,1O0", "the;many", "the 12 x", "word,1O0", "t#e"])
@pytest.mark.parametrize("header", ["", "Word,Count\n"])
def test_faulty_first_row_is_named_like_any_other(header, row):
    counts, (warning,) = parse_words(f"{header}{row}\nof,50\nand,40\nto,30\n")

    assert counts == {"of": 50, "and": 40, "to": 30}
    assert f"line {1 + bool(header)}, {row!r}" in warning


def test_word_without_a_count_among_counted_ones_is_named():
    counts, (warning,) = parse_words("the,\nof,50\nand,40\n")

    assert counts["the"] == 40
    assert "line 1, 'the'" in warning


def test_header_and_the_titles_above_it_are_no_entries():
    assert parse_words("Frequencies\nMy word list\nword;n\nof;5\nto;3") == ({"of": 5, "to": 3}, [])
