"""An S3 bucket that behaves as the store's folder does, down to the errors that it raises."""

import errno
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from typing import Any

from boto3.exceptions import Boto3Error
from boto3.s3.transfer import TransferConfig
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from django.core.files import File
from storages.backends.s3 import S3Storage

MAX_PUT_BYTES = 5 * 2**30  # What S3 takes in one request. No run or import is larger.


@contextmanager
def _as_os_errors(name: str) -> Iterator[None]:
    try:
        yield
    except (Boto3Error, BotoCoreError, ClientError) as error:
        code = error.response["Error"].get("Code") if isinstance(error, ClientError) else None
        if code in {"404", "NoSuchKey"}:
            raise FileNotFoundError(errno.ENOENT, "The bucket has no such file", name) from error
        raise OSError(errno.EIO, f"The bucket cannot be used: {error}") from error


class BucketStorage(S3Storage):
    def get_default_settings(self) -> dict[str, Any]:
        return {
            **super().get_default_settings(),
            "session_profile": None,
            "security_token": None,
            # Give up soon: a station sends again, and a job is tried again.
            "client_config": Config(
                connect_timeout=5,
                read_timeout=30,
                retries={"mode": "standard", "total_max_attempts": 2},
                max_pool_connections=64,
                # Some services refuse boto's trailing checksums, or store them inside the file.
                request_checksum_calculation="when_required",
                response_checksum_validation="when_required",
            ),
            # A process killed in a multipart upload would leave pieces that no erasure can list.
            "transfer_config": TransferConfig(multipart_threshold=MAX_PUT_BYTES, use_threads=False),
        }

    def blocks(self, name: str) -> Iterator[bytes]:
        """A file's bytes, a mebibyte at a time."""
        with _as_os_errors(name):
            reply = self.bucket.meta.client.get_object(**self._place(name))
            with closing(reply["Body"]) as body:
                yield from body.iter_chunks(2**20)

    def put(self, name: str, content: bytes) -> None:
        """Store a small file, at less cost than `save`."""
        with _as_os_errors(name):
            self.bucket.meta.client.put_object(Body=content, **self._place(name))

    def files_under(self, folder: str, limit: int | None = None) -> Iterator[tuple[str, datetime]]:
        """The names of the files at any depth, in order, and when each was written."""
        prefix = f"{self._normalize_name(folder)}/"
        with _as_os_errors(folder):
            pages = self.bucket.meta.client.get_paginator("list_objects_v2").paginate(
                Bucket=self.bucket_name,
                Prefix=prefix,
                PaginationConfig={"MaxItems": limit, "PageSize": limit},
            )
            for page in pages:
                for item in page.get("Contents", ()):
                    if not item["Key"].endswith("/"):  # Some services list folders too.
                        yield f"{folder}/{item['Key'].removeprefix(prefix)}", item["LastModified"]

    def _place(self, name: str) -> dict[str, str]:
        return {"Bucket": self.bucket_name, "Key": self._normalize_name(name)}

    def _open(self, name: str, mode: str = "rb") -> "File[bytes]":
        """Download to a temporary file, so that reading neither fails later nor fills memory."""
        copy = tempfile.TemporaryFile()  # noqa: SIM115 - The caller closes it.
        try:
            copy.writelines(self.blocks(name))
            copy.seek(0)
        except BaseException:
            copy.close()
            raise
        return File(copy, name)

    def _save(self, name: str, content: "File[Any]") -> str:
        with _as_os_errors(name):
            return super()._save(name, content)

    def delete(self, name: str) -> None:
        with _as_os_errors(name):
            super().delete(name)

    def exists(self, name: str) -> bool:
        with _as_os_errors(name):
            return super().exists(name)

    def listdir(self, name: str) -> tuple[list[str], list[str]]:
        with _as_os_errors(name):
            return super().listdir(name)

    def size(self, name: str) -> int:
        with _as_os_errors(name):
            return super().size(name)

    def get_modified_time(self, name: str) -> datetime:
        with _as_os_errors(name):
            return super().get_modified_time(name)
