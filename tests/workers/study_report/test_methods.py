import io
import re

import pytest
from django.core.management import call_command
from markdown_it import MarkdownIt

from p300 import __version__
from p300.methods import METHODS
from p300.protocols.presets import load_preset, preset_names
from p300.protocols.recorded import protocol_for_recordings
from p300.publication.markdown import as_markdown
from p300.recordings.files import write_run
from p300.recordings.records import DisplayTiming, SoundOutput, Viewing
from p300.stopping import RULES
from studyserver.pipeline.actions.curation import run_exclude
from studyserver.pipeline.actions.reanalyses import reanalysis_start
from studyserver.planning.allocation.services import allocation_choose
from studyserver.planning.arms.services import arm_add, strata_choose, subject_randomise
from studyserver.planning.attributes.services import attribute_create, values_set
from studyserver.planning.protocols.services import protocol_create
from tests.support.run_files import CALIBRATION, small_protocol
from tests.support.runs import make_run
from tests.support.server import Lab
from tests.support.study_report import finished_study, material_of
from workers.study_report import methods
from workers.study_report.methods import decoding, stimuli
from workers.study_report.methods.references import Citations
from workers.study_report.performance import results

pytestmark = pytest.mark.django_db
MARKUP = "*a* <script>x</script> [b](c) | `d`"


def written(study, **options):
    return as_markdown("Methods", methods.make(material_of(study, **options)).blocks)


def blanks(text):
    return " ".join(re.findall(r"TO BE FILLED IN: (.*?)\]", text))


def test_a_study_with_no_runs_has_no_methods(queue):
    assert "no methods to describe" in written(Lab("empty").study)


@pytest.mark.long
def test_the_methods_follow_the_study_through_an_exclusion_and_a_reanalysis(queue):
    lab = finished_study(queue, n_subjects=2)
    run_exclude(run=lab.session.runs.get(stage="fast"), reason="Ann Example sneezed")
    changes = {"method": {"name": "blda"}, "stopping": {"rule": "bayes", "confidence": 0.9}}
    again = reanalysis_start(study=lab.study, name=MARKUP, erp={"band_hz": [1, 12]}, **changes)
    queue.work()

    text, other = written(lab.study), written(lab.study, reanalysis=again.pk, covariate="Age")

    assert "All sessions were simulated" in text
    assert "“control” (n = 1) and “trained” (n = 1)" in text
    assert "Age averaged 23.5 (SD 4.9, range 20 to 27, n = 2)" in text
    assert "For 2 subjects the arm was decided outside Oddball" in text
    assert "In “fast”, each stimulus lasted 62.5 ms, with a gap of 62.5 ms" in text
    assert "Excluded by a coordinator: 1 run of 1 subject" in text
    assert "sneezed" not in text
    assert all(said in text and said not in other for said in ("0.1 to 30 Hz", "Welch's t test"))
    changed = ("Hoffmann", "probability reached 0.9", "1 to 12 Hz", "adjusted for Age")
    assert all(said in other and said not in text for said in changed)
    assert not re.search("<(script|em|a|code)", MarkdownIt().render(other))
    for body, entries in (one.split("## References") for one in (text, other)):
        cited = set(re.findall(r"[(;] ?([A-Z][\w-]+)[^(),;]*, (\d{4})", body))
        assert cited == set(re.findall(r"^- ([\w-]+) .*?\((\d{4})\)", entries, re.MULTILINE))


def test_a_real_station_is_described_as_its_runs_recorded_it(queue):
    lab = Lab("real", simulated=False)
    lab.start(source="device")
    header, *records, end = lab.records(CALIBRATION)
    viewing = Viewing(screen_width_cm=52, distance_cm=70, px_per_cm=30, width_px=9, height_px=9)
    known = {"source": "device", "board": "cyton", "viewing": viewing, "display_delay_s": 0.021}
    known["electrodes"] = header.electrodes.model_copy(update={"reference": "left mastoid"})
    display = DisplayTiming(flips="waits", refresh_hz=59.94)
    lab.send(
        [header.model_copy(update=known), *records, end.model_copy(update={"display": display})]
    )
    queue.work()

    text = written(lab.study)

    for fact in ("cyton", "left mastoid", "59.9 Hz", "delay of 21 ms", "70 cm from the eyes"):
        assert fact in text
    assert "ethics committee" in blanks(text)
    assert "ground electrode" in blanks(text)
    assert "reference electrode" not in blanks(text)
    assert "simulated" not in text


def test_the_sound_output_is_described_in_place_of_the_display(queue):
    lab = Lab("heard", simulated=False)
    lab.start(source="device")
    header, *records = lab.records(CALIBRATION)
    sound = SoundOutput(device="USB audio", buffer=256, delay_s=0.034)
    lab.send([header.model_copy(update={"source": "device", "sound": sound}), *records])
    queue.work()
    text = written(lab.study)

    assert "played through USB audio. Onsets were corrected for a sound delay of 34 ms." in text
    assert "dB SPL" in blanks(text)
    assert "refresh" not in text


