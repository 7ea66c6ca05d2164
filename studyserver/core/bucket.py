"""An S3 bucket that behaves as the store's folder does, down to the errors that it raises."""

import errno
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from boto3.exceptions import Boto3Error
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from django.core.files import File
from storages.backends.s3 import S3Storage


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
            ),
        }

    def _open(self, name: str, mode: str = "rb") -> "File[bytes]":
        """Download to a temporary file, so that reading neither fails later nor fills memory."""
        copy = tempfile.TemporaryFile()  # noqa: SIM115 - The caller closes it.
        try:
            with _as_os_errors(name):
                reply = self.bucket.Object(self._normalize_name(name)).get()
                copy.writelines(reply["Body"].iter_chunks(2**20))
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
