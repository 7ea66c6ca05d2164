"""Tell from a recording's folders whose it is, and refuse to guess where they leave it open."""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise

from p300.errors import InputError

_NOT_A_SUBJECT = re.compile(
    r"(ses|task)-\w+|\d{4}-?\d\d-?\d\d|p300|p3[ab]?|n[124]00|bci2000|"
    r"(eeg|raw|data|recordings?|ses|sess|session|visit|day|week|run|block|task|cond|"
    r"exp|experiment|study|lab|site|grp|group|oddball|speller|baseline|follow[-_ ]?up|"
    r"(pre|post)([-_ ]?test)?|train|training|calib|calibration|test|online)([-_ ]?\d+)?",
    re.IGNORECASE,
)
_CODE = re.compile(
    r"(?i:([a-z]{0,3}|subj|subject|participant|patient|pilot|control|user)[-_]?\d+[a-z]?)"
    r"|[A-Z]{4}[-_]?\d+"  # CTRL01
    r"|([a-z\d]+|[A-Z\d]+)[-_][A-Za-z]{1,2}\d+"  # gtec-s6
    r"|([a-z\d]+-)?[A-Z]"  # sevenchoice-A
    r"|sub-([A-Za-z]{1,3}|[\w-]*\d[\w-]*)"
)
_MORE_OFTEN_A_TIME = re.compile(r"[tv]\d|(19|20)\d\d", re.IGNORECASE)


def code_from_folders(folders: Sequence[str], known: Collection[str]) -> str:
    """The subject's code that a recording's folders give. Raises InputError if they leave it open.

    known: the study's codes in lower case, which count as codes however they look.
    """
    codes = _codes(folders, known)
    if len(codes) > 1:
        raise InputError(
            f"its subject could be {' or '.join(codes)}; import one subject's folder at a time, "
            "and say whose it is with --subject"
        )
    if codes:
        return codes[0] if codes[0].lower() in known else codes[0].removeprefix("sub-")
    if names := _names(folders):
        raise InputError(
            f"its folder {' or '.join(map(repr, names))} may be a person's name; name the folder "
            "with a code, such as S01, or say whose recording it is with --subject"
        )
    raise InputError("it is in no subject's folder, so say whose recording it is with --subject")


def check_one_owner(
    folder_paths: Iterable[Sequence[str]], code: str, known: Collection[str]
) -> None:
    """Refuse to give `code` to recordings whose folders may stand for several people."""
    owners: dict[tuple[str, ...], list[str]] = {}
    for folders in folder_paths:
        names = _codes(folders, known) or _names(folders)
        plain = tuple(name.lower().removeprefix("sub-") for name in names)
        owners[plain[: plain.index(code.lower()) + 1] if code.lower() in plain else plain] = names
    for first, second in pairwise(sorted(owners)):
        if second[: len(first)] != first:
            raise InputError(
                f"The folders {'/'.join(owners[first])} and {'/'.join(owners[second])} seem to "
                f"hold different subjects, so they can't both be {code}. Import each on its own, "
                "or name them with codes and choose no subject."
            )


def _names(folders: Sequence[str]) -> list[str]:
    return [name for name in dict.fromkeys(folders) if not _NOT_A_SUBJECT.fullmatch(name)]


def _codes(folders: Sequence[str], known: Collection[str]) -> list[str]:
    names = _names(folders) or [name for name in folders if name.lower() in known]
    names = [name for name in names if name.startswith("sub-")] or names
    codes = [
        name
        for name in names
        if _CODE.fullmatch(name) or {name.lower(), name.lower().removeprefix("sub-")} & {*known}
    ]
    return [code for code in codes if not _MORE_OFTEN_A_TIME.fullmatch(code)] or codes