def test_randomised_arms_a_latin_square_and_a_language_prior_are_told(queue):
    lab = Lab("drawn")
    lab.session.delete()
    definition, by = small_protocol(block_order="random"), {"study": lab.study, "actor": "tests"}
    calibration = definition["stages"][1]
    tested = calibration | {"kind": "test", "texts": ["BE"], "cycles": 3}
    tested["stopping"] = {"rule": "bayes", "language": {"name": "en"}}
    definition["stages"] = [calibration, *(tested | {"name": n, "block": n} for n in "ab")]
    lab.protocol = protocol_create(study=lab.study, definition=definition)
    allocation_choose(protocol=lab.protocol, scheme="latin-square", seed=1)
    for name, ratio in (("control", 1), ("trained", 2)):
        arm_add(name=name, protocol_name="small", ratio=ratio, **by)
    hidden = attribute_create(name="Onset age", kind="number", cuts=[40], **by)
    values_set(subject=lab.subject, values={hidden: 30.0}, actor="tests")
    strata_choose(attributes=[hidden], **by)
    subject_randomise(subject=lab.subject, actor="tests")
    lab.schedule()
    lab.start()
    for position in (1, 2, 3):
        lab.record(position)
    lab.end("aborted")
    queue.work()
    text = written(lab.study)

    assert "randomised 1 subject in the ratio 1:2, in permuted blocks" in text
    assert "an attribute that analysts may not see" in blanks(text)
    assert "Onset age" not in text
    assert "balanced Latin square (Williams, 1949)" in text
    assert "began with a language prior (en)" in text


def test_a_later_version_of_a_protocol_is_told_by_what_differs(queue):
    lab = Lab("versions")
    slower = small_protocol(timing={"on_s": 0.25, "off_s": 0.125})
    for definition in (None, slower):
        if definition:
            lab.protocol = protocol_create(study=lab.study, definition=definition)
            lab.schedule()
        lab.start()
        lab.record(CALIBRATION)
        lab.end("aborted")
    queue.work()

    first, second = written(lab.study).split("that of version 1, except as follows.")

    assert "3 × 3 matrix" in first
    assert "3 × 3 matrix" not in second
    assert "onsets were 375 ms apart" in second


def test_recordings_from_elsewhere_are_described_by_what_was_measured(queue):
    lab = Lab("replayed")
    definition = protocol_for_recordings("elsewhere", [make_run("ABCD"), make_run("EF")])
    lab.session.delete()
    lab.protocol = protocol_create(study=lab.study, definition=definition)
    lab.schedule()
    lab.start()
    lab.record(1)
    queue.work()

    text = written(lab.study)

    assert "For 1 session the procedure is known only from the recordings" in text
    assert "the task, layout, stimuli and feedback" in blanks(text)
    assert "background" not in text


def test_an_imported_session_has_no_station_and_no_online_figures(queue, tmp_path):
    lab, folder = Lab("imports", simulated=False), tmp_path / "recordings"
    lab.session.delete()
    folder.mkdir()
    for seed, text in enumerate(("ABCD", "EF")):
        write_run(make_run(text, seed=seed), folder / f"run-0{seed + 1}_eeg.fif")
    call_command(
        "import_recordings", str(folder), study="imports", subject="S01", stdout=io.StringIO()
    )
    queue.work()
    text = written(lab.study)

    assert "The EEG was recorded with other software and imported." in text
    assert "Of each session's runs, 1 served as calibration and 1 as tests" in text
    assert "the amplifier" in blanks(text)
    assert not re.search("station|online", text)


@pytest.mark.long
def test_a_plug_in_is_named_with_the_version_that_its_models_record(queue):
    lab = Lab("plugged")
    lab.session.delete()
    definition = small_protocol(method={"name": "xdawn-riemann"})
    lab.protocol = protocol_create(study=lab.study, definition=definition)
    lab.schedule()
    lab.start()
    lab.calibrate()
    queue.work()

    text = written(lab.study)

    assert f"“xdawn-riemann”, from the package oddball {__version__}:" in text
    assert "tangent space (Rivet et al., 2009; Barachant et al., 2012)." in text
    assert "what this classifier does" not in blanks(text)


@pytest.mark.parametrize("name", preset_names())
def test_every_preset_is_described_with_no_blank_but_for_its_pictures(name):
    protocol = load_preset(name)
    cite = Citations()
    shown = [one for one in protocol.stages if not one.is_rest]
    texts = {stimuli.paradigm_text(protocol.paradigm_of(one), cite) for one in shown}
    texts |= {stimuli.stimulus_text(protocol.stimulus_of(one)) for one in shown}
    text = as_markdown(name, sorted(texts))

    assert blanks(text) == "what the pictures showed, and their source" * (name == "faces")


def test_every_built_in_method_and_rule_has_its_words():
    assert (tuple(decoding.METHODS), tuple(decoding.RULES)) == (METHODS.names, RULES.names)


def test_an_idle_stage_and_the_idle_setting_are_described(lab, queue):
    calibration = small_protocol()["stages"][1] | {"texts": ["BADGE"]}
    rule = {"rule": "bayes", "idle": True}
    idle = {"name": "idle", "kind": "idle", "paradigm": "nine", "cycles": 4, "duration_s": 20}
    lab.session.delete()
    definition = small_protocol(stages=[calibration, idle | {"stopping": rule}])
    lab.protocol = protocol_create(study=lab.study, definition=definition)
    lab.schedule()
    lab.start()
    lab.record(1)
    queue.work()
    lab.record(2, model_file=lab.model_file())
    queue.work()

    text = written(lab.study)

    assert "attend to nothing for 20 s" in text
    assert "That the subject attended to nothing was one more hypothesis." in text
    assert "every symbol typed was a false selection" in text
    names = [getattr(one, "name", "") for one in results.blocks(material_of(lab.study))]
    assert any(re.fullmatch("performance-Idle.*-means", name, re.IGNORECASE) for name in names)
