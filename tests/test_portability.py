"""What all three commands must do for Windows, as far as Linux can show it."""

import ast
import io
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from acquisition_agent.cli.main import main as agent
from acquisition_agent.device.short_names import with_openable_files
from acquisition_agent.errors import DeviceError
from p300.cli.console import escape_unprintable
from p300.cli.main import main as oddball
from p300.recordings.files import write_run
from studyserver.cli import main as server
from tests.support.runs import make_run

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("p300", "oddball", "acquisition_agent", "studyserver", "workers")
# Amplifiers and archives have `open` too, so that counts only on a path or with a file's mode.
OPENS_A_FILE = re.compile(
    r"(open|os\.fdopen|.+\.(read|write)_text|.*([Pp]ath| / ).*\.open)\(|.+\.open\('[rwxa]\+?'"
)
BINARY_OR_ENCODED = re.compile(r"'[rwxa]\+?b\+?'|encoding=|'utf-8")


@pytest.fixture(params=["cp1252", "ascii"])
def printed(request, monkeypatch, tmp_path):
    """Calls a function with both outputs in a narrow encoding, and returns its result and them."""
    monkeypatch.chdir(tmp_path)

    def call(function, *arguments):
        streams = [io.TextIOWrapper(io.BytesIO(), request.param) for _ in range(2)]
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", streams[0])
            patch.setattr(sys, "stderr", streams[1])
            result = function(*arguments)
        return result, *(one.detach().getvalue().decode(request.param) for one in streams)

    return call


def test_oddball_prints_any_name(printed):
    write_run(make_run(), "Łukasz_eeg.fif")

    status, out, err = printed(oddball, ["inspect", "Łukasz_eeg.fif", "Łukasz.dat"])

    assert status == 2
    assert out.startswith("\\u0141ukasz_eeg.fif\n")
    assert "amplitude" in out
    assert err.startswith("oddball: \\u0141ukasz.dat: ")


def test_json_keeps_any_name(printed):
    write_run(make_run("ABCDEFGHI"), "a_eeg.fif")
    write_run(make_run(seed=1), "Łé🧠_eeg.fif")

    command = "decode --json --train a_eeg.fif --test Łé🧠_eeg.fif"
    _, out, _ = printed(oddball, command.split())

    assert json.loads(out)["runs"][0]["file"] == "Łé🧠_eeg.fif"


def test_escapes_leave_any_json_valid(printed):
    def show():
        escape_unprintable()
        print(json.dumps("Łé🧠\udcff", ensure_ascii=False))

    assert json.loads(printed(show)[1]) == "Łé🧠\udcff"


def test_the_agent_prints_any_name(printed):
    status, _, err = printed(agent, ["--home", "Łukasz", "sync"])

    assert status == 2
    assert "\\u0141ukasz: this station is not enrolled" in err


def test_the_server_prints_any_name(printed, monkeypatch):
    command = ["shell", "--no-imports", "--command", "print('Łukasz')"]
    monkeypatch.setattr(sys, "argv", ["oddball-server", *command])
    monkeypatch.setattr("django.db.connections.close_all", lambda: None)

    assert printed(server)[1] == "\\u0141ukasz\n"


def test_on_windows_the_server_asks_for_wsl_before_it_needs_django():
    program = "import sys, studyserver.cli; sys.platform = 'win32'; studyserver.cli.main()"
    without_packages = [sys.executable, "-S", "-c", program, "serve"]

    done = subprocess.run(without_packages, cwd=ROOT, capture_output=True, text=True)

    assert done.returncode == 2
    assert "on Windows it needs WSL" in done.stderr


def in_local_encoding(source):
    """The lines that open a text file and name no encoding."""
    for call in (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)):
        written = ast.unparse(call)
        if OPENS_A_FILE.match(written) and not BINARY_OR_ENCODED.search(written):
            yield call.lineno


def test_every_text_file_is_opened_with_an_encoding():
    paths = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    sources = {path: path.read_bytes() for path in paths}

    found = [
        f"{path}:{line}"
        for path, source in sources.items()
        if b"open(" in source or b"_text(" in source
        for line in in_local_encoding(source)
    ]

    assert list(in_local_encoding("p.read_text()\np.open('rb')\nopen(p, 'w')")) == [1, 3]
    assert found == []


def test_on_windows_a_file_that_brainflow_cannot_open_is_named(monkeypatch):
    plain, polish = {"file": "a.csv", "other_info": "Ł", "timeout": 5}, {"file_aux": "Łukasz.csv"}
    assert with_openable_files(plain | polish) == plain | polish

    monkeypatch.setattr("p300.disk.ON_WINDOWS", True)

    assert with_openable_files(plain) == plain
    with pytest.raises(DeviceError, match="cannot open Łukasz"):
        with_openable_files(polish)
