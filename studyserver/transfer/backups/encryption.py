"""Keys and streams in the age format (age-encryption.org), through pyrage."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import pyrage
from pyrage.x25519 import Identity, Recipient

from p300.errors import InputError

SUFFIX = ".age"
SECRET = "AGE-SECRET-KEY-"
MAX_IDENTITY_BYTES = 2**20

Recipients = Sequence[Recipient]
Identities = Sequence[Identity]
Write = Callable[[bytes], object]


class UndecryptableError(Exception):
    """A file is damaged, or is for another key."""


def recipient_parse(text: str) -> Recipient:
    if SECRET in text.upper():  # Never repeated in the message.
        raise InputError(
            "--encrypt-to was given a secret key. It takes the public one, which starts with age1."
        )
    try:
        return Recipient.from_str(text.strip())
    except pyrage.RecipientError as error:
        raise InputError(
            f"--encrypt-to: {text[:80]!r} is not an age public key. One starts with age1 and has "
            "62 characters; `age-keygen -y FILE` prints it."
        ) from error


def identities_read(path: Path) -> list[Identity]:
    """Read the secret keys in a file of `age-keygen`, however an editor has saved it."""
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_IDENTITY_BYTES)
    except OSError as error:
        raise InputError(f"The identity {path} cannot be read: {error.strerror}.") from error
    if content.startswith((b"age-encryption.org/", b"-----BEGIN AGE")):
        raise InputError(f"The identity {path} is itself encrypted. Open it with `age -d` first.")
    identities = []
    lines = content.decode(json.detect_encoding(content), "replace").splitlines()
    for number, line in enumerate(map(str.strip, lines), 1):
        if not line or line.startswith(("#", "Public key:")):
            continue
        try:
            identities.append(Identity.from_str(line))
        except pyrage.IdentityError:
            what = "a public key" if line.startswith("age1") else "damaged, or is not a key"
            raise InputError(
                f"Line {number} of the identity {path} is {what}. "
                f"An age secret key starts with {SECRET}1."
            ) from None
    if not identities:
        raise InputError(f"The identity {path} holds no secret key. `age-keygen` makes one.")
    return identities


def encrypt(blocks: Iterable[bytes], write: Write, recipients: Recipients) -> None:
    with _piped(blocks, write) as pipe:
        pyrage.encrypt_io(pipe, pipe, list(recipients))


def decrypt(source: IO[bytes], write: Write, identities: Identities) -> None:
    with _piped(blocks_of(source), write) as pipe:
        try:
            pyrage.decrypt_io(pipe, pipe, list(identities))
        except (pyrage.DecryptError, OSError) as error:
            for_others = "no matching keys" in str(error).lower()
            cause = "encrypted to another key" if for_others else "damaged or cut short"
            raise UndecryptableError(cause) from error


def blocks_of(stream: IO[bytes]) -> Iterator[bytes]:
    while block := stream.read(2**20):
        yield block


class _Pipe:
    """Both of pyrage's streams. It keeps their first failure, which pyrage would reword or drop."""

    def __init__(self, blocks: Iterable[bytes], write: Write) -> None:
        self._blocks, self._write = filter(None, blocks), write
        self._rest = memoryview(b"")
        self.failure: BaseException | None = None

    def read(self, size: int) -> bytes:
        with self._watched():
            self._rest = self._rest or memoryview(next(self._blocks, b""))
        part, self._rest = self._rest[:size], self._rest[size:]
        return bytes(part)

    def write(self, data: bytes) -> int:
        with self._watched():
            self._write(data)
        return len(data)

    def flush(self) -> None:
        """The owner of the real stream flushes it."""

    @contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self.failure = self.failure or error
            raise


@contextmanager
def _piped(blocks: Iterable[bytes], write: Write) -> Iterator[_Pipe]:
    pipe = _Pipe(blocks, write)
    try:
        yield pipe
    finally:
        if pipe.failure:
            raise pipe.failure
