"""Claims the data folder and the port before a server starts, since it can share neither."""

import errno
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from django.core.management.base import CommandError
from filelock import FileLock, Timeout

MAX_PROCESSES = 256


def check_count(option: str, n_processes: int) -> None:
    if not 1 <= n_processes <= MAX_PROCESSES:
        raise CommandError(f"{option} must be between 1 and {MAX_PROCESSES}, not {n_processes}.")


@contextmanager
def claim_folder(data_dir: Path) -> Iterator[None]:
    """Lock the data folder. The kernel holds the lock, so a killed server leaves none behind."""
    lock = FileLock(data_dir / "server.lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise CommandError(
            f"Another server is already using {data_dir}. "
            "Stop it, or set ODDBALL_DATA_DIR to another folder."
        ) from None
    except OSError as error:
        raise CommandError(f"Cannot write to {data_dir}: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()


def claim_port(host: str, port: int) -> socket.socket:
    """Listen on behalf of the web server, so that callers queue while it restarts."""
    if not 0 <= port <= 65535:
        raise CommandError(f"--port must be between 0 and 65535, not {port}.")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise CommandError(
                f"Port {port} on {host} is in use. Choose another with --port."
            ) from None
        raise CommandError(f"Cannot listen on {host}, port {port}: {error.strerror}.") from None
    # Connections inherit this. uvicorn does not set it on a socket that it is handed.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    """The address at which this computer reaches the listener."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
