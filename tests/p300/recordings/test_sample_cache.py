import gc
import weakref

import numpy as np

from p300.recordings.run import Recording
from p300.recordings.sample_cache import SampleCache

RUN_BYTES = 800


def recording(level):
    return Recording(np.full((2, 100), level, np.float32), 100.0, ("Cz", "Pz"))


def add_run(cache, level, reads):
    def read_again():
        reads.append(level)
        return recording(level)

    cache.make_room(RUN_BYTES)
    return cache.keep(recording(level), read_again)


def test_runs_within_the_budget_are_never_read_again():
    cache, reads = SampleCache(2 * RUN_BYTES), []
    runs = [add_run(cache, level, reads) for level in (1, 2)]

    assert [run.samples_uv[0, 0] for run in runs * 2] == [1, 2, 1, 2]
    assert reads == []


def test_the_oldest_samples_make_room_and_come_back_when_asked_for():
    cache, reads = SampleCache(2 * RUN_BYTES), []
    first = add_run(cache, 1, reads)
    samples = weakref.ref(first.samples_uv)
    second, third = (add_run(cache, level, reads) for level in (2, 3))

    assert samples() is None
    assert (first.duration_s, first.channels, reads) == (1.0, ("Cz", "Pz"), [])
    assert [run.samples_uv[0, 0] for run in (first, third, second)] == [1, 3, 2]
    assert reads == [1, 2]


def test_a_run_over_the_budget_is_read_only_once():
    reads = []
    run = add_run(SampleCache(10), 1, reads)

    assert (run.samples_uv.sum(), run.samples_uv.shape, reads) == (200, (2, 100), [])


def test_samples_that_were_set_aside_are_freed_and_can_come_back():
    reads = []
    run = add_run(SampleCache(10 * RUN_BYTES), 1, reads)
    samples = weakref.ref(run.samples_uv)

    run.release_samples()

    assert samples() is None
    assert (run.samples_uv.sum(), reads) == (200, [1])


def test_samples_go_with_their_run():
    cache = SampleCache(10 * RUN_BYTES)
    samples = weakref.ref(add_run(cache, 1, []).samples_uv)
    gc.collect()

    assert samples() is None


def test_a_run_on_disk_is_read_in_parts_with_nothing_held():
    samples_uv = np.arange(30, dtype=np.float32).reshape(3, 10)
    on_disk = SampleCache(0).set_aside(Recording(samples_uv, 250.0, ("Fz", "Cz", "Pz")))
    expected, original = samples_uv.copy(), weakref.ref(samples_uv.base)
    del samples_uv

    assert original() is None
    assert np.array_equal(on_disk.stretch(7, 99), expected[:, 7:])
    assert np.array_equal(list(on_disk.lines()), expected)
    assert np.array_equal(on_disk.samples_uv, expected)
