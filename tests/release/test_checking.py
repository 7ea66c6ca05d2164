"""The release check itself: what it takes for a difference, and when it cannot be made."""

import subprocess

import pytest

from tests.release.installs import why_unavailable
from tests.release.replies import differences


def erps(*items):
    return {"erps?subject=S01": {"items": list(items)}}


THEN = erps({"n": 1, "peak": {"uv": 4.5}})


def test_more_keys_and_rounding_are_no_difference():
    assert differences(THEN, erps({"n": 1, "new": 0, "peak": {"uv": 4.5 + 1e-13, "ms": 3}})) == []


@pytest.mark.parametrize(
    ("items", "complaint"),
    [
        ([{"n": 1, "peak": {"uv": 4.501}}], "items[0].peak.uv was 4.5, and is 4.501"),
        ([{"n": 1, "peak": {"uv": None}}], "items[0].peak.uv was 4.5, and is None"),
        ([{"n": True, "peak": {"uv": 4.5}}], "items[0].n was 1, and is True"),
        ([{"n": 1, "peak": {}}], "items[0].peak.uv is gone"),
        ([], "items had 1 entries, and has 0"),
    ],
)
def test_a_changed_or_missing_figure_is_named(items, complaint):
    assert differences(THEN, erps(*items)) == [f"erps?subject=S01.{complaint}"]


def test_a_corrected_figure_may_change_but_not_go_and_excuses_no_other():
    def count(item):
        return len(differences(THEN, erps(item), ["erps.items.peak.*"]))

    assert count({"n": 1, "peak": {"uv": 9.0}}) == 0
    assert count({"n": 2, "peak": {"uv": 9.0}}) == 1
    assert count({"n": 1, "peak": {}}) > 0


def test_a_correction_that_names_nothing_is_reported():
    assert differences(THEN, THEN, ["erps.peak"]) == ["the correction erps.peak names no figure"]


def test_a_copy_without_history_says_so(release, tmp_path):
    assert "no git history" in why_unavailable(release.commit, tmp_path)


def test_a_history_without_the_commit_says_how_to_fetch_it(release, tmp_path):
    subprocess.run(["git", "init", "--quiet", tmp_path], check=True)

    assert "git fetch --unshallow" in why_unavailable(release.commit, tmp_path)
