"""Puts a report into a folder of the user's, and loses nothing of theirs."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from os.path import lexists
from pathlib import Path

from p300.disk import draft_folder, move
from p300.errors import InputError
from workers.study_report.provenance import MANIFEST, file_hashes, manifest_read

_FOLDERS = ("figures", "tables")


@contextmanager
def draft_for(out: Path, *, study: str) -> Iterator[Path]:
    """A folder to write a report in. If the block succeeds, its files are moved into `out`.

    They replace only the unedited files of an earlier report of the same study.
    """
    is_new = not lexists(out)
    try:
        for folder in (out, *(out / name for name in _FOLDERS)):
            if lexists(folder) and not folder.is_dir():
                raise InputError(f"{folder} is not a folder.")
        _replaceable(out, study, ["report.html", "methods.md", MANIFEST])
        out.mkdir(parents=True, exist_ok=True)
        with draft_folder(out) as draft, draft_folder(out) as aside:
            yield draft
            new = [*file_hashes(draft), MANIFEST]
            _swap(out, draft, aside, new, _replaceable(out, study, new))
    except OSError as error:
        raise InputError(f"The report cannot be written to {out}: {error}") from error
    finally:
        if is_new:
            with suppress(OSError):
                out.rmdir()  # Only if it is still empty.


def _replaceable(out: Path, study: str, wanted: Iterable[str]) -> list[str]:
    """The earlier report's unedited files. Refuse if any other file has a wanted name."""
    own = []
    if (earlier := manifest_read(out)) and earlier.get("study") == study:
        listed = earlier["files"]
        own = [
            MANIFEST,
            *(name for name, now in file_hashes(out).items() if listed.get(name) == now),
        ]
    if in_the_way := [name for name in wanted if lexists(out / name) and name not in own]:
        raise InputError(
            f"The report would overwrite {', '.join(in_the_way)} in {out}, which somebody has "
            "edited or put there. Nothing was changed. Move that away, or name another folder."
        )
    return own


def _swap(out: Path, draft: Path, aside: Path, new: list[str], old: list[str]) -> None:
    """Move the old files out and the new ones in, or else put everything back."""
    for name in _FOLDERS:
        (out / name).mkdir(exist_ok=True)
        (aside / name).mkdir()
    moves = [(out / name, aside / name) for name in old]
    moves += [(draft / name, out / name) for name in new]
    done = []
    try:
        for source, target in moves:
            done.append((source, move(source, target)))
    except BaseException:
        for source, target in reversed(done):
            move(target, source)
        raise
