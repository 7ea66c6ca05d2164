import secrets

from django.db import transaction

from studyserver.access.studies.models import Study
from studyserver.core.errors import ConflictError, RefusalError
from studyserver.planning.allocation.models import Allocation, Scheme, Slot
from studyserver.planning.allocation.orders import latin_order, random_order
from studyserver.planning.allocation.selectors import (
    allocation_of,
    blocks_to_allocate,
    outside_balance,
    slots_taken,
    subject_counts,
)
from studyserver.planning.protocols.models import ProtocolVersion
from studyserver.planning.subjects.models import Subject
from studyserver.planning.subjects.selectors import Step, subject_check


def study_lock(*, study_id: int) -> None:
    """Lock the study until the transaction ends, so slots and times are given out one by one."""
    Study.objects.select_for_update(no_key=True).get(pk=study_id)


@transaction.atomic
def allocation_choose(
    *, protocol: ProtocolVersion, scheme: str, seed: int | None = None
) -> Allocation:
    """Set how a protocol's blocks are ordered. That cannot change once a slot is taken."""
    blocks = blocks_to_allocate(protocol)
    if not blocks:
        raise RefusalError("no-blocks", f"{protocol} always runs its stages in the same order.")
    study_lock(study_id=protocol.study_id)
    allocation = allocation_of(protocol)
    if allocation is None:
        allocation = Allocation(study=protocol.study, protocol_name=protocol.name, blocks=blocks)
    elif allocation.scheme == scheme and seed in (None, allocation.seed):
        return allocation
    elif slots_taken(allocation).exists():
        raise ConflictError(
            "allocation-in-use",
            f"Subjects already have slots in {protocol.name}, so its order cannot change.",
        )
    else:
        allocation.slots.all().delete()
    allocation.scheme = Scheme(scheme)
    allocation.seed = secrets.randbits(31) if seed is None else seed
    allocation.save()
    return allocation


@transaction.atomic
def slot_take(
    *,
    subject: Subject,
    protocol: ProtocolVersion,
    scheme: str = Scheme.RANDOM,
    seed: int | None = None,
) -> Slot | None:
    """Return the subject's slot, giving them the first free one if need be. None if they need none.

    scheme, seed: used only if no allocation has been chosen yet.
    """
    if not (blocks_to_allocate(protocol) and subject_counts(subject)):
        return None
    study_lock(study_id=protocol.study_id)
    subject_check(subject, Step.PLAN)
    allocation = allocation_of(protocol) or allocation_choose(
        protocol=protocol, scheme=scheme, seed=seed
    )
    slots = allocation.slots
    if held := slots.filter(subject=subject).first():
        return held
    slots.filter(outside_balance(allocation)).update(subject=None, started=False)
    slot = slots.filter(subject=None, started=False).first() or _next_slot(allocation)
    slot.subject = subject
    slot.save()
    return slot


def _next_slot(allocation: Allocation) -> Slot:
    number = allocation.slots.count() + 1
    order_of = latin_order if allocation.scheme == Scheme.LATIN_SQUARE else random_order
    order = order_of(allocation.blocks, allocation.seed, number)
    return Slot(allocation=allocation, number=number, order=order)
