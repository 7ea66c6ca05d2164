from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import mne
import numpy as np
import pytest

from p300.recordings.start_times import start_time
from tests.support.data import shared_path

BERLIN = ZoneInfo("Europe/Berlin")
NOW = datetime(2025, 1, 1, tzinfo=UTC)
TEN = datetime(2024, 7, 3, 8, tzinfo=UTC)  # Ten o'clock in Berlin.


def started(path, content=None):
    if content is not None:
        path.write_bytes(content.encode())
    return start_time(path, zone=BERLIN, now=NOW)


def edf(clock, recording="X"):
    return f"{'0':8}{'X':80}{recording:80}{clock}".ljust(256)


def rows(stamp, first=None, mark=","):
    first = first or TEN.timestamp()
    body = (mark.join([str(row), "4.5", stamp(first + row / 4)]) for row in range(20))
    return "\n".join(["Started 2001-02-03 04:05:06", "n,Cz,time", *body, ""])


def bci2000(stamp):
    rest = f"Storage string StorageTime= {stamp} % % %\r\n\r\n"
    return f"HeaderLen= 200 SourceCh= 1 StatevectorLen= 1\r\n{rest}".ljust(200)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.edf", edf("03.07.2410.00.00")),
        ("a.BDF", edf("03.07.2410:00:00", "Startdate 03-JUL-2024 X X X")),
        ("a.xdf", "XDF:<info><datetime>2024-07-03T04:00:00-0400</datetime></info>"),
        ("a.dat", bci2000("2024-07-03T10:00:00")),
        ("a.dat", bci2000("Wed%20Jul%2003%2010:00:00%202024")),
        ("a.csv", rows("{:.3f}".format)),
        ("a.csv", rows("{:.18e}".format)),
        ("a.csv", rows(lambda s: f"{s:.2f}".replace(".", ","), mark=";")),
        ("a.txt", rows(lambda s: f"{s * 1000:.0f}")),
        ("a.csv", rows(lambda s: f"{datetime.fromtimestamp(s, BERLIN):%Y-%m-%d %H:%M:%S.%f}")),
    ],
)
def test_a_file_says_when_it_began(tmp_path, name, content):
    assert started(tmp_path / name, content) == TEN


@pytest.mark.parametrize(
    ("name", "content"),
    [
        *(("a.edf", edf(f"{day}00.00.00")) for day in ("01.01.85", "01.01.00", "01.01.70")),
        ("a.edf", edf("31.02.2410.00.00")),
        ("a.edf", edf("02.01.2510.00.00")),
        ("a.edf", edf("03.07.2410.00.00", "Startdate X X X X")),
        ("a.csv", rows("{:.3f}".format, first=500.0)),
        ("a.csv", rows(lambda s: "1700000000")),
        ("a.fif", "no FIF"),
    ],
)
def test_an_anonymised_or_impossible_date_does_not_count(tmp_path, name, content):
    assert started(tmp_path / name, content) is None


def test_a_cropped_fif_begins_later_and_an_anonymised_one_has_no_date(tmp_path):
    raw = mne.io.RawArray(np.zeros((1, 500)), mne.create_info(["Cz"], 100, "eeg"), verbose="error")
    raw.set_meas_date(TEN).crop(2).save(tmp_path / "a_raw.fif", verbose="error")
    raw.anonymize(verbose="error").save(tmp_path / "b_raw.fif", verbose="error")

    assert (started(tmp_path / "a_raw.fif") - TEN).total_seconds() == 2
    assert started(tmp_path / "b_raw.fif") is None


@pytest.mark.parametrize("folder", ["eeg", "."])
def test_a_scans_table_comes_before_the_header_unless_it_has_no_date(tmp_path, folder):
    (tmp_path / folder).mkdir(exist_ok=True)
    times = ("2024-07-03T10:00:00", "2024-07-03T08:00:00.000000Z", "n/a", "1925-01-01T10:00:00")
    table = [f"eeg/sub-1_run-{n}_eeg.edf\t{time}" for n, time in enumerate(times)]
    (tmp_path / "sub-1_scans.tsv").write_text("\n".join(["filename\tacq_time", *table, ""]))

    found = [
        started(tmp_path / folder / f"sub-1_run-{n}_eeg.edf", edf("03.07.2310.00.00"))
        for n in range(4)
    ]

    assert found == [TEN, TEN, *[TEN.replace(year=2023)] * 2]


@pytest.mark.parametrize("name", ["brainvision/test.vhdr", "bdf/test_bdf_stim_channel.bdf"])
def test_real_headers_give_the_time_that_mne_reads(name):
    path = shared_path("formats", name)
    stated = mne.io.read_raw(path, verbose="error").info["meas_date"]

    assert start_time(path, zone=UTC, now=NOW) == stated.replace(microsecond=0)


def test_a_real_muse_file_began_on_the_day_in_its_name():
    path = shared_path("formats", "muse-p300", "data_2017-02-04-15_45_13.csv")

    assert f"{started(path):%Y-%m-%d %H:%M}" == "2017-02-04 15:45"
