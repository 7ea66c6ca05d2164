"""A lab's own stimuli, tasks, factors and words, set up in the protocol's pages."""

import base64
import html
import json
import re

import numpy as np
import pytest

from p300.media.sounds import decode_sound
from p300.protocols.drafts import blank_draft
from p300.protocols.presets import load_preset, preset_names
from p300.protocols.schema import parse_protocol
from studyserver.access.studies.models import Study
from studyserver.planning.protocols.services import protocol_create, protocol_start
from studyserver.planning.stimulus_files.services import file_add
from tests.support.forms import form_in
from tests.support.media import png, wav
from tests.support.staff import Staff


class Designer(Staff):
    def start(self, preset):
        self.version = protocol_create(study=self.study, definition=load_preset(preset))

    def form(self, page, **query):
        return form_in(self.get(self.url(f"protocol_{page}", self.version.pk), query))

    def save(self, page, query=None, **typed):
        """Return the page that follows. A field's underscores may stand for hyphens."""
        form = self.form(page, **(query or {}))
        names = {name.replace("-", "_"): name for name in (*form.values, *form.boxes)}
        return form.send(self, **{names.get(key, key): value for key, value in typed.items()}).text

    def upload(self, name, content):
        file, _ = file_add(study=self.study, name=name, content=content, actor="Tests")
        return f"{file.sha256}/{name}"

    def preview(self, stage):
        page = self.read("protocol_preview", self.version.pk, stage=stage)
        return page, json.loads(re.search(r'id="script"[^>]*>(.*?)</script>', page)[1])

    @property
    def sound(self):
        self.version.refresh_from_db()
        assert not self.version.draft, self.read("protocol", self.version.pk)
        return parse_protocol(self.version.definition)


@pytest.fixture
def lab(db):
    return Designer(Study.objects.create(slug="own", title="Own"))


@pytest.mark.parametrize("preset", [name for name in preset_names() if load_preset(name).stimuli])
def test_pages_sent_untouched_change_nothing(lab, preset):
    lab.start(preset)
    pages = [("stimulus_edit", {"stimulus": name}) for name in lab.sound.stimuli]

    for page, query in [*pages, ("factors", {}), ("words", {})]:
        assert "Nothing was changed" in lab.save(page, query)


def test_colours_and_degrees_reach_the_preview(lab):
    lab.start("checkerboard")
    lab.save("stimulus_add", name="green", stimulus_lit="#00ff00", stimulus_key_deg="1,5")
    lab.save("stage_edit", stimulus="green")

    page, _ = lab.preview(1)

    assert lab.sound.stimuli["green"].key_deg == 1.5
    assert "--lit: #00ff00" in page
    # 1.5° at 60 cm is 1.57 cm, of a screen that is 53 cm and 960 pixels wide.
    assert set(re.findall(r'<rect [^>]* height="(\d+)"', page)) <= {"28", "29"}


def test_a_set_of_pictures_keeps_its_version_of_a_replaced_file(lab):
    lab.start("checkerboard")
    first = lab.upload("<b>anna.png", png("red"))
    lab.save("stimulus_add", {"kind": "pictures"}, name="own", stimulus_pictures=["face-2", first])
    lab.save("stage_edit", stimulus="own")
    lab.upload("<b>anna.png", png("blue"))

    lab.save("stimulus_edit", stimulus_opacity="0.5")

    face, anna = lab.sound.stimuli["own"].pictures
    assert (face, f"{anna.sha256}/{anna.name}") == ("face-2", first)
    assert "<b>anna" not in lab.read("protocol_stimulus_edit", lab.version.pk)
    _, script = lab.preview(1)
    assert {scene["picture"] for scene in script["scenes"] if scene["kind"] == "flash"} == {0, 1}


def test_only_the_symbols_that_were_given_a_picture_get_one(lab):
    lab.start("yes-no-end")
    cup = lab.upload("cup.png", png())

    lab.save("stimulus_add", {"kind": "picture-symbols"}, name="cup", pictures_1=cup)

    assert {key: each.name for key, each in lab.sound.stimuli["cup"].pictures.items()} == {
        "NO": "cup.png"
    }


