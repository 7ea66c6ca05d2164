"""A release's agent runs a preset whose format it can't read. The subject is simulated."""

from p300.protocols.presets import load_preset
from p300.protocols.schema import parse_protocol
from tests.release.test_study import wait_for_workers
from tests.support.stack import Stack


def shortened_brain():
    fields = load_preset("brain").model_dump(mode="json")
    calibration, spelling = fields["stages"][1], fields["stages"][3]
    stages = [calibration | {"texts": ["NATURE"]}, spelling | {"texts": ["HI"]}]
    return parse_protocol(fields | {"stages": stages})


def test_its_agent_runs_a_preset_that_learns_from_this_visit_only(released, tmp_path):
    def agent(*arguments):
        return released.run("oddball-agent", "--home=station", *arguments, folder=tmp_path)

    protocol = shortened_brain()
    assert (protocol.format, protocol.learning) == (2, "this-visit")
    with Stack(tmp_path / "server") as stack:
        visit = stack.schedule(protocol)

        agent("enroll", f"--server={stack.url}", f"--code={visit.enrolment_code}")
        said = agent("run", "--headless", "--simulate", "--speed=0")

        wait_for_workers(stack, visit.study)
        (online,) = (run for run in stack.results(visit) if run["mode"] == "online")
    assert "Received model 1" in said
    assert (online["target_text"], online["replay_same_symbols"]) == ("HI", True)
    assert online["model"]["origin"] == "It was trained on visit 1 alone."
