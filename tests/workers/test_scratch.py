import os
import tempfile

from workers.scratch import in_use, scratch_clear


def test_only_the_folders_of_dead_jobs_are_deleted(settings, tmp_path, monkeypatch):
    settings.UPLOAD_DIR = tmp_path
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for name in ("import-dead", "oddball-report-dead", "import-busy", "import-new", "other"):
        (tmp_path / name / "inner").mkdir(parents=True)
        if name != "import-new":
            os.utime(tmp_path / name, (0, 0))

    with in_use(tmp_path / "import-busy"):
        scratch_clear()

    assert {path.name for path in tmp_path.iterdir()} == {"import-busy", "import-new", "other"}
