import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import billiard
import pytest

from p300.errors import InputError
from p300.recordings.mapping import parse_mapping
from studyserver.core.capped import Cap, CapError

ROOMY = Cap(memory_mib=64, seconds=120)


def test_calls_from_threads_each_get_their_own_result():
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda n: ROOMY.call(pow, n, 2), range(6))) == [0, 1, 4, 9, 16, 25]


def test_a_workers_process_may_have_a_child_of_its_own():
    ours = ROOMY.call(os.getpid)
    receiver, sender = billiard.Pipe(duplex=False)
    worker = billiard.Process(target=lambda: sender.send(ROOMY.call(os.getppid)), daemon=True)
    worker.start()
    sender.close()

    assert receiver.recv() == worker.pid != ours
    worker.join()


def test_bad_input_and_a_failing_disk_come_back_as_they_are(tmp_path, monkeypatch):
    with pytest.raises(InputError) as direct:
        parse_mapping("nonsense")
    with pytest.raises(InputError) as capped:
        ROOMY.call(parse_mapping, "nonsense")
    assert str(capped.value) == str(direct.value)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(FileNotFoundError):
        ROOMY.call(Path("pyproject.toml").read_bytes)


@pytest.mark.parametrize(
    ("cap", "call", "cause"),
    [
        (ROOMY, (bytearray, 2**28), "limit of 64 MiB of memory"),
        (Cap(memory_mib=64, seconds=1), (signal.pause,), "longer than the limit of 1 s"),
        (ROOMY, (os.abort,), "stopped without a result"),
        (ROOMY, (int, "Quillfeather"), "stopped without a result"),
    ],
)
def test_a_cap_or_a_crash_is_told_plainly_and_spoils_no_later_call(cap, call, cause, caplog):
    with pytest.raises(CapError, match=cause):
        cap.call(*call)

    assert "Quillfeather" not in caplog.text
    assert len(ROOMY.call(bytearray, 2**20)) == 2**20
