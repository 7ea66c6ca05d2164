"""Downloaded runs on this computer. Each file's name holds its hash, which every use checks."""

import hashlib
import os
import re
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from oddball.transport import BrokenReplyError
from p300.disk import move, remove
from p300.errors import InputError

ABANDONED_AFTER_S = 24 * 3600
_DRAFT = ".draft-"
_HASH = re.compile("[0-9a-f]{64}")
_KEPT = re.compile(rf"{_HASH.pattern}-({_HASH.pattern})\.oddrun")


def clear_cache(cache: str | os.PathLike[str] | None = None) -> int:
    """Delete every downloaded run, and return how many there were.

    cache: the folder that `connect` was given, if any.
    """
    return Cache(cache).clear()


class Cache:
    """A file appears whole or not at all, so processes can share a cache without a lock.

    An edition is the server's hash of what a file is made from.
    """

    def __init__(self, parent: str | os.PathLike[str] | None = None) -> None:
        parent = parent or os.environ.get("ODDBALL_CACHE_DIR")
        usual = platformdirs.user_cache_path("oddball", appauthor=False)
        self.folder = (Path(parent).expanduser() if parent else usual).absolute() / "run-cache"

    def find(self, edition: str) -> Path | None:
        """The edition's file, unless it is missing or damaged. A damaged one is deleted."""
        for path in self.folder.glob(f"{_checked(edition)}-*.oddrun"):
            with suppress(OSError):
                with path.open("rb") as stream:
                    sha256 = hashlib.file_digest(stream, "sha256").hexdigest()
                if path == self._path(edition, sha256):
                    return path
                remove(path)
        return None

    def keep(self, edition: str, sha256: str, pieces: Iterable[bytes]) -> Path:
        """Store a download if it has this hash."""
        path, digest = self._path(edition, sha256), hashlib.sha256()
        with self._naming_failures():
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.folder.chmod(0o700)
            self._remove_drafts(older_than_s=ABANDONED_AFTER_S)
            descriptor, draft = tempfile.mkstemp(dir=self.folder, prefix=_DRAFT)
            try:
                with os.fdopen(descriptor, "wb") as stream:
                    for piece in pieces:
                        digest.update(piece)
                        stream.write(piece)
                if digest.hexdigest() != sha256:
                    raise BrokenReplyError("a download did not have the hash that was stated")
                return move(Path(draft), path)
            finally:
                remove(Path(draft))

    def clear(self) -> int:
        with self._naming_failures():
            paths = [path for path in self.folder.glob("*.oddrun") if _KEPT.fullmatch(path.name)]
            for path in paths:
                remove(path)
            self._remove_drafts(older_than_s=-float("inf"))
        return len(paths)

    def _path(self, edition: str, sha256: str) -> Path:
        return self.folder / f"{_checked(edition)}-{_checked(sha256)}.oddrun"

    def _remove_drafts(self, *, older_than_s: float) -> None:
        """A process that is killed during a download leaves its draft."""
        for path in self.folder.glob(f"{_DRAFT}*"):
            with suppress(FileNotFoundError):
                if time.time() - path.stat().st_mtime > older_than_s:
                    remove(path)

    @contextmanager
    def _naming_failures(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self.folder}: the cache can't be written ({error.strerror or error}). "
                "Give connect another folder as `cache`."
            ) from error


def _checked(sha256: str) -> str:
    """A server's text becomes part of a path only if it is a hash."""
    if not _HASH.fullmatch(sha256):
        raise InputError("The server sent a run without its hash. A proxy may be dropping headers.")
    return sha256
