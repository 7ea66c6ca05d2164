"""Every form of the admin, sent twice: it acts once, and the second reply is the first's."""

import re

import pytest
from django.apps import apps
from django.contrib.auth.models import User
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from studyserver.access.studies.models import Study
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.protocols.models import ProtocolVersion
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.sessions.models import Session
from tests.studyserver.access.staff.who_may import STUDY_PAGES
from tests.support.forms import forms_in
from tests.support.furnished import address_of, admin_patterns, furnish
from tests.support.media import protocol_with, wav
from tests.support.run_files import FREE
from tests.support.staff import Staff

SLUG = "marmalade"
PASSWORD = "nine flashing letters"
BOOKKEEPING = {"receipts", "sessions", "throttling"}
# These only show or download. A new page fails the test until it is here, or is walked below.
WITHOUT_A_CHANGE = """
    overview live_stations subjects subject results sessions session session_plot session_report
    session_progress run_file protocols protocol protocol_download protocol_preview questionnaires
    questionnaire questionnaire_preview questionnaire_built_in contact name_search exports
    export_bids stations consent_documents consent_document schedule allocations allocation audit
    audit_export staff reanalyses reanalysis jobs roster_template attributes arms
    stimulus_files stimulus_file stimulus_thumbnail protocol_bundle
    reports report report_download report_file
""".split()  # noqa: SIM905
DICTIONARY = (
    "Variable / Field Name,Form Name,Field Type,Field Label\n"
    "record_id,visit,text,Record\nmood,visit,yesno,Are you well?\n"
)


class Walk:
    """Opens forms as a browser would, and sends each twice."""

    def __init__(self, ids):
        self.ids, self.walked = ids, set()
        self.staff = Staff(Study.objects.get(slug=SLUG), sees_names=True)
        self.staff.user.is_superuser = True
        self.staff.user.set_password(PASSWORD)
        self.staff.user.save()
        self.staff.force_login(self.staff.user)
        self._needs = dict(admin_patterns())

    def address(self, page):
        name = page if page in self._needs else f"study:{page}"
        return address_of(name, self._needs[name], self.ids)

    def twice(self, page, /, on=None, query="", first=None, beside=None, **typed):
        """Send a page's form twice, and return where it led.

        on: the page that holds the form, if another. first: what leads from there to the form.
        beside: the page that the form posts to, if a button with another address is pressed.
        """
        shown = self.staff.get(self.address(on or page) + query)
        if first:
            shown = forms_in(shown)[0].send(self.staff, **_with_files(first))
        forms = [
            one for one in forms_in(shown) if one.action.startswith(self.address(beside or page))
        ]
        form = min(forms, key=lambda one: len(one.action))
        form.action = self.address(page) if beside else form.action
        before = _everything()
        replies = [form.send(self.staff, **_with_files(typed))]
        once = _everything()
        replies.append(form.send(self.staff, **_with_files(typed)))

        acted = replies[0].redirect_chain or getattr(replies[0], "is_replayable", False)
        assert acted and once != before, (page, re.findall('class="error.*', replies[0].text))
        assert _everything() == once, page
        assert _gist(replies[1]) == _gist(replies[0]), page
        self.walked.add(page)
        return replies[0].request["PATH_INFO"]

    def new(self, parameter, address):
        """Go on with the row that a form has led to."""
        self.ids[parameter] = address.split("/")[-2]


def _with_files(typed):
    return {
        name: SimpleUploadedFile("table.csv", value) if isinstance(value, bytes) else value
        for name, value in typed.items()
    }


def _everything():
    """Every row, but for the look at a name that some pages note."""
    tables = (one for one in apps.get_models() if one._meta.app_label not in BOOKKEEPING)
    rows = (row for table in tables for row in table._base_manager.order_by("pk").values())
    return [row for row in rows if row.get("kind") != "name"]


def _gist(reply):
    """A page without the tokens that each copy of a form gets."""
    text = re.sub(r'name="(csrfmiddlewaretoken|form_id)" value="[^"]+"', "", reply.text)
    return reply.status_code, reply.request["PATH_INFO"], text


