"""An upload's folder in the storage, which is all that the web process and the workers share."""

import json
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.files import File
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from studyserver.core.storage import blob_open
from studyserver.transfer.recording_imports.models import Upload

_NAMES = "names"


def originals_stage(upload: Upload, files: Sequence["File[Any]"]) -> None:
    for number, file in enumerate(files):
        default_storage.save(_name(upload, str(number)), file)
    note_write(upload, _NAMES, json.dumps([file.name for file in files]))


def originals_fetch(upload: Upload, folder: Path) -> list[Path]:
    """Copy the staged files into `folder` under their original names.

    Headers and tables find each other by those.
    """
    folder.mkdir(parents=True)
    with blob_open(_name(upload, _NAMES)) as listed:
        names = json.load(listed)
    for number, name in enumerate(names):
        with blob_open(_name(upload, str(number))) as staged, (folder / name).open("wb") as copy:
            shutil.copyfileobj(staged, copy)
    return [folder / name for name in names]


def note_write(upload: Upload, note: str, text: str) -> None:
    default_storage.delete(_name(upload, note))  # Some storages would pick another name.
    default_storage.save(_name(upload, note), ContentFile(text.encode()))


def note_read(upload: Upload, note: str) -> bytes | None:
    try:
        with blob_open(_name(upload, note)) as stream:
            return stream.read()
    except FileNotFoundError:
        return None


def scratch_folder(upload: Upload) -> Path:
    """The folder in which a worker unpacks.

    It is fixed, so that a killed worker's files are found.
    """
    return Path(settings.UPLOAD_DIR, f"import-{upload.token}")


def staged_delete(upload: Upload) -> None:
    shutil.rmtree(scratch_folder(upload), ignore_errors=True)
    with suppress(FileNotFoundError):
        for file in default_storage.listdir(_folder(upload))[1]:
            default_storage.delete(_name(upload, file))
        default_storage.delete(_folder(upload))


def _folder(upload: Upload) -> str:
    return f"imports/{upload.token}"


def _name(upload: Upload, part: str) -> str:
    return f"{_folder(upload)}/{part}"
