from collections import Counter
from itertools import pairwise

import pytest

from p300.errors import InputError
from p300.protocols.presets import load_preset
from studyserver.planning.allocation.models import Scheme, Slot
from studyserver.planning.allocation.orders import latin_order, random_order
from studyserver.planning.allocation.selectors import allocation_balance, allocation_of
from studyserver.planning.allocation.services import allocation_choose
from studyserver.planning.protocols.services import protocol_revise
from studyserver.planning.sessions.services import (
    session_cancel,
    session_schedule,
)
from studyserver.planning.subjects.services import subject_create
from studyserver.transfer.erasure.services import subject_withdraw
from tests.support.staff import Staff


def enrol(lab, subject=None, **kind):
    subject = subject or subject_create(study=lab.study, **kind)
    return session_schedule(
        subject=subject, protocol=lab.blocks, station=lab.station, scheme=Scheme.LATIN_SQUARE
    )


@pytest.mark.parametrize("n_blocks", range(2, 8))
@pytest.mark.parametrize("turn", [0, 1])
def test_each_round_balances_places_and_what_follows_what(n_blocks, turn):
    size = n_blocks * (2 if n_blocks % 2 else 1)

    orders = [latin_order("abcdefg"[:n_blocks], 5, turn * size + n + 1) for n in range(size)]

    places = Counter(item for order in orders for item in enumerate(order))
    pairs = Counter(pair for order in orders for pair in pairwise(order))
    assert (len(places), set(places.values())) == (n_blocks**2, {size // n_blocks})
    assert (len(pairs), set(pairs.values())) == (n_blocks * (n_blocks - 1), {size // n_blocks})


@pytest.mark.parametrize(
    ("scheme", "order_of"), [(Scheme.RANDOM, random_order), (Scheme.LATIN_SQUARE, latin_order)]
)
def test_the_stored_seed_gives_every_order_again(real, scheme, order_of):
    allocation = allocation_choose(protocol=real.blocks, scheme=scheme, seed=11)

    orders = [enrol(real).block_order for _ in range(4)]

    assert orders == [order_of(allocation.blocks, 11, number) for number in range(1, 5)]
    assert orders != [order_of(allocation.blocks, 12, number) for number in range(1, 5)]


def test_simultaneous_enrolments_and_their_retries_get_one_slot_each(real, at_once):
    subjects = [subject_create(study=real.study) for _ in range(16)]

    sessions = at_once(lambda subject: enrol(real, subject), subjects * 2)

    numbers = [session.slot.number for session in sessions]
    assert numbers[:16] == numbers[16:]
    assert sorted(numbers[:16]) == list(range(1, 17))
    assert all(session.block_order == session.slot.order for session in sessions)
    balance = allocation_balance(allocation_of(real.blocks))
    assert [counts for _, counts in balance.places] == [[4] * 4] * 4


@pytest.mark.parametrize("kind", ["pilot", "simulated"])
def test_pilots_and_simulated_subjects_take_no_real_slot(real, kind):
    extra = enrol(real, **{kind: True})

    assert (extra.slot, len(extra.block_order)) == (None, 4)
    assert enrol(real).slot.number == 1


def test_the_slot_of_someone_who_never_started_goes_to_the_next(real):
    cancelled, withdrawn, _ = (enrol(real) for _ in range(3))
    session_cancel(session=cancelled)
    subject_withdraw(subject=withdrawn.subject, actor="tests")

    newcomers = [enrol(real) for _ in range(3)]

    assert [session.slot.number for session in newcomers] == [1, 2, 4]
    assert newcomers[0].block_order == cancelled.block_order


def test_a_slot_is_kept_while_a_visit_is_left_and_for_good_once_started(real):
    real.session, second = enrol(real, real.subject), enrol(real, real.subject)
    session_cancel(session=second)
    assert enrol(real).slot.number == 2

    real.start(source="device")
    subject_withdraw(subject=real.subject, actor="tests")

    assert enrol(real).slot.number == 3


def test_a_cancelled_visit_that_was_run_offline_takes_its_free_slot_back(real):
    real.session = enrol(real, real.subject)
    session_cancel(session=real.session)

    real.start(source="device", recorded_offline=True)

    assert list(Slot.objects.values_list("subject", "started")) == [(real.subject.pk, True)]


def test_a_new_version_with_the_same_blocks_goes_on_with_the_allocation(real):
    enrol(real)
    changed = load_preset("water-lucas").model_dump(mode="json") | {"title": "Reworded"}
    real.blocks = protocol_revise(protocol=real.blocks, definition=changed)

    assert (real.blocks.version, enrol(real).slot.number) == (2, 2)


def test_the_scheme_is_settled_by_the_first_slot(real):
    enrol(real)

    with pytest.raises(InputError, match="already have slots"):
        allocation_choose(protocol=real.blocks, scheme=Scheme.RANDOM)


def test_a_coordinator_chooses_the_scheme_and_sees_the_balance(real):
    staff = Staff(real.study)
    assert "Not chosen yet" in staff.read("allocations")
    staff.submit("allocation_choose", real.blocks.pk, scheme="latin-square", seed=1234)

    session = enrol(real)

    shown = staff.read("allocation", real.blocks.pk)
    assert "Balanced Latin square, from the seed 1234" in shown
    assert "3 more to go" in shown
    assert " → ".join(session.block_order) in shown
