"""Files shaped like those in public bug reports, built from a real run, give their right values."""

import pytest

ODD = ("--markers", "2=target, 1=non-target")


def auc_in(printed, label="  AUC"):
    return float(printed.split(label)[1].split()[0])


def test_clean_file_gives_the_figures_that_the_others_are_compared_with(run_case):
    printed = run_case("control", "decode", "--test", "run.bdf", *ODD)

    assert "150 target, 750 non-target" in printed
    assert auc_in(printed) == pytest.approx(0.901, abs=0.0015)
    assert "left out of decoding" not in printed


def test_photodiode_that_the_channel_table_types_as_misc_is_not_decoded(run_case):
    name = "sub-01_task-p300_eeg.bdf"

    printed = run_case("bids_channel_types", "decode", "--test", name, *ODD)

    assert auc_in(printed) == pytest.approx(0.52, abs=0.0015)
    assert "left out of decoding: Erg1 (typed MISC in channels.tsv)" in printed
    assert "channels   8: " in run_case("bids_channel_types", "inspect", name)


def test_bits_that_rise_a_sample_apart_are_one_flash(run_case):
    mapped = ("--markers", "mapping.csv")
    runs = ("--train", "run-1.bdf", "--test", "run-2.bdf")

    printed = run_case("trigger_bits_settle", "decode", *runs, *mapped)

    assert "spelled   WATER" in printed
    assert auc_in(printed, "single-flash AUC") == pytest.approx(0.941, abs=0.0015)
    assert "flashes    900 " in run_case("trigger_bits_settle", "inspect", "run-1.bdf", *mapped)


def test_digital_pins_are_listed_and_give_the_flashes_together(run_case):
    pins = ("--markers-from", "D11,D12", "--markers", "3=target, 1=non-target")

    listed = run_case("openbci_digital_pin", "inspect", "run.txt")
    decoded = run_case("openbci_digital_pin", "decode", "--test", "run.txt", *pins)

    assert "900 in Digital Channel 0 (D11)" in listed
    assert "150 in Digital Channel 1 (D12)" in listed
    assert "150 target, 750 non-target" in decoded
    assert auc_in(decoded) == pytest.approx(0.901, abs=0.0015)


def test_edf_with_a_channel_for_each_key_and_state_spells(run_case):
    printed = run_case(
        "edf_state_channels", "decode", "--train", "run-1.edf", "--test", "run-2.edf"
    )

    assert "spelled   WATER" in printed
    assert auc_in(printed, "single-flash AUC") == pytest.approx(0.941, abs=0.0015)


def test_xdf_whose_footer_is_torn_is_decoded_with_a_warning(run_case):
    printed = run_case("xdf_crash_at_end", "decode", "--test", "run.xdf", *ODD)

    assert "150 target, 750 non-target" in printed
    assert auc_in(printed) == pytest.approx(0.901, abs=0.0015)
    assert "is truncated" in printed


def test_erplabs_cuts_get_the_warning_of_boundaries(run_case):
    assert "has 2 boundary events" in run_case("eeglab_boundary_99", "inspect", "run.set")


def test_plain_matlab_file_is_decoded(run_case):
    printed = run_case("plain_mat", "decode", "--test", "run.mat", *ODD)

    assert "150 target, 750 non-target" in printed
    assert auc_in(printed) == pytest.approx(0.901, abs=0.0015)


def test_muse_file_with_an_unnamed_marker_column_gives_its_flashes(run_case):
    printed = run_case("muse_unnamed_marker", "decode", "--test", "run.csv", *ODD)

    assert "150 target, 750 non-target" in printed


def test_openvibe_csv_needs_no_flag_but_the_mapping(run_case):
    mapped = ("--markers", "33285=target, 33286=non-target")

    printed = run_case("openvibe_csv", "decode", "--test", "run.csv", *mapped)

    assert "150 target, 750 non-target" in printed
    assert auc_in(printed) == pytest.approx(0.901, abs=0.0015)