def test_an_auditory_oddball_and_a_rest_are_made_without_json(lab):
    lab.start("checkerboard")
    bell = lab.upload("bell.wav", wav())
    novels = {"oddball_novels": "N", "oddball_novel_share": "0,1"}
    lab.save("paradigm_add", name="odd", kind="oddball", **novels)
    tones = {"sounds_0_frequency_hz": "500", "sounds_1_frequency_hz": "1000"}
    query = {"kind": "sounds", "paradigm": "odd"}
    lab.save("stimulus_add", query, name="tones", sounds_2_files=[bell], **tones)
    task = {"n_stimuli": "50", "response": "key", "response_window_s": "150 to 900"}
    timing = {"own_timing": "True", "off_s": "900 to 1100"}
    named = {"name": "Listen", "paradigm": "odd", "stimulus": "tones"}
    lab.save("stage_add", kind="oddball", **named, **task, **timing)
    lab.save("stage_add", name="Rest", kind="rest", eyes="closed", duration_s="90")

    *_, listen, rest = (protocol := lab.sound).stages
    assert (listen.n_stimuli, listen.response_window_s) == (50, (0.15, 0.9))
    assert listen.timing.off_s == (0.9, 1.1)
    assert (rest.eyes, rest.duration_s) == ("closed", 90)
    assert "Close your eyes" in str(lab.preview(len(protocol.stages))[1])
    page, _ = lab.preview(len(protocol.stages) - 1)
    played = re.findall(r'src="data:audio/wav;base64,([^"]+)"', page)
    target = decode_sound(base64.b64decode(played[1]))
    spectrum = np.abs(np.fft.rfft(target.samples[:, 0]))
    assert len(played) == 3
    assert spectrum.argmax() / target.duration_s == pytest.approx(1000, abs=10)


def test_a_stage_changes_its_kind_and_back(lab):
    lab.start("checkerboard")
    before = lab.sound
    last = {"stage": len(before.stages)}

    lab.save("stage_edit", last, kind="rest", duration_s="30")
    assert lab.sound.stages[-1].is_rest
    lab.save("stage_edit", last, kind="copy-spelling", texts="WATER", cycles="6")

    assert lab.sound.stages[-1].texts == ("WATER",)


def test_a_bad_sound_is_marked_at_its_field(lab):
    lab.start("auditory-oddball")

    page = lab.save("stimulus_edit", sounds_1_level_db="3")

    assert 'href="#id_sounds-1-level_db"' in page
    assert "must be at most 0" in page


def test_removing_a_stimulus_in_use_leaves_its_stages_to_mend(lab):
    lab.start("auditory-oddball")

    assert "Mend stage" in lab.save("stimulus_remove")


def test_stages_follow_the_renaming_and_removal_of_factors(lab):
    lab.start("checkerboard")
    lab.save("factors", name_0="speed", levels_0="slow\nfast", name_1="hand", levels_1="left")
    lab.save("stage_edit", level_0="fast", level_1="left")

    lab.save("factors", name_0="pace", levels_0="slow\nquick", name_1="", levels_1="")
    assert lab.sound.stages[0].levels == {"pace": "quick"}
    lab.save("factors", levels_0="quick\nslow")
    assert lab.sound.stages[0].levels == {"pace": "quick"}
    assert "has no level" in lab.save("factors", levels_0="slow")


def test_a_factor_without_levels_is_marked(lab):
    lab.start("checkerboard")

    assert 'href="#id_levels-1"' in lab.save("factors", name_1="speed")


def test_words_are_replaced_checked_and_given_back(lab):
    lab.start("checkerboard")

    assert "lacks the placeholder {symbol}" in html.unescape(lab.save("words", cue="{text}"))
    lab.save("words", goodbye="תודה", warning="Zwei\r\nZeilen")
    assert lab.sound.words == {"warning": "Zwei\nZeilen", "goodbye": "תודה"}
    lab.save("words", goodbye="", warning="")
    assert lab.sound == load_preset("checkerboard")