def walk_the_server(walk):
    walk.twice("study_add", title="Another", time_zone="UTC")
    walk.twice("admin:auth_user_add", username="nora", password1=PASSWORD, password2=PASSWORD)
    walk.ids["object_id"] = walk.ids["id"] = User.objects.get(username="nora").pk
    walk.twice("admin:auth_user_change", creates_studies="on")
    other = f"{PASSWORD} again"
    walk.twice("admin:auth_user_password_change", password1=other, password2=other)
    walk.twice(
        "admin:password_change", old_password=PASSWORD, new_password1=other, new_password2=other
    )


def walk_the_set_up(walk):
    walk.twice("settings", description="Changed")
    walk.twice("staff_add", username="newcomer")
    walk.twice("invitation_cancel", on="staff")
    walk.twice("staff_change", role="analyst")
    walk.twice("staff_remove")
    walk.twice("token_add", label="Script")
    walk.twice("token_revoke")
    walk.twice("station_add", name="Attic")
    walk.twice("station_code", on="stations")
    walk.twice("consent_document_add", text="Second", requires_reconsent="")
    walk.twice("consent_document_edit", text="Third", requires_reconsent="")


def walk_the_results(walk):
    walk.twice("run_exclude", reason="Noisy")
    walk.twice("run_include")
    StoredRun.objects.filter(pk=walk.ids["run_id"]).update(
        position=FREE, stage_kind="free-spelling"
    )
    walk.twice("run_intended_text", text="FIG")
    walk.twice("report_again", on="report")
    walk.twice("report_add", seed="7")
    walk.twice("model_pin")
    walk.twice("model_unpin")
    walk.twice("session_retrain")
    Job.objects.filter(pk=walk.ids["job_id"]).update(state="failed")
    walk.twice("job_retry", on="jobs")
    walk.new("reanalysis_id", walk.twice("reanalysis_add", name="Again", method="pearson"))
    Job.objects.filter(kind="reanalyse").update(state="failed")
    walk.twice("reanalysis_retry", on="reanalysis")
    walk.twice("reanalysis_cancel", on="reanalysis")
    Session.objects.filter(pk=walk.ids["session_id"]).update(state="aborted")
    walk.twice("session_reopen")
    walk.twice("session_end")
    walk.new(
        "upload_id",
        walk.twice("recordings_import", sent=b"1,2\n", subject="new", new_code="P1", consent="on"),
    )
    Study.objects.get(slug=SLUG).uploads.update(state="stuck")
    walk.twice("upload", rate_hz="250")
    walk.twice("upload_discard", on="upload")


def walk_the_visits(walk):
    walk.ids["session_id"] = walk.ids["planned_session_id"]
    Session.objects.filter(pk=walk.ids["session_id"]).update(started_at=timezone.now())
    walk.twice("questionnaire_link", on="session")
    walk.twice("questionnaire_link_revoke", on="session", beside="questionnaire_link")
    Session.objects.filter(pk=walk.ids["session_id"]).update(started_at=None)
    walk.twice("session_move", start="")
    walk.twice("session_cancel")
    walk.twice(
        "schedule_add",
        subjects=walk.ids["subject_id"],
        protocol=walk.ids["protocol_id"],
        n_visits="3",
    )
    walk.twice("station_revoke")


