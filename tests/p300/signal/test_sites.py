import pytest

from p300.signal.sites import known_places, neighbours, reference_in, standard_name


@pytest.mark.parametrize(
    ("written", "usual"),
    [
        ("EEG FP1-REF", "Fp1"),
        ("Cz..", "Cz"),
        (" poz ", "POz"),
        ("EEG_Pz", "Pz"),
        ("T5-A1", "P7"),
        ("Fz-Cz", "Fz-Cz"),
        ("EEG 001", "EEG 001"),
        ("A1", "A1"),
    ],
)
def test_a_site_has_one_name_however_it_is_written(written, usual):
    assert standard_name(written) == usual


def test_a_name_may_state_its_reference():
    assert list(map(reference_in, ["Cz-A1", "EEG Cz-REF", "Cz"])) == ["A1", None, None]


def test_only_sites_on_the_scalp_have_a_known_place():
    assert known_places(["Cz", "Fz-Cz", "A1", "Ch3", "oz"]) == {"Cz": (0, 0), "oz": (0, -1)}


def test_neighbours_are_near_and_have_no_channel_between_them():
    names = ["Fz", "FCz", "Cz", "Oz", "Ch5"]

    pairs = [(names[a], names[b]) for a, b in zip(*neighbours(names).nonzero(), strict=True)]

    assert pairs == [("Fz", "FCz"), ("FCz", "Fz"), ("FCz", "Cz"), ("Cz", "FCz")]
