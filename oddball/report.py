"""Waiting for a study's report, and unpacking it."""

import hashlib
import io
import zipfile
from pathlib import Path
from time import monotonic, sleep
from typing import Any

import httpx
from tqdm import tqdm

from oddball.transport import BrokenReplyError, ServerError, Transport
from p300.disk import draft_folder, move
from p300.errors import InputError

POLL_S = 2


def report_when_done(
    transport: Transport, path: str, options: dict[str, Any], timeout_s: float, bar: "tqdm[Any]"
) -> dict[str, Any]:
    """The server gives the report that it has or is making, so asking again makes no second."""
    deadline = monotonic() + timeout_s
    report = transport.json(path, body=options)
    while report["state"] in ("queued", "running"):
        if monotonic() >= deadline:
            raise ServerError(
                f"The report is still {report['state']} after {timeout_s:g} s. The server goes on "
                "with it, so ask again later. If it stays queued, no worker may be running."
            )
        bar.update(round(100 * report["progress"]) - bar.n)
        sleep(POLL_S)
        report = transport.json(f"{path}/{report['id']}")
    if report["state"] != "done":
        raise ServerError(f"The report can't be had ({report['state']}). {report['problem']}")
    return report


def require_empty(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: is not an empty folder, and a report replaces nothing")


def unpack(folder: Path, sha256: str, reply: httpx.Response) -> None:
    content = reply.read()
    if hashlib.sha256(content).hexdigest() != sha256:
        raise BrokenReplyError("the report did not have the hash that was stated")
    require_empty(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with draft_folder(folder) as draft, zipfile.ZipFile(io.BytesIO(content)) as archive:
            archive.extractall(draft)  # It keeps every name inside the folder.
            for path in list(draft.iterdir()):
                move(path, folder / path.name)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror or error})") from error
