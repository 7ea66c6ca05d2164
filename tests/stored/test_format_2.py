"""A protocol of format 2, as it was first stored. Never make it again: add a folder."""

from pathlib import Path

from p300.protocols.plan import plan_session
from p300.protocols.schema import parse_protocol


def test_a_protocol_keeps_its_text_its_plan_and_its_way_of_learning():
    text = (Path(__file__).with_name("2") / "brain.json").read_text().strip()

    protocol = parse_protocol(text)

    assert (protocol.format, protocol.learning) == (2, "this-visit")
    assert protocol.model_dump_json() == text
    assert len(plan_session(protocol, 1, [])) == 8
