from math import inf

from benchmarks.stations import grows, queue_ages_s


def test_a_backlog_that_only_swings_does_not_count_as_growing():
    assert not grows([0, 2, 0, 9, 0, 2, 0, 2, 1], margin=0.5)
    assert grows(range(9), margin=0.5)


def test_the_queue_is_as_old_as_its_oldest_waiting_job():
    waits = [(1, 4), (2, 3), (5, inf)]

    assert queue_ages_s(waits, [0, 2.5, 4.5, 9]) == [0, 1.5, 0, 4]
