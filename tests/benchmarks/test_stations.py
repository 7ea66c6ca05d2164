from math import inf

from benchmarks.stations import grows, queue_ages_s, share_within


def test_a_backlog_that_only_swings_does_not_count_as_growing():
    assert not grows([0, 2, 0, 9, 0, 2, 0, 2, 1], margin=0.5)
    assert grows(range(9), margin=0.5)


def test_the_queue_is_as_old_as_its_oldest_waiting_job():
    waits = [(1, 4), (2, 3), (5, inf)]

    assert queue_ages_s(waits, [0, 2.5, 4.5, 9]) == [0, 1.5, 0, 4]


def test_a_chunk_counts_by_the_share_of_its_samples_that_were_in_time():
    assert share_within([(0.5, 4.5)], 6) == 1
    assert share_within([(0.5, 4.5), (4, 8), (7, 15)], 6) == (4 + 2) / 16