def walk_the_protocols(walk):
    walk.new("protocol_id", walk.twice("protocol_add", preset="water-lucas"))
    walk.twice("allocation_choose")
    walk.twice("protocol_general", title="Mine")
    walk.twice("protocol_factors", **{"name-0": "speed", "levels-0": "slow\nfast"})
    walk.twice("protocol_words", goodbye="Danke")
    walk.twice("protocol_stimulus_add", name="green")
    walk.twice("protocol_stimulus_edit", **{"stimulus-lit": "#00ff00"})
    walk.twice("protocol_stimulus_remove")
    walk.twice("protocol_method", learning="best-available")
    walk.twice("protocol_erp", reject_uv="150")
    walk.twice("protocol_questionnaires", **{"where-0": "link"})
    definition = ProtocolVersion.objects.get(pk=walk.ids["protocol_id"]).definition
    walk.twice("protocol_json", json=definition.replace('"Mine"', '"Ours"'))
    walk.twice("protocol_paradigm_add", name="spare")
    walk.twice("protocol_paradigm_edit", query="?paradigm=spare", kind="single-character")
    walk.twice("protocol_paradigm_remove", query="?paradigm=spare")
    walk.twice("protocol_stage_add", name="extra", texts="AB")
    walk.twice("protocol_stage_edit", query="?stage=3", texts="€")
    walk.twice("protocol_stage_move", query="?stage=9", to="0")
    walk.twice("protocol_stage_remove", query="?stage=2")
    walk.twice("protocol_discard")
    walk.twice("protocol_delete")
    walk.twice("stimulus_files_upload", on="stimulus_files", files=wav(440))
    tones = protocol_create(study=walk.staff.study, definition=protocol_with("table.csv"))
    walk.twice("stimulus_files_upload", on="stimulus_files", files=wav(880))
    walk.twice("stimulus_files_update", on="stimulus_files", protocol=tones.pk)
    walk.twice("stimulus_file_remove")
    asked = {"title": "Mood", "kind": "text", "0-text": "How are you?"}
    walk.new("questionnaire_id", walk.twice("questionnaire_add", **asked))
    walk.twice("questionnaire_edit", title="Spirits")
    walk.twice("questionnaire_delete")
    walk.twice("questionnaire_import", first={"file": DICTIONARY.encode()}, confirm="")


def walk_the_subjects(walk):
    recorded = walk.ids["subject_id"]
    walk.twice("roster_import", first={"file": b"Name\nZoe Example\n"}, confirm="")
    walk.new("subject_id", walk.twice("subject_add", simulated=""))
    walk.twice("subject_pilot", on="subject", pilot="yes")
    walk.twice("contact_edit", name="Ada Example")
    walk.twice("screening_record", photosensitive_epilepsy="no")
    walk.twice("consent_record")
    walk.twice("consent_revoke")
    walk.twice("consent_record_selected", query=f"?subject={walk.ids['subject_id']}")
    walk.twice("subject_delete")
    walk.ids["subject_id"] = recorded
    StoredRun.objects.filter(pk=walk.ids["run_id"]).update(state="withheld")
    walk.twice("subject_withheld")
    walk.twice("subject_withdraw", data_fate="erase", code=SLUG)


def walk_the_groups(walk):
    study = Study.objects.get(slug=SLUG)
    walk.new("subject_id", walk.twice("subject_add"))
    walk.twice("attribute_add", name="Spare", choices="a\nb")
    spare = study.attributes.get(name="Spare")
    walk.ids["attribute_id"] = spare.pk
    walk.twice("attribute_edit", name="Unused")
    walk.twice("choice_remove", choice=spare.choices.first().pk)
    walk.twice("attribute_delete")
    walk.twice("subject_attributes", **{f"attribute-{SLUG}": SLUG})
    walk.twice("arm_edit", protocol_name=SLUG)
    for name in "BC":
        walk.twice("arm_add", name=name, protocol_name=SLUG)
    walk.ids["arm_id"] = study.arms.get(name="C").pk
    walk.twice("arm_remove")
    walk.twice("arms_stratify", attributes=SLUG)
    walk.twice("randomise", query=f"?subject={walk.ids['subject_id']}")


PARTS = (
    walk_the_server,
    walk_the_set_up,
    walk_the_results,
    walk_the_visits,
    walk_the_protocols,
    walk_the_subjects,
    walk_the_groups,
)


@pytest.mark.long
def test_every_form_that_is_sent_twice_acts_once_and_answers_alike(queue):
    walk = Walk(furnish(queue, SLUG))

    for part in PARTS:
        part(walk)

    assert set(STUDY_PAGES) - walk.walked == set(WITHOUT_A_CHANGE)
