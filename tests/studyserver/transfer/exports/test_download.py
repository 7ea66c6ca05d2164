import io
import zipfile

import pytest
from asgiref.sync import async_to_sync
from django.test import AsyncClient

from studyserver.access.studies.services import analyst_token_create
from studyserver.transfer.erasure.services import subject_erase
from studyserver.transfer.exports import dataset
from tests.studyserver.transfer.exports.support import contents, welcome
from tests.support.run_files import PRACTICE
from tests.support.server import refusal
from tests.support.staff import Staff

ADDRESS = "/api/v1/studies/spelling/export/bids"


@pytest.fixture
def two(lab, queue):
    for code in ("A", "B"):
        welcome(lab, code)
        lab.record(PRACTICE)
    queue.work()
    return lab


def unpacked(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name.split("/", 1)[1]: archive.read(name) for name in archive.namelist()}


def test_the_page_the_api_and_the_command_give_the_same_files_and_are_audited(two, exported):
    analyst = Staff(two.study, "analyst")
    assert analyst.url("export_bids") in analyst.read("exports")

    from_page, from_api = analyst.get(analyst.url("export_bids")), two.analyst.get(ADDRESS)

    assert 'filename="spelling-bids.zip"' in from_page["Content-Disposition"]
    files = contents(exported(two.study))
    assert unpacked(from_page.getvalue()) == unpacked(from_api.getvalue()) == files
    actors = two.study.audit_entries.filter(kind="export").values_list("actor", flat=True)
    assert set(actors) == {str(analyst.user), "the token 'Analyst'", "oddball-server export_bids"}


def test_the_api_refuses_other_tokens_and_says_when_there_is_nothing(lab, outsider):
    assert refusal(outsider.analyst.get(ADDRESS)) == (404, "unknown-study")
    assert lab.client.get(ADDRESS).status_code == 401
    assert refusal(lab.analyst.get(ADDRESS)) == (409, "nothing-to-export")
    assert refusal(lab.analyst.get(ADDRESS, {"subject": "a\0"})) == (404, "unknown-subject")


def test_under_asgi_a_run_is_read_only_when_the_one_before_has_been_sent(two, monkeypatch):
    _, token = analyst_token_create(study=two.study, label="Streaming")
    n_sent, sent_before_reading, run_read = [0], [], dataset.run_read

    def noting(run):
        sent_before_reading.append(n_sent[0])
        return run_read(run)

    async def download():
        response = await AsyncClient().get(ADDRESS, headers={"Authorization": f"Bearer {token}"})
        async for piece in response:
            n_sent[0] += len(piece)

    monkeypatch.setattr(dataset, "run_read", noting)
    async_to_sync(download)()

    first, second = sent_before_reading
    assert first < n_sent[0] / 4 < second < n_sent[0]


def test_a_subject_who_is_erased_during_a_download_is_not_in_the_rest_of_it(two):
    pieces = iter(two.analyst.get(ADDRESS))
    first = next(pieces)

    subject_erase(subject=two.subject, actor="tests")

    names = " ".join(unpacked(first + b"".join(pieces)))
    assert "sub-A" in names and "sub-B" not in names
