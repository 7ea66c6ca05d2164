import json
import shutil

import pytest

from p300.errors import InputError
from studyserver.access.studies.services import study_create
from studyserver.pipeline.jobs.selectors import jobs_failed
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import StoredModel
from studyserver.pipeline.trained_models.sources import study_model_for
from studyserver.planning.questionnaires.models import Response
from studyserver.transfer.erasure.services import subject_erase, subject_withdraw
from studyserver.transfer.exports.manifest import MANIFEST
from tests.studyserver.transfer.exports.support import answer, use_protocol, welcome
from tests.support.exports import results_of
from tests.support.questionnaires import ANSWERS, placed
from tests.support.run_files import COPY, FREE, PRACTICE, TEST
from tests.support.server import sha256
from workers.import_recordings.bids import bids_import
from workers.import_recordings.bids_reading import is_own_export


@pytest.fixture
def copy(queue):
    return study_create(slug="copy", title="Copy", simulated=True)


def take(study, folder):
    return bids_import(study=study, folder=folder, actor="tests")


def test_two_visits_give_the_same_results_whichever_job_runs_first(lab, queue, exported, copy):
    use_protocol(lab, questionnaires=[placed("after-session")])
    welcome(lab, "S-02")
    for seed in (1, 2):
        lab.calibrate(seed=seed)
        queue.work()
        lab.record(TEST, seed=seed)
        lab.intend(lab.record(FREE, seed=seed, model_file=lab.model_file()), "FIG")
        answer(lab)
        lab.end("finished")
        queue.work()
        lab.schedule()
        lab.start()
    out = exported(lab.study)

    assert take(copy, out)[1] == "S-02, visit 2: imported 4 runs and 1 questionnaires."
    while queue.messages:
        queue.messages.insert(0, queue.messages.pop())
        queue.work_once()

    assert len(results_of("copy")) == 10 and not jobs_failed()
    assert results_of("copy") == results_of("spelling")
    answers = Response.objects.filter(session__subject__study=copy).values_list("answers")
    assert [each for (each,) in answers] == [
        {name: value for name, value in ANSWERS.items() if name != "remarks"}
    ] * 2

    n_runs = StoredRun.objects.count()
    for study in (copy, lab.study):
        assert all(line.endswith("has it already.") for line in take(study, out))
    assert (StoredRun.objects.count(), Response.objects.count()) == (n_runs, 4)


def test_a_study_model_travels_only_with_everyone_that_it_learned_from(lab, queue, exported, copy):
    use_protocol(lab, method={"name": "adaptive", "calibration": "optional"})
    for seed in (1, 2, 3):
        welcome(lab, f"P{seed}")
        lab.calibrate(seed=seed)
        lab.end("finished")
    queue.work()
    welcome(lab, "NEW")
    pooled = lab.model_file()
    lab.record(TEST, seed=4)
    lab.record(COPY, seed=4, model_file=pooled)
    lab.end("finished")
    queue.work()

    take(copy, exported(lab.study))
    queue.work()

    assert results_of("copy") == results_of("spelling")
    newcomers = StoredModel.objects.filter(lineage__subject__code="NEW")
    original, imported = newcomers.order_by("id")
    assert imported.sha256 == original.sha256
    offered = study_model_for(session=imported.training.session, paradigm="nine")
    assert offered.sha256 == sha256(pooled)
    assert set(offered.subjects.all()) == set(copy.subjects.exclude(code="NEW"))

    subject_erase(subject=lab.study.subjects.get(code="P1"), actor="tests")
    out = exported(lab.study)
    assert pooled not in [path.read_bytes() for path in out.rglob("*.model")]
    assert "its model learned from runs that are not exported" in (out / "README").read_text()


@pytest.fixture
def small(lab, queue, exported):
    lab.start()
    lab.record(PRACTICE)
    queue.work()
    return exported(lab.study)


def test_an_altered_or_incomplete_export_is_refused_before_anything_is_stored(small, copy):
    def newer(content):
        return json.dumps(json.loads(content) | {"format": 2}).encode()

    for pattern, change, cause in (
        ("**/*.eeg", lambda content: content[:-4], r"_eeg\.eeg: has changed"),
        ("**/*_events.tsv", lambda content: content + b"\n", r"_events\.tsv: has changed"),
        ("**/*.eeg", None, r"_eeg\.eeg: is missing"),
        (MANIFEST, None, "manifest.json: is missing"),
        (MANIFEST, lambda content: content[:100], "manifest.json: is damaged"),
        (MANIFEST, lambda content: content.replace(b"spelling", b"x"), "json: has changed"),
        (MANIFEST, newer, "upgrade Oddball"),
    ):
        (path,) = small.glob(pattern)
        content = path.read_bytes()
        path.unlink()
        if change:
            path.write_bytes(change(content))
        assert is_own_export(small)
        with pytest.raises(InputError, match=cause):
            take(copy, small)
        path.write_bytes(content)

    assert not copy.subjects.exists()


def test_an_unpacked_download_with_authors_added_is_still_ours(small, copy, tmp_path):
    inner = shutil.copytree(small, tmp_path / "unpacked" / "spelling-bids")
    (inner / "dataset_description.json").write_text('{"Authors": ["A. Nonymous"]}')

    assert take(copy, inner.parent) == ["S01, visit 1: imported 1 runs and 0 questionnaires."]
    assert not is_own_export(inner / "sub-S01")


def test_an_import_undoes_no_withdrawal_and_no_erasure(small, lab, copy, exported):
    subject_withdraw(subject=lab.subject, actor="tests")
    take(copy, exported(lab.study))
    assert copy.subjects.get().withdrawn_at is not None

    subject_erase(subject=lab.subject, actor="tests")
    other = study_create(slug="other", title="Other", simulated=True)
    assert "erased" in take(other, small)[0]
    assert not other.subjects.exists()


def test_an_export_carries_what_its_protocol_learns_from(lab, queue, exported, copy):
    use_protocol(lab, learning="this-visit")
    welcome(lab, "S-02")
    lab.calibrate()
    lab.end("finished")
    queue.work()

    take(copy, exported(lab.study))

    assert json.loads(copy.protocols.get().definition)["learning"] == "this-visit"
