import pytest

from studyserver.pipeline.actions.reanalyses import reanalysis_start
from studyserver.pipeline.run_results.models import RunResult
from tests.support.run_files import COPY


def start(lab, **asked):
    return reanalysis_start(study=lab.study, name="Again", **asked)


def results_of(reanalysis):
    """Offline results by visit and position. None gives the original ones."""
    results = RunResult.everything.filter(reanalysis=reanalysis, mode="offline")
    ordered = results.order_by("run__session__visit", "run__position")
    return {(one.run.session.visit, one.run.position): one for one in ordered}


@pytest.fixture
def spelled(calibrated, queue):
    calibrated.record(COPY, model_file=calibrated.model_file())
    queue.work()
    return calibrated
