"""A bucket as the store."""

import pytest

KEYS = {"access_key": "fictional", "secret_key": "fictional"}


@pytest.fixture
def bucket(settings):
    """moto answers inside this process, so nothing is sent."""
    import boto3
    from moto import mock_aws

    options = {"bucket_name": "store", "location": "oddball", "region_name": "us-east-1", **KEYS}
    backend = {"BACKEND": "studyserver.core.bucket.BucketStorage", "OPTIONS": options}
    with mock_aws():
        settings.STORAGES = {**settings.STORAGES, "default": backend}
        yield boto3.resource("s3", region_name="us-east-1").create_bucket(Bucket="store")
