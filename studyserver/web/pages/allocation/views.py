from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404

from p300.errors import InputError
from studyserver.planning.allocation.models import Scheme
from studyserver.planning.allocation.selectors import (
    allocation_balance,
    allocation_of,
    blocks_to_allocate,
    slots_taken,
)
from studyserver.planning.allocation.services import allocation_choose
from studyserver.web.pages.allocation.forms import AllocationForm
from studyserver.web.site.access import COORDINATORS, LAB, Member, study_page
from studyserver.web.site.pages import done, page, paged, unchanged


@study_page(LAB)
def allocations(request: HttpRequest, member: Member) -> HttpResponse:
    newest = {
        (protocol.name, *blocks): protocol
        for protocol in member.study.protocols.order_by("name", "version")
        if (blocks := blocks_to_allocate(protocol))
    }
    rows = []
    for protocol in newest.values():
        chosen = allocation_of(protocol)
        rows.append((protocol, chosen, chosen and allocation_balance(chosen)))
    template = "study/allocation/allocations.html"
    return page(request, member, template, title="Order of blocks", tab="schedule", rows=rows)


@study_page(LAB)
def allocation(request: HttpRequest, member: Member, protocol_id: int) -> HttpResponse:
    protocol = get_object_or_404(member.study.protocols, pk=protocol_id)
    chosen = allocation_of(protocol)
    return page(
        request,
        member,
        "study/allocation/allocation.html",
        title=f"Order of blocks in {protocol.name}",
        tab="schedule",
        protocol=protocol,
        blocks=blocks_to_allocate(protocol),
        allocation=chosen,
        balance=chosen and allocation_balance(chosen),
        rows=chosen and paged(request, slots_taken(chosen).select_related("subject")),
    )


@study_page(COORDINATORS, exclusive=True)
def choose(request: HttpRequest, member: Member, protocol_id: int) -> HttpResponse:
    protocol = get_object_or_404(member.study.protocols, pk=protocol_id)
    before = allocation_of(protocol)
    scheme, seed = (before.scheme, before.seed) if before else (Scheme.LATIN_SQUARE.value, None)
    form = AllocationForm(
        request.POST if request.method == "POST" else None, initial={"scheme": scheme, "seed": seed}
    )
    if form.is_valid():
        try:
            chosen = allocation_choose(protocol=protocol, **form.cleaned_data)
        except InputError as error:
            form.add_error("seed" if form.changed_data == ["seed"] else "scheme", str(error))
        else:
            if (chosen.scheme, chosen.seed) == (scheme, seed):
                why = "That order of blocks was chosen already."
                return unchanged(request, member, why, "allocation", protocol.pk)
            what = f"Chose the order of blocks in {chosen}."
            return done(request, member, what, "allocation", protocol.pk)
    return page(
        request,
        member,
        "study/form.html",
        title=f"Choose the order of blocks in {protocol.name}",
        tab="schedule",
        intro="This can change until the first subject is scheduled. Pilots do not count.",
        form=form,
        back=member.url("allocation", protocol.pk),
    )
