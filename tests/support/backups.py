"""Running the backup commands in this process, and reading a whole server to compare it."""

import io
import shutil
from pathlib import Path

from django.apps import apps
from django.conf import settings
from django.core.management import CommandError, call_command

NO_LIST = "--assume-no-erasures"


def command(*arguments) -> tuple[int, str]:
    """The exit status, and all that was printed."""
    out = io.StringIO()
    try:
        call_command(*map(str, arguments), stdout=out)
    except CommandError as error:
        return error.returncode, f"{out.getvalue()}{error}"
    return 0, out.getvalue()


def refusal(*arguments) -> str:
    status, said = command(*arguments)
    assert status == 2, said
    return said


def succeed(*arguments) -> str:
    status, said = command(*arguments)
    assert status == 0, said
    return said


def every_row() -> dict[str, list[dict]]:
    return {
        model._meta.label_lower: list(model._base_manager.order_by("pk").values())
        for model in apps.get_models(include_auto_created=True)
    }


def is_data(path: Path) -> bool:
    """Whether this is a file, and not part of the list of erasures."""
    return path.is_file() and path.parent != Path(settings.MEDIA_ROOT) / "erasures"


def every_file() -> dict[str, bytes]:
    store = Path(settings.MEDIA_ROOT)
    files = (path for path in store.rglob("*") if is_data(path))
    return {path.relative_to(store).as_posix(): path.read_bytes() for path in files}


def lose_everything() -> None:
    call_command("flush", interactive=False, verbosity=0)
    shutil.rmtree(settings.MEDIA_ROOT, ignore_errors=True)
    shutil.rmtree(settings.UPLOAD_DIR, ignore_errors=True)
