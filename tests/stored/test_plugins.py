"""A plug-in's protocol (format 4) and model (format 2), as first stored. Never make them again."""

from pathlib import Path

from p300.decoding.replay import decode_run
from p300.models.modelfile import describe_model, load_model
from p300.protocols.schema import parse_protocol
from p300.stopping.fixed import Fixed
from tests.support.plugins import site
from tests.support.runs import make_run

__all__ = ["site"]
HERE = Path(__file__).parent
MODEL = (HERE / "2" / "template.model").read_bytes()


def test_they_open_without_the_package():
    text = (HERE / "4" / "template.json").read_text().strip()

    assert parse_protocol(text).model_dump_json() == text
    assert describe_model(MODEL).plugin.package == parse_protocol(text).method.package


def test_the_model_spells_with_it(site):
    decoded = decode_run(make_run("HIDE", seed=5, response_uv=10), load_model(MODEL), Fixed())

    assert [decision.symbol for decision in decoded.decisions] == list("HIDE")
