"""Find the other files of a recording, in its own folder and nowhere else."""

from pathlib import Path, PureWindowsPath

from p300.errors import InputError


def find_beside(header: Path, named: str, suffix: str) -> Path | None:
    """The file that a header names or, as after renaming, the one with the header's own stem.

    Any folder in the name is passed over, and so is case, which Windows never minded.
    """
    name = PureWindowsPath(named.strip()).name
    files = sorted(path for path in header.parent.iterdir() if path.is_file() and path != header)
    for wanted in (name, header.stem + suffix):
        matches = [path for path in files if path.name.casefold() == wanted.casefold()]
        if matches:
            return min(matches, key=lambda path: path.name != wanted)
    return None


def need_beside(header: Path, named: str, suffix: str, role: str) -> Path:
    """As `find_beside`. The message leaves out the name in the header, which may be a person's."""
    path = find_beside(header, named, suffix)
    if path is None:
        raise InputError(
            f"its {role} is missing; put it in the same folder as {header.stem}{suffix}"
        )
    return path
