import io
import itertools

import pytest
from django.core.management import call_command


@pytest.fixture
def exported(tmp_path):
    """Exports a study by command, each time into a new folder."""
    numbers = itertools.count(1)

    def export(study, *options, stderr=None):
        out = tmp_path / f"export-{next(numbers)}"
        quiet = {"stdout": io.StringIO(), "stderr": stderr or io.StringIO()}
        call_command("export_bids", "--study", study.slug, *options, str(out), **quiet)
        return out

    return export
