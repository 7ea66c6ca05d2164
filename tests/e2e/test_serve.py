"""`oddball-server serve` keeps its children running, and takes them with it when it ends."""

import shutil
import signal

import pytest

from p300.protocols.schema import parse_protocol
from tests.support.run_files import small_protocol
from tests.support.stack import CHILD_MARKS, ServerProcess, Stack
from tests.support.waiting import alive, wait_for


def worker_pool(server, name="worker"):
    """The worker's two processes, once it has forked them."""

    def forked():
        worker = server.child(name)
        pool = alive(worker.children()) if worker else []
        return pool if len(pool) >= 2 else None

    return server.wait_for(forked, "the worker's pool")


def test_a_new_server_listens_on_loopback_and_says_how_to_make_an_admin(stack):
    assert stack.url.startswith("http://127.0.0.1:")
    assert f"{stack.url}/admin/join/odi_" in stack.output


def test_a_server_is_ready_and_keeps_bulk_work_below_the_subjects(stack):
    stack.wait_for(lambda: stack.get("/api/v1/ready").json()["status"] == "ready", "readiness")

    floor = min(worker_pool(stack)[0].nice() + 1, 19)
    stack.wait_for(lambda: worker_pool(stack, "bulk worker")[0].nice() >= floor, "a low priority")


def test_debug_pages_are_off(stack):
    reply = stack.get("/no-such-page/")

    assert reply.status_code == 404
    assert "URLconf" not in reply.text


def test_a_second_server_on_the_same_folder_is_refused(stack, tmp_path):
    stack.get("/api/v1/health")

    with ServerProcess(tmp_path, "serve", "--port=0", data_dir=stack.data_dir) as second:
        assert second.exit_status() == 1

    assert f"Another server is already using {stack.data_dir}" in second.output
    assert stack.get("/api/v1/health").is_success


def test_a_broker_that_cannot_start_ends_the_server_with_the_cause(folder):
    (folder / "data" / "broker").mkdir()
    (folder / "data" / "broker" / "appendonlydir").write_text("in the way of a folder")

    with ServerProcess(folder, "serve", "--port=0") as server:
        assert server.exit_status() == 1

    assert "The broker does not start" in server.output
    assert "appendonlydir" in server.output


@pytest.mark.long
def test_a_study_runs_after_each_child_was_killed_in_a_folder_too_deep_for_a_socket(folder):
    deep = shutil.copytree(folder / "data", folder / ("a deep földer " * 8) / "data")
    with Stack(folder, data_dir=deep) as server:
        visit = server.schedule(parse_protocol(small_protocol()))
        old_pool = worker_pool(server)

        (messages,) = (server.data_dir / "broker" / "appendonlydir").glob("*.incr.aof")
        with messages.open("ab") as torn:
            torn.write(b"\0\0 not a command\r\n")

        for name in CHILD_MARKS:
            killed = server.child(name)
            killed.kill()
            server.wait_for(
                lambda name=name, killed=killed: server.child(name) not in (None, killed), name
            )
        server.run(visit)

        assert not alive(old_pool)
        assert "The broker exited with status 1" in server.output  # It met the torn file.
        assert "online" in {item["mode"] for item in server.results(visit)}


@pytest.mark.parametrize(
    ("sent", "status"),
    [(signal.SIGINT, 0), (signal.SIGTERM, 0), (signal.SIGKILL, -signal.SIGKILL)],
    ids=["Ctrl-C", "SIGTERM", "SIGKILL"],
)
@pytest.mark.long
def test_no_process_outlives_the_server(folder, sent, status):
    with Stack(folder) as server:
        server.get("/api/v1/health")
        worker_pool(server)
        descendants = server.descendants()

        server.process.send_signal(sent)

        assert server.exit_status() == status
    assert wait_for(lambda: not alive(descendants), "the children to end", deadline_s=30)
    assert "Traceback" not in server.output
