"""The migrations match the models, and stay as they were written whatever the live code becomes."""

import ast
import re
from importlib.util import find_spec
from pathlib import Path

import pytest
from django.core.management import call_command
from django.db.migrations.loader import MigrationLoader

PACKAGES = {"acquisition_agent", "oddball", "p300", "studyserver", "workers"}
DOTTED = re.compile(r"\w+([.:]\w+)+")
IMPORTERS = {"__import__", "import_module", "import_string", "resolve_name"}
LIVE_MODELS = {"django.apps", "django.apps.apps", "django.contrib.auth.get_user_model"}


def live_code_in(source: str) -> list[str]:
    """What a migration takes from live code: by import, by dotted name or by the app registry."""
    found = []
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(names=names):
                found += [name.name for name in names if is_live(name.name)]
            case ast.ImportFrom(module=module, names=names, level=level):
                paths = [f"{'.' * level}{module or ''}.{name.name}" for name in names]
                found += [path for path in paths if level or is_live(path)]
            case ast.Constant(value=str(text)) if DOTTED.fullmatch(text) and is_live(text):
                found.append(text)
            case ast.Name(id=name) | ast.Attribute(attr=name) if name in IMPORTERS:
                found.append(name)
    return found


def is_live(path: str) -> bool:
    return re.split(r"[.:]", path)[0] in PACKAGES or path in LIVE_MODELS


def test_no_migration_uses_live_code():
    modules = [each.__module__ for each in MigrationLoader(None).disk_migrations.values()]
    ours = {name: Path(find_spec(name).origin) for name in modules if is_live(name)}

    uses = {name: live_code_in(path.read_text("utf-8")) for name, path in ours.items()}

    on_disk = Path(find_spec("studyserver").origin).parent.glob("**/migrations/[0-9]*.py")
    assert set(ours.values()) >= set(on_disk) != set()
    assert {name: found for name, found in uses.items() if found} == {}


@pytest.mark.parametrize(
    "source",
    [
        "import studyserver.core.text",
        "from p300 import errors",
        "from ..models import Study",
        "from . import helpers",
        "def fill(apps, editor):\n    from workers.tasks import sweep",
        "field = Field(storage='studyserver.core.storage.WholeFileStorage')",
        "method = 'p300.methods.lda:Lda'",
        "importlib.import_module(name)",
        "from django.apps import apps",
    ],
)
def test_each_way_to_reach_live_code_is_found(source):
    assert len(live_code_in(source)) == 1


def test_django_and_references_to_historical_models_are_allowed():
    assert live_code_in("from django.db import models\nkey = Key(to='studies.study')") == []


@pytest.mark.django_db
def test_the_models_need_no_new_migration(capsys):
    call_command("makemigrations", "--check", "--dry-run")

    assert "No changes" in capsys.readouterr().out
