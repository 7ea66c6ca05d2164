from dataclasses import dataclass

from django.db.models import Q, QuerySet

from studyserver.planning.allocation.models import Allocation, Scheme, Slot
from studyserver.planning.allocation.orders import williams_rows
from studyserver.planning.protocols.models import ProtocolVersion
from studyserver.planning.protocols.selectors import protocol_parsed
from studyserver.planning.subjects.models import Subject


@dataclass(frozen=True)
class Balance:
    """How evenly the orders of blocks are spread over the subjects so far.

    places: for each block, how many subjects do it first, second and so on.
    round_size: how many slots complete a Latin square, or None for a random order.
    """

    n_subjects: int
    places: list[tuple[str, list[int]]]
    round_size: int | None

    @property
    def n_missing(self) -> int:
        return -self.n_subjects % self.round_size if self.round_size else 0

    @property
    def is_even(self) -> bool:
        return len({count for _, counts in self.places for count in counts}) == 1


def blocks_to_allocate(protocol: ProtocolVersion) -> list[str]:
    """The names of the blocks to put in order, or none if the protocol leaves no choice."""
    parsed = protocol_parsed(protocol)
    return sorted(parsed.blocks) if parsed.block_order != "fixed" and len(parsed.blocks) > 1 else []


def allocation_of(protocol: ProtocolVersion) -> Allocation | None:
    blocks = blocks_to_allocate(protocol)
    named = Allocation.objects.filter(study_id=protocol.study_id, protocol_name=protocol.name)
    return next((allocation for allocation in named if allocation.blocks == blocks), None)


def subject_counts(subject: Subject) -> bool:
    """Whether the subject belongs in the study's balance."""
    return not subject.pilot and (subject.study.simulated or not subject.simulated)


def slots_taken(allocation: Allocation) -> QuerySet[Slot]:
    held = Q(subject__isnull=False) | Q(started=True)
    return allocation.slots.filter(held).exclude(outside_balance(allocation))


def outside_balance(allocation: Allocation) -> Q:
    """Matches the slots of subjects who have ceased to count since they were given one."""
    pilots = Q(subject__pilot=True)
    return pilots if allocation.study.simulated else pilots | Q(subject__simulated=True)


def allocation_balance(allocation: Allocation) -> Balance:
    orders = list(slots_taken(allocation).values_list("order", flat=True))
    n_blocks = len(allocation.blocks)
    places = [
        (block, [sum(order[place] == block for order in orders) for place in range(n_blocks)])
        for block in allocation.blocks
    ]
    square = allocation.scheme == Scheme.LATIN_SQUARE
    return Balance(len(orders), places, len(williams_rows(n_blocks)) if square else None)
