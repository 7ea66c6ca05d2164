import pytest

from acquisition_agent.cli.main import main
from acquisition_agent.device import watchdog
from acquisition_agent.home import Home


@pytest.fixture(autouse=True)
def patient_watchdog(monkeypatch):
    """A board that a busy computer holds up must not be taken for a silent one."""
    monkeypatch.setattr(watchdog, "SILENCE_S", 60.0)


@pytest.fixture
def home(tmp_path):
    return Home(tmp_path / "home")


@pytest.fixture
def station(home):
    """Calls `oddball-agent` in a home that need not be enrolled, and returns its exit status."""
    return lambda *arguments: main(["--home", str(home.folder), *map(str, arguments)])
