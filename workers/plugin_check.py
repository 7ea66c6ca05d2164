"""Whether this worker can run a plug-in, which the server asks before a session starts.

The plug-in is tried in a process of its own, so that it can't hang or crash the worker.
"""

import logging
import socket
import subprocess
import sys
import time

from p300.errors import InputError
from p300.methods.plugins.guard import stdout_withheld
from p300.methods.spec import MethodSpec

logger = logging.getLogger(__name__)

LIMIT_S = 60
REMEMBER_S = 300

_worked_at: dict[str, float] = {}


def plugin_problem(method_json: str) -> str:
    """Why this worker can't run the method, as a sentence; empty if it can."""
    if method_json in _worked_at and time.monotonic() - _worked_at[method_json] < REMEMBER_S:
        return ""
    if not (cause := _tried_apart(method_json)):
        _worked_at[method_json] = time.monotonic()
        return ""
    problem = f"The worker on {socket.gethostname()} can't train its model: {cause}."
    logger.error("%s", problem)
    return problem


def _tried_apart(method_json: str) -> str:
    name = MethodSpec.model_validate_json(method_json).name
    try:
        ended = subprocess.run(
            [sys.executable, "-m", __name__],
            input=method_json.encode(),
            capture_output=True,
            timeout=LIMIT_S,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return f"the method {name} could not be tried: {error}"
    if ended.returncode:
        return f"the method {name} ended its process with the status {ended.returncode}"
    return ended.stdout.partition(b"\n")[0].decode(errors="replace")


if __name__ == "__main__":
    verdict = ""
    try:
        with stdout_withheld():
            MethodSpec.model_validate_json(sys.stdin.buffer.read()).require_plugin()
    except InputError as refusal:
        verdict = str(refusal)
    sys.stdout.buffer.write(f"{verdict}\n".encode())
