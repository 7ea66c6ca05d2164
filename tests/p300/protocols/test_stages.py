from collections import Counter

import pytest

from p300.errors import InputError
from p300.protocols.plan import plan_session
from p300.protocols.presets import load_preset
from p300.protocols.schema import parse_protocol

PRACTICE = {"name": "own", "kind": "practice", "paradigm": "row-column", "cycles": 1}
FREE = {"kind": "free-spelling", "length": 3}
SUCCESSIVE = {"cycles": 25, "stopping": {"rule": "margin", "successive": True}}


def with_stage(**fields):
    """Serby's protocol, cut down to its first calibration, and then this stage."""
    protocol = load_preset("rows-then-columns").model_dump(mode="json")
    protocol["paradigms"]["small"] = {"kind": "row-column", "rows": ["AB", "CD"]}
    protocol["stages"][1:] = [PRACTICE | fields]
    return parse_protocol(protocol)


def texts(protocol, seed):
    return [run.text for run in plan_session(protocol, seed, []) if run.stage.name == "own"]


def test_balanced_random_texts_use_each_symbol_equally_often():
    protocol = with_stage(random={"runs": 3, "length": 4, "among": "ABC"})

    assert [len(text) for text in texts(protocol, 5)] == [4, 4, 4]
    assert Counter("".join(texts(protocol, 5))) == {"A": 4, "B": 4, "C": 4}


@pytest.mark.parametrize("balanced", [True, False])
def test_random_texts_follow_the_seed(balanced):
    protocol = with_stage(random={"length": 8, "balanced": balanced})

    assert texts(protocol, 1) == texts(protocol, 1) != texts(protocol, 2)


def test_repeats_go_through_the_texts_in_turn():
    assert texts(with_stage(texts=["A", "B"], repeats=2), 0) == ["A", "B", "A", "B"]


def test_shuffling_gives_every_order_of_the_same_runs():
    protocol = with_stage(texts=["A", "B"], repeats=2, shuffle=True)

    orders = {"".join(texts(protocol, seed)) for seed in range(60)}
    assert orders == {"AABB", "ABAB", "ABBA", "BAAB", "BABA", "BBAA"}


def test_a_question_with_no_known_answer_is_a_free_run_of_one_selection():
    asked = [{"text": "Which?"}, {"text": "And now?"}]
    protocol = with_stage(kind="free-spelling", paradigm="rows-then-columns", questions=asked)

    runs = plan_session(protocol, 0, [])[2:]
    assert [(run.question, run.targets, run.n_selections) for run in runs] == [
        ("Which?", (), 1),
        ("And now?", (), 1),
    ]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({}, "needs something to spell"),
        ({"texts": ["A"], "random": {}}, "exactly one of"),
        ({"random": {"among": " "}}, "no symbols to draw"),
        ({"random": {"among": "A9"}}, "holds '9'"),
        ({"questions": [{"text": "Which?"}]}, "no answer belongs to free spelling"),
        ({"questions": [{"text": "Which?", "answer": "9"}]}, "holds '9'"),
        (FREE | {"questions": [{"text": "Which?", "answer": "A"}]}, "belongs to copy spelling"),
        ({"texts": ["A"], "end_symbol": "EXIT"}, "belong to free spelling"),
        (FREE | {"end_symbol": "STOP"}, "'STOP' is not a symbol"),
        (FREE | {"end_symbol": "EXIT", "example": "A EXIT B"}, "goes on after EXIT"),
        (FREE | {"end_symbol": "EXIT", "example": "ABC EXIT"}, "at most 3 symbols"),
        ({"texts": ["A"], "flashing": "absent"}, "no paradigm called 'absent'"),
        ({"texts": ["A"], "flashing": "small"}, "only one of them has the symbol"),
        ({"texts": ["AB"], "show_averages": True}, "runs of one symbol"),
        ({"texts": ["A"], "show_averages": True, "flashing": "rows-then-columns"}, "row-column"),
        (SUCCESSIVE | {"texts": ["A"], "kind": "copy-spelling"}, "decided live"),
        (SUCCESSIVE | {"texts": ["A"], "paradigm": "rows-then-columns"}, "of one step"),
        ({"texts": ["A"] * 3, "repeats": 1000}, "3002 runs; the limit is 2000"),
        ({"random": {"runs": 1000, "length": 1000}}, "selections; the limit is 50000"),
        ({"texts": ["A" * 101], "cycles": 1000}, "at most 100000 cycles"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_senseless_stage_is_refused_with_the_cause(fields, cause):
    with pytest.raises(InputError, match=cause):
        with_stage(**fields)


def test_a_method_that_names_a_channel_outside_the_montage_is_refused():
    fields = load_preset("brain").model_dump(mode="json")

    with pytest.raises(InputError, match="signed-average: it needs Pz"):
        parse_protocol(fields | {"method": {"name": "signed-average"}})


@pytest.mark.parametrize("blocks", [("a", None, "b"), ("a", "b", None)])
def test_a_calibration_that_another_order_would_put_too_late_is_refused(blocks):
    calibration, test = ({"kind": kind} for kind in ("calibration", "test"))
    kinds = (calibration, test, {})
    stages = [
        PRACTICE | kind | {"name": f"stage {number}", "texts": ["AB"], "block": block}
        for number, (kind, block) in enumerate(zip(kinds, blocks, strict=True))
    ]
    fields = load_preset("brain").model_dump(mode="json") | {"stages": stages}
    parse_protocol(fields)

    with pytest.raises(InputError, match="in every order of the blocks"):
        parse_protocol(fields | {"block_order": "random"})
