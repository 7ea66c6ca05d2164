"""The pages that make, edit and delete a questionnaire."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import get_object_or_404

from p300.questionnaires.builtin import BUILT_IN
from p300.questionnaires.schema import Questionnaire
from studyserver.core.errors import ConflictError
from studyserver.planning.questionnaires import selectors, services
from studyserver.planning.questionnaires.models import QuestionnaireVersion
from studyserver.web.pages.questionnaires.forms import KINDS, Editor
from studyserver.web.site.access import COORDINATORS, Member, study_page
from studyserver.web.site.pages import confirmation, done, page

TAB = "questionnaires"


@study_page(COORDINATORS, exclusive=True)
def edit(request: HttpRequest, member: Member, questionnaire_id: int | None = None) -> HttpResponse:
    """Edit a draft, which travels in the form until it is saved.

    With it travel `seen`, the newest version when the editor was opened, and `keep`, which is set
    once someone else has saved meanwhile. Their version then stays, and the draft becomes the next.
    """
    versions = member.study.questionnaires
    version = versions.filter(pk=questionnaire_id).first() if questionnaire_id else None
    if questionnaire_id is not None and "seen" not in request.POST:
        version = get_object_or_404(versions, pk=questionnaire_id)
    newest = version and versions.filter(name=version.name).order_by("-version").first()
    now = f"{newest.version} {newest.key}" if newest else ""
    seen, keep = request.POST.get("seen", now), bool(request.POST.get("keep"))
    clash = None
    if request.method != "POST":
        editor = Editor.of(selectors.questionnaire_parsed(version) if version else None)
    elif action := request.POST.get("action"):
        editor = Editor.posted(request.POST).rearranged(action)
    else:
        editor = Editor.posted(request.POST)
        taken = {*BUILT_IN, *versions.values_list("name", flat=True)}
        draft = editor.questionnaire(version.name if version else editor.free_name(taken))
        if draft and newest and draft.key == newest.key:
            messages.info(request, f"Nothing has changed: {newest} is the same as this.")
            return HttpResponseRedirect(member.url("questionnaire", newest.pk))
        if draft and seen != now:
            clash, seen, keep = _clash(newest, draft), now, True
        elif draft:
            saved = (
                services.questionnaire_revise(questionnaire=version, definition=draft)
                if version and not keep
                else services.questionnaire_create(study=member.study, definition=draft)
            )
            return done(request, member, f"Saved questionnaire {saved}.", "questionnaire", saved.pk)
    return page(
        request,
        member,
        "study/questionnaires/edit.html",
        title=f"Edit {version.title}" if version else "New questionnaire",
        tab=TAB,
        editor=editor,
        kinds=KINDS,
        seen=seen,
        keep=keep,
        clash=clash,
        in_use=version and selectors.questionnaire_in_use(version),
        back=member.url("questionnaire", version.pk) if version else member.url(TAB),
    )


@study_page(COORDINATORS, exclusive=True)
def delete(request: HttpRequest, member: Member, questionnaire_id: int) -> HttpResponse:
    version = member.study.questionnaires.filter(pk=questionnaire_id).first()
    if version is None:
        template, title = "study/base.html", "This questionnaire has been deleted already"
        gone = page(request, member, template, title=title, tab=TAB)
        gone.status_code = 404
        return gone
    if request.method != "POST":
        question = f"Delete version {version.version} of {version.title}?"
        intro = "Its questions are lost for good. A version that is in use cannot be deleted."
        return confirmation(request, member, question, tab=TAB, intro=intro, submit="Delete")
    try:
        services.questionnaire_delete(questionnaire=version)
    except ConflictError as refusal:
        messages.error(request, str(refusal))
        return HttpResponseRedirect(member.url("questionnaire", questionnaire_id))
    return done(request, member, f"Deleted questionnaire {version}.", TAB)


def _clash(newest: QuestionnaireVersion | None, draft: Questionnaire) -> dict[str, object]:
    """What is stored now, and where it differs from the draft."""
    if newest is None:
        return {"deleted": True}
    theirs = selectors.questionnaire_parsed(newest)
    differences = [
        f"Its {part} is “{getattr(theirs, part)}”."
        for part in ("title", "introduction")
        if getattr(theirs, part) != getattr(draft, part)
    ]
    differences += [
        f"Its question {number} is “{item.text}” {item.hint}"
        for number, item in enumerate(theirs.items, start=1)
        if item not in draft.items
    ]
    names = {item.name for item in theirs.items}
    differences += [
        f"It does not ask “{item.text}”" for item in draft.items if item.name not in names
    ]
    return {
        "version": newest,
        "differences": differences or ["Its questions are in another order."],
    }
