"""A browser that sends too much is told the limit, and the way back."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from p300.messages import MAX_CHUNK_BYTES
from tests.studyserver.web.test_gateway import send
from tests.support.staff import Staff

STUDY = "/admin/study/any"
TOO_LONG = {"Content-Length": str(50 * 10**6)}


@pytest.mark.parametrize(
    ("path", "limit"),
    [
        (f"{STUDY}/import/roster/", "A roster may be up to 2 MiB"),
        (f"{STUDY}/import/redcap/", "dictionary may be up to 2 MiB"),
        (f"{STUDY}/protocols/add/", "up to 1 MiB"),
        (f"{STUDY}/stations/add/", "up to 8 MiB"),
        ("/answer/secret/", "up to 8 MiB"),
    ],
)
def test_a_large_body_gets_a_page_with_its_own_limit(path, limit):
    reply = send("POST", path, headers=TOO_LONG)

    assert (reply.status_code, reply.headers["Content-Type"]) == (413, "text/html; charset=utf-8")
    assert limit in reply.text
    assert f'href="{path}">Back to the form' in reply.text


@pytest.mark.parametrize(
    ("referer", "back"),
    [
        ("http://localhost/admin/form/?a=1&b=2", "/admin/form/?a=1&amp;b=2"),
        ("http://localhost//example.org/", "/example.org/"),
        ("http://example.org/admin/form/", "/admin/login/"),
        ("http://[", "/admin/login/"),
    ],
)
def test_the_way_back_stays_on_this_server(referer, back):
    reply = send("POST", "/admin/login/", headers=TOO_LONG | {"Referer": referer})

    assert f'href="{back}">Back to the form' in reply.text


def test_too_many_files_or_fields_or_too_much_text_get_a_page(lab):
    staff = Staff(lab.study)
    files = [SimpleUploadedFile(f"{number}.edf", b"0") for number in range(101)]
    for page, fields, limit in [
        ("recordings_import", {"sent": files}, "up to 100 files"),
        ("stimulus_files_upload", {"files": files}, "up to 100 files"),
        ("schedule_add", {"subjects": range(10_001)}, "up to 10,000 fields"),
        ("recordings_import", {"new_code": "x" * (MAX_CHUNK_BYTES + 1)}, "up to 8 MiB"),
    ]:
        reply = staff.post(staff.url(page), fields)

        assert reply.status_code == 413
        assert limit in reply.text
        assert f'href="{staff.url(page)}">Back to the form' in reply.text


def test_the_api_keeps_to_json(lab):
    large = send("POST", "/api/v1/station/enrol", headers=TOO_LONG)
    many = lab.results(subject=["S01"] * 10_001)

    assert [(one.status_code, one.json()["code"]) for one in (large, many)] == [
        (413, "too-large")
    ] * 2
