"""The store behaves alike as a folder and as a bucket."""

import io

import pytest
from botocore.exceptions import EndpointConnectionError
from django.core.files.storage import default_storage

from studyserver.core.storage import blob_open, blob_write


@pytest.fixture(params=["folder", "bucket"])
def store(request, settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path
    if request.param == "bucket":
        request.getfixturevalue("bucket")
    return default_storage


def test_a_file_is_read_back_listed_and_deleted(store):
    source = io.BytesIO(b"signal")

    blob_write("runs/ab/abc", source)

    assert not source.closed
    with blob_open("runs/ab/abc") as stream:
        assert stream.read() == b"signal"
    assert (store.listdir("runs"), store.listdir("runs/ab")) == ((["ab"], []), ([], ["abc"]))
    assert store.size("runs/ab/abc") == 6
    assert store.get_modified_time("runs/ab/abc").tzinfo is not None
    store.delete("runs/ab/abc")
    store.delete("runs/ab/abc")
    assert not store.exists("runs/ab/abc")


def test_a_damaged_file_is_replaced_under_the_same_name(store):
    blob_write("runs/ab/abc", io.BytesIO(b"sig"))

    blob_write("runs/ab/abc", io.BytesIO(b"signal"))

    assert (store.listdir("runs/ab"), store.size("runs/ab/abc")) == (([], ["abc"]), 6)


@pytest.mark.parametrize("method", ["open", "size", "get_modified_time"])
def test_a_missing_file_is_not_found(store, method):
    with pytest.raises(FileNotFoundError):
        getattr(store, method)("runs/ab/abc")


@pytest.mark.parametrize("method", ["open", "exists", "delete", "listdir", "size", "save"])
def test_a_bucket_that_is_down_is_an_outage_and_not_a_missing_file(bucket, monkeypatch, method):
    def refuse(*_):
        raise EndpointConnectionError(endpoint_url="the bucket")

    monkeypatch.setattr("botocore.client.BaseClient._make_api_call", refuse)
    content = [io.BytesIO(b"signal")] if method == "save" else []

    with pytest.raises(OSError, match="The bucket cannot be used"):
        getattr(default_storage, method)("runs/ab/abc", *content)


def test_a_misnamed_bucket_is_an_outage_and_not_a_missing_file(bucket):
    bucket.delete()

    with pytest.raises(OSError, match="NoSuchBucket"):
        blob_open("runs/ab/abc")


def test_no_checksum_is_sent_that_a_service_could_refuse_or_store_in_the_file(bucket):
    sent = []
    events = default_storage.bucket.meta.client.meta.events
    events.register_first("before-send.s3", lambda request, **_: sent.append(request))

    default_storage.save("runs/ab/abc", io.BytesIO(bytes(9 * 2**20)))

    (request,) = sent  # A multipart upload would make several.
    assert [name for name in request.headers if "checksum" in name or "trailer" in name] == []
    assert "Content-Encoding" not in request.headers
