"""The names that a release gave to outsiders still exist, and its manual's Python still runs."""

import json
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest

from tests.release import manual
from tests.release.installs import PRESENT

KINDS = (
    *("app labels", "tables", "tasks", "queues", "URLs", "API parameters"),
    *("server commands", "analyst commands", "agent commands"),
)
# What is read after each page's example. The release and the present code must agree on it.
OUTCOMES = {
    "formats.md": """[
        source.recording.samples_uv.tolist(),
        [(each.onset_s, each.duration_s, each.code, each.origin) for each in source.markers],
    ]""",
    "recordings.md": """[
        runs[0].recording.samples_uv.shape,
        [(flash.onset_s, sorted(flash.lit)) for flash in runs[0].flashes],
        runs[0].warnings,
        len(read_run("copy/run-01_eeg.fif").flashes),
        len(read_run("muse.csv", mapping=parse_mapping("2=target, 1=non-target")).flashes),
    ]""",
    "paradigms.md": 'Diagonals(rows=["ABC", "DEF", "GHI"]).flashes(1, tuple("ABCDEFGHI"))',
    "simulation.md": "[len(runs), 0.7 < float(printed) <= 1]",
}


@pytest.fixture(scope="module")
def surfaces(released, tmp_path_factory):
    return [
        install.ask("surface.py", folder=tmp_path_factory.mktemp("surface"))
        for install in (released, PRESENT)
    ]


def test_each_install_answers_with_its_own_code(released, surfaces):
    then, now = ([Path(file).resolve() for file in each["files"]] for each in surfaces)

    assert [file.is_relative_to(released.source.resolve()) for file in then] == [True] * 4
    assert [file.is_relative_to(released.source.resolve()) for file in now] == [False] * 4


@pytest.mark.parametrize("kind", KINDS)
def test_no_released_name_is_gone(surfaces, kind):
    then, now = (set(surface[kind]) for surface in surfaces)

    assert then
    assert sorted(then - now) == []


def test_the_functions_that_the_manual_names_still_exist(released):
    names = manual.names_in_prose(released.source)

    assert names
    assert [name for name in names if not callable(resolve_name(name))] == []


def test_the_manuals_examples_give_what_they_gave(released, tmp_path):
    shown = manual.examples(released.source, "from p300")
    examples = json.dumps({page: (code, OUTCOMES[page]) for page, code in shown})
    released.run("oddball", "simulate", "--protocol=brain", "--out=runs", folder=tmp_path)

    then, now = (
        install.ask("examples.py", examples, folder=with_the_examples_files(tmp_path / name))
        for name, install in (("then", released), ("now", PRESENT))
    )

    assert sorted(page for page, _ in shown) == sorted(OUTCOMES)
    assert now == then


def with_the_examples_files(folder):
    """Make a folder with the files that the examples open. Their signals are noise."""
    folder.mkdir()
    (folder / "subject-01").symlink_to(folder.parent / "runs")
    rng, samples = np.random.default_rng(0), np.arange(2500)
    markers = np.zeros(len(samples))
    markers[250:2000:50] = rng.choice([1, 1, 1, 2], 35)

    cyton = np.zeros((len(samples), 24))
    cyton[:, 0], cyton[:, 22], cyton[:, 23] = samples % 256, 1.7e9 + samples / 250, markers
    cyton[:, 1:9] = rng.normal(0, 10, (len(samples), 8))
    np.savetxt(folder / "raw.csv", cyton, "%.6f", "\t")

    muse = np.column_stack([1.7e9 + samples / 256, cyton[:, 1:6], markers])
    header = "timestamps,TP9,AF7,AF8,TP10,Right AUX,Marker0"
    np.savetxt(folder / "muse.csv", muse, [*["%.3f"] * 6, "%d"], ",", header=header, comments="")
    return folder
