import json
import os

import pytest

from acquisition_agent.cli.main import main
from acquisition_agent.home import Home
from acquisition_agent.link.client import check_server_url
from p300.errors import InputError
from p300.protocols.presets import load_preset
from tests.acquisition_agent.fake_server import CODE, TOKEN


@pytest.fixture
def home(tmp_path):
    return Home(tmp_path / "home")


def only_message(capsys):
    (line,) = capsys.readouterr().err.splitlines()
    return line


def test_enrolment_keeps_the_token_out_of_the_config(agent, home):
    assert home.token() == TOKEN
    assert TOKEN not in home.config_path.read_text()


@pytest.mark.skipif(os.name != "posix", reason="Windows has no permission bits")
def test_token_is_readable_by_its_owner_alone(agent, home):
    assert home.token_path.stat().st_mode & 0o077 == 0


def test_wrong_code_leaves_the_old_enrolment(agent, home, server, capsys):
    assert agent("enroll", "--server", server.url, "--code", "GUESS") == 2
    assert "unknown code" in only_message(capsys)
    assert home.token() == TOKEN


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_enrolling_again_keeps_settings_however_they_were_saved(agent, home, server, encoding):
    config = json.loads(home.config_path.read_text()) | {"display_delay_s": 0.02}
    home.config_path.write_text(json.dumps(config), encoding=encoding)

    assert agent("enroll", "--server", server.url, "--code", CODE) == 0
    assert home.config().display_delay_s == 0.02


def test_plain_http_to_another_computer_needs_the_flag():
    with pytest.raises(InputError, match="--allow-http"):
        check_server_url("http://lab.invalid", allow_http=False)

    assert check_server_url("http://lab.invalid", allow_http=True).host == "lab.invalid"


@pytest.mark.parametrize("url", ["http://localhost:80", "http://[::1]:8000", "https://lab.invalid"])
def test_loopback_and_https_need_no_flag(url):
    assert check_server_url(url, allow_http=False).host


@pytest.mark.parametrize(
    "url", ["lab.invalid:8000", "ftp://lab.invalid", "http://lab.invalid:port", ""]
)
def test_malformed_address_is_refused(url):
    with pytest.raises(InputError, match="not a server's address"):
        check_server_url(url, allow_http=True)


def test_station_that_is_not_enrolled_is_told_how(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("ODDBALL_AGENT_HOME", str(tmp_path))

    assert main(["sync"]) == 2
    assert f"{tmp_path}: this station is not enrolled" in only_message(capsys)


def test_unknown_token_gets_the_servers_reason(agent, home, capsys):
    home.token_path.write_text("revoked")

    assert agent("run", "--simulate", "--headless") == 2
    assert "unknown token" in only_message(capsys)


def test_second_agent_in_the_same_home_is_turned_away(agent, home, capsys):
    with home.locked():
        assert agent("sync") == 2

    assert "another oddball-agent" in only_message(capsys)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--simulate"], "no session is scheduled"),
        (["--simulate", "--session", "0" * 32], "is not waiting at this station"),
        (["--simulate", "--channels", "Cz"], "go with --board"),
        (["--board", "synthetic", "--speed", "4"], "real time"),
        (["--replay", "no-such-folder"], "no-such-folder"),
    ],
)
def test_bad_run_gets_status_2_and_one_message(agent, capsys, arguments, cause):
    assert agent("run", "--headless", *arguments) == 2
    assert cause in only_message(capsys)


def test_invalid_protocol_is_refused_before_the_session_starts(agent, server, capsys):
    server.schedule(load_preset("brain"))
    server.session.protocol["stages"] = []

    assert agent("run", "--simulate", "--headless") == 2
    assert "stages" in only_message(capsys)
    assert server.session.state == "scheduled"
