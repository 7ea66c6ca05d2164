import pytest

from tests.support.run_files import COPY
from tests.support.staff import Staff


@pytest.fixture
def staff(lab):
    return Staff(lab.study)


@pytest.fixture
def spelled(calibrated, queue):
    """The lab, once its subject has copied CAB and the session has ended."""
    calibrated.copy = calibrated.record(COPY, model_file=calibrated.model_file())
    calibrated.end("finished")
    queue.work()
    return calibrated
