"""Unpacks ZIP files. The whole list of members is checked first."""

import errno
import lzma
import shutil
import stat
import zipfile
import zlib
from pathlib import Path, PurePosixPath, PureWindowsPath

from p300.errors import InputError, about
from studyserver.transfer.recording_imports.limits import GIB, MAX_FILES, MAX_UNPACKED_BYTES

_CLUTTER = {"__macosx", "thumbs.db", "desktop.ini"}
_ENCRYPTED = 0x1
_MAX_DEPTH = 20
_MAX_NAME_BYTES = 255
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, UnicodeDecodeError)
_DAMAGE_ERRNOS = (None, errno.EINVAL)  # Bad bzip2 data, and a seek to before the start.


def is_clutter(name: str) -> bool:
    """Whether this is a file that an operating system or an office program leaves in folders."""
    return name.startswith((".", "~$")) or name.casefold() in _CLUTTER


def unpack(archive: Path, folder: Path, room: int = MAX_UNPACKED_BYTES) -> int:
    """Unpack a ZIP of at most `room` bytes, and return its unpacked size.

    The declared sizes can be trusted, since `zipfile` never gives more than a member declares.
    """
    with about(archive.name):
        try:
            with zipfile.ZipFile(archive) as opened:
                members = _checked(opened.infolist(), room)
                for place, member in members.items():
                    (folder / place).parent.mkdir(parents=True, exist_ok=True)
                    with opened.open(member) as packed, (folder / place).open("xb") as unpacked:
                        shutil.copyfileobj(packed, unpacked)
        except _DAMAGE as error:
            raise InputError(f"it is cut short, damaged or no ZIP file ({error})") from error
        except NotImplementedError as error:
            raise InputError("its kind of compression is unknown; pack it with Deflate") from error
        except (FileExistsError, NotADirectoryError) as error:
            raise InputError("it holds two files or folders with the same name") from error
        except OSError as error:
            if error.errno not in _DAMAGE_ERRNOS:
                raise
            raise InputError("it is cut short or damaged; pack it again") from error
    return sum(member.file_size for member in members.values())


def _checked(members: list[zipfile.ZipInfo], room: int) -> dict[PurePosixPath, zipfile.ZipInfo]:
    if len(members) > MAX_FILES:
        raise InputError(f"it holds {len(members):,} files, and the limit is {MAX_FILES:,}")
    kept = {}
    for member in members:
        place = _place(member)
        if member.filename.endswith(("/", "\\")) or any(map(is_clutter, place.parts)):
            continue
        if place in kept:
            raise InputError(f"it holds {place} twice")
        if member.flag_bits & _ENCRYPTED:
            raise InputError("it is locked with a password; pack it again without one")
        kept[place] = member
    if (size := sum(member.file_size for member in kept.values())) > room:
        raise InputError(
            f"unpacked it would take {size / GIB:.1f} GiB, and the limit for one import is "
            f"{MAX_UNPACKED_BYTES // GIB} GiB; import it in parts"
        )
    return kept


def _place(member: zipfile.ZipInfo) -> PurePosixPath:
    place = PurePosixPath(member.filename.replace("\\", "/"))  # Windows tools write either.
    if PureWindowsPath(member.filename).anchor or ".." in place.parts:
        raise InputError(f"the path {member.filename!r} leads out of the folder")
    if stat.S_ISLNK(member.external_attr >> 16):
        raise InputError(f"{member.filename!r} is a link; pack the file itself")
    too_long = any(len(part.encode()) > _MAX_NAME_BYTES for part in place.parts)
    if too_long or len(place.parts) > _MAX_DEPTH:
        raise InputError(f"the path that begins {member.filename[:60]!r} is too long")
    return place
