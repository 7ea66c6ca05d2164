import pytest

from p300.methods.spec import MethodSpec
from p300.models.training import train
from tests.support.runs import make_run


@pytest.fixture(scope="session")
def lda_model():
    return train([make_run("ABCDEFGHI", seed=1)], MethodSpec(name="lda")).model
