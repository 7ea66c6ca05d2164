"""Install a release from git history, and run the commands of any install."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from tests.support.server_environment import server_environment
from tests.support.stack import SCRIPTS
from tests.support.waiting import DEADLINE_S

CHECKOUT = Path(__file__).resolve().parents[2]
PROGRAMS = Path(__file__).with_name("programs")
TOOLS = CHECKOUT / ".tools"


@dataclass(frozen=True)
class Install:
    """Oddball's source, and the folder that holds the commands of its environment."""

    source: Path
    scripts: Path

    def run(self, command: str, *arguments, folder: Path, **variables: str) -> str:
        """Run a command in `folder`, with the server's data in `folder/data`. Return its output."""
        environment = {**server_environment(folder / "data"), "no_proxy": "127.0.0.1", **variables}
        return _succeed([self.scripts / command, *arguments], cwd=folder, env=environment)

    def ask(self, program: str, *arguments, folder: Path):
        """Run a file of programs/, and return the JSON on the last line of its output."""
        said = self.run("python", "-I", PROGRAMS / program, *arguments, folder=folder)
        return json.loads(said.splitlines()[-1])


PRESENT = Install(CHECKOUT, SCRIPTS)


def why_unavailable(commit: str, repository: Path = CHECKOUT) -> str | None:
    """Say why the commit cannot be read from git history, or return None if it can."""
    if shutil.which("git") is None:
        return "git is not installed."
    if not (repository / ".git").exists():
        return "this copy of Oddball has no git history."
    asked = ["git", "-C", repository, "cat-file", "-t", commit]
    done = subprocess.run(asked, capture_output=True, text=True, timeout=DEADLINE_S)
    if done.returncode == 0:
        return None
    return (
        "git history lacks the commit. In a shallow clone, run `git fetch --unshallow`. "
        f"git said: {done.stderr.strip()}"
    )


def install(commit: str) -> Install:
    """Install the commit with its own locked libraries, once, in .tools/releases/."""
    source = TOOLS / "releases" / commit
    source.parent.mkdir(parents=True, exist_ok=True)
    # An environment holds absolute paths, so a moved checkout or another Python needs a new one.
    stamp, made_for = source / ".installed", f"{source}\n{sys.base_prefix}\n{sys.version}\n"
    with FileLock(source.with_suffix(".lock")):
        if not stamp.exists() or stamp.read_text() != made_for:
            shutil.rmtree(source, ignore_errors=True)
            _unpack(commit, source)
            _sync(source)
            stamp.write_text(made_for)
    return Install(source, source / ".venv" / "bin")


def _unpack(commit: str, source: Path) -> None:
    archive = source.with_suffix(".tar")
    # Its tests stay behind, so that no test runner comes across them.
    _succeed(["git", "archive", f"--output={archive}", commit, "--", ".", ":!tests"], cwd=CHECKOUT)
    with tarfile.open(archive) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)  # From Python 3.11.4.
        files.extractall(source)
    archive.unlink()


def _sync(source: Path) -> None:
    uv = shutil.which("uv", path=TOOLS / "bin") or shutil.which("uv")
    assert uv, "uv is needed to install a release. Run `make install`."
    _succeed(
        [uv, "sync", "--frozen", "--all-extras", "--no-dev", f"--python={sys.executable}"],
        cwd=source,
        env={**os.environ, "UV_PROJECT_ENVIRONMENT": str(source / ".venv")},
    )


def _succeed(argv: list, **options) -> str:
    done = subprocess.run(
        argv,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=2 * DEADLINE_S,
        **options,
    )
    assert done.returncode == 0, f"{' '.join(map(str, argv))}\n{done.stdout}\n{done.stderr}"
    return done.stdout