def test_a_sound_file_that_outlasts_the_rhythm_is_refused_on_every_page(lab):
    lab.start("auditory-oddball")
    long = {"sounds_1_frequency_hz": "", "sounds_1_files": [lab.upload("long.wav", wav(440, 2))]}

    assert "long.wav lasts 2 s, but the next may begin" in lab.save("stimulus_edit", **long)
    assert not lab.sound.stimuli["tones"].sounds["high"].files

    lab.save("general", off_s="2000")
    assert "<dd>long.wav</dd>" in lab.save("stimulus_edit", **long)
    assert "long.wav lasts 2 s" in lab.save("general", off_s="500")
    assert "long.wav lasts 2 s" in lab.save("stage_edit", own_timing="True", off_s="500")

    lab.save("stimulus_edit", sounds_1_duration_s="0.3")
    lab.save("general", off_s="500")
    assert lab.sound.timing.off_s == 0.5


def test_a_blank_protocol_takes_a_rest_and_previews_no_flashing(lab):
    lab.version = protocol_start(study=lab.study, definition=blank_draft())

    page = lab.save("stage_add", {"kind": "rest"}, name="Still", duration_s="60")

    assert [stage.duration_s for stage in lab.sound.stages] == [60]
    assert "fixed number of cycles" not in page and "<dt>Calibration" not in page
    assert "seizure" not in lab.preview(1)[0]


def test_an_oddball_is_offered_only_what_suits_it(lab):
    lab.start("visual-oddball")
    looks = {name for name in lab.form("paradigm_edit").values if name.endswith("-look")}

    assert lab.form("stage_add").values["kind"] == ["oddball"]
    assert "row-column-look" in looks
    assert not looks & {"oddball-look", "rsvp-look", "central-words-look"}
    assert "seizure" in lab.preview(1)[0]


def test_a_renamed_symbol_is_mended_on_the_page_of_its_stimulus(lab):
    lab.start("auditory-oddball")

    assert "Mend tones" in lab.save("paradigm_edit", oddball_target="beep")
    lab.save("stimulus_edit", sounds_1_frequency_hz="2000", sounds_2_frequency_hz="")

    assert list(lab.sound.stimuli["tones"].sounds) == ["low", "beep"]


def test_a_stimulus_that_no_stage_names_yet_takes_more_pictures(lab):
    lab.start("yes-no-end")
    lab.save("stimulus_add", {"kind": "picture-symbols"}, name="own", pictures_0="face-1")

    lab.save("stimulus_edit", pictures_2="face-2")

    assert lab.sound.stimuli["own"].pictures == {"YES": "face-1", "END": "face-2"}


def test_the_preview_has_the_opacity_of_a_picture(lab):
    lab.start("faces")
    lab.save("stimulus_edit", stimulus_opacity="0.4")

    assert "--opacity: 0.4" in lab.preview(1)[0]


@pytest.mark.parametrize(("kind", "rows"), [("sounds", "Sounds"), ("picture-symbols", "Pictures")])
def test_a_stimulus_with_every_symbol_left_empty_blames_none_of_them(lab, kind, rows):
    lab.start("yes-no-end")

    page = lab.save("stimulus_add", {"kind": kind}, name="own")

    assert f"Fill in “{rows}” for at least one symbol." in page
    assert "must not be empty" not in page


def test_waits_an_idle_stage_and_open_ended_spelling_are_set_in_the_editor(lab):
    lab.start("checkerboard")
    rule = {"rule": "bayes", "bayes_idle": "True"}

    lab.save("stage_add", name="copy", texts="HI", max_waits="3", **rule)
    lab.save("stage_add", name="chat", kind="free-spelling", end_symbol="9", **rule)
    page = lab.save("stage_add", name="idle", kind="idle", duration_s="90", **rule)

    copy, chat, idle = lab.sound.stages[-3:]
    assert (copy.waits, copy.max_waits, chat.is_open_ended) == (True, 3, True)
    assert (idle.is_idle, idle.duration_s, idle.feedback) == (True, 90, "none")
    assert "90 s of attending to nothing" in page
    assert "Any number of the subject" in page
    _, script = lab.preview(len(lab.sound.stages))
    assert script["scenes"][0]["prompt"] == "Rest, and pay no attention to the keys"
