"""The five papers' presets, renamed and shortened, as finished studies of simulated subjects."""

import re

from p300.models.modelfile import dump_model
from p300.models.training import untrained_model
from p300.protocols.presets import load_preset
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.sessions.selectors import session_plan
from studyserver.planning.subjects.services import subject_create
from tests.support.run_files import RATE_HZ
from tests.support.server import STATION, Lab

CHANNELS = ("Fz", "Cz", "Pz", "PO7")


def shortened(preset, stages, **changes):
    """stages: the changes to each stage that is kept, by words of its name."""
    fields = load_preset(preset).model_dump(mode="json")
    kept = [
        stage | own for stage in fields["stages"] for part, own in stages.items()
        if re.search(rf"\b{part}", stage["name"])
    ]  # fmt: skip
    used = {stage.get(field) for stage in kept for field in ("paradigm", "flashing")}
    return fields | {
        "name": f"our-{preset}",
        "title": "A copy",
        "signal": {"channels": CHANNELS, "rate_hz": RATE_HZ},
        "timing": fields["timing"] | {"before_s": 1, "after_s": 0.5},
        "paradigms": {name: one for name, one in fields["paradigms"].items() if name in used},
        "stages": kept,
        **changes,
    }


def paper_study(queue, *visits, strength=2.0) -> Lab:
    """visits: for each subject, the protocols that they do in turn. Feedback is decided live."""
    lab = Lab("papers")
    lab.session.delete()
    versions = {}
    for number, definitions in enumerate(visits):
        if number:
            lab.subject = subject_create(study=lab.study, code=f"S{number + 1:02}", simulated=True)
        for visit, definition in enumerate(definitions):
            if (name := definition["name"]) not in versions:
                versions[name] = protocol_create(study=lab.study, definition=definition)
            lab.protocol = versions[name]
            lab.schedule()
            lab.start(CHANNELS)
            for planned in session_plan(lab.session):
                model_file = _model_file(lab, queue, planned) if planned.decodes else None
                options = {"seed": 10 * number + visit, "channels": CHANNELS, "strength": strength}
                lab.record(planned.position, model_file=model_file, **options)
            lab.end("finished")
    queue.work()
    return lab


def _model_file(lab, queue, planned):
    if not planned.needs_training:
        return dump_model(untrained_model(planned.method, CHANNELS, RATE_HZ))
    queue.work()
    model = lab.news(paradigm=planned.paradigm_name).json()["model"]
    return lab.client.get(f"{STATION}/models/{model['id']}/file").content
