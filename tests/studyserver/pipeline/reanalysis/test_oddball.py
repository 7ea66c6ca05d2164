import io

import pytest
from django.core.management import call_command

from tests.studyserver.pipeline.reanalysis.conftest import results_of, start
from tests.support.oddballs import make_oddball, write_oddball
from tests.support.server import Lab


def test_a_plain_oddball_is_cross_validated_with_the_new_settings(queue, tmp_path):
    lab, folder = Lab("people", simulated=False), tmp_path / "recordings" / "S1"
    folder.mkdir(parents=True)
    for seed in (0, 1):
        write_oddball(folder / f"run-{seed}_eeg.fif", make_oddball(seed=seed))
    options = ("--study", lab.study.slug, "--markers", "2=target, 1=non-target")
    call_command("import_recordings", *options, str(folder.parent), stdout=io.StringIO())
    queue.work()
    original = results_of(None)

    same = start(lab, method={"name": original[1, 1].method})
    early = start(lab, method={"name": "swlda", "window_s": [0.0, 0.1]})
    queue.work()

    assert len(original) == 2
    for key, result in original.items():
        again = results_of(same)[key]
        assert (again.basis, again.auc) == ("cross-validated", pytest.approx(result.auc))
        assert again.auc > 0.9 > results_of(early)[key].auc
