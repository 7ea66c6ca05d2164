"""Changes to runs, models and sessions. Each first says what will follow, and asks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any
from uuid import UUID

from django import forms
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404

from p300.errors import InputError
from studyserver.core.errors import ConflictError, RefusalError
from studyserver.pipeline.actions import curation
from studyserver.pipeline.actions.curation import run_set_intended_text
from studyserver.pipeline.actions.endings import session_close, session_reopen
from studyserver.pipeline.trained_models.sources import uses_this_visit_only
from studyserver.web.pages.overview.forms import EndingForm, ExclusionForm, IntendedTextForm
from studyserver.web.pages.overview.selectors import study_models, study_runs, study_sessions
from studyserver.web.pages.overview.session_report import retrainable
from studyserver.web.pages.schedule.forms import ReopenForm
from studyserver.web.site.access import COORDINATORS, LAB, Member, study_page
from studyserver.web.site.pages import done, page


@dataclass(frozen=True)
class Question:
    """A page that asks the user to confirm an action.

    verb: the button's words. then, row: the page to return to, and its argument.
    blamed: the field to mark if the action is refused.
    """

    verb: str
    about: object
    intro: str
    then: str
    row: object
    form: Callable[..., forms.Form] = forms.Form
    initial: dict[str, str] | None = None
    danger: bool = False
    blamed: str | None = None

    def ask(self, request: HttpRequest, member: Member, act: Callable[..., str]) -> HttpResponse:
        """Show the question, and carry out the action once it is confirmed.

        act: takes the form's fields, makes the change, and returns a sentence on it.
        """
        form = self.form(request.POST if request.method == "POST" else None, initial=self.initial)
        if form.is_valid():
            try:
                with transaction.atomic():
                    return done(request, member, act(**form.cleaned_data), self.then, self.row)
            except InputError as error:
                form.add_error(self.blamed, str(error))
        context: dict[str, Any] = {"form": form, "intro": self.intro, "danger": self.danger}
        return page(
            request,
            member,
            "study/form.html",
            title=f"{self.verb}: {self.about}",
            tab=f"{self.then}s",
            submit=self.verb,
            back=member.url(self.then, self.row),
            **context,
        )


@study_page(COORDINATORS)
def exclude(request: HttpRequest, member: Member, run_id: UUID) -> HttpResponse:
    run = get_object_or_404(study_runs(member.study), pk=run_id)

    def act(reason: str) -> str:
        curation.run_exclude(run=run, reason=reason)
        return f"Excluded {run}. Reason: {reason}"

    intro = (
        "The run leaves the study's results, the analyses and all training, and models that "
        "learned from it are trained again. No earlier attempt takes its place. The recording is "
        "kept, so you can include it again."
    )
    question = Question(
        "Exclude", run, intro, "session", run.session_id, ExclusionForm, danger=True
    )
    return question.ask(request, member, act)


@study_page(COORDINATORS)
def include(request: HttpRequest, member: Member, run_id: UUID) -> HttpResponse:
    run = get_object_or_404(study_runs(member.study), pk=run_id)

    def act() -> str:
        curation.run_include(run=run)
        return f"Included {run} again."

    intro = (
        "The run counts again. If it is calibration, the visit's model is trained again with it."
    )
    return Question("Include", run, intro, "session", run.session_id).ask(request, member, act)


@study_page(LAB, exclusive=True)
def intended_text(request: HttpRequest, member: Member, run_id: UUID) -> HttpResponse:
    run = get_object_or_404(study_runs(member.study), pk=run_id)

    def act(text: str) -> str:
        run_set_intended_text(run=run, text=text)
        return f"Saved the intended text of {run}."  # Not the text itself, which may be a name.

    intro = "Free spelling gets its accuracy and ITR once the intended text is known."
    initial = {"text": run.intended_text}
    question = Question(
        "Save the text",
        run,
        intro,
        "session",
        run.session_id,
        IntendedTextForm,
        initial,
        blamed="text",
    )
    return question.ask(request, member, act)


@study_page(COORDINATORS)
def retrain(request: HttpRequest, member: Member, session_id: UUID) -> HttpResponse:
    session = get_object_or_404(study_sessions(member.study), pk=session_id)

    def act() -> str:
        if not (paradigms := retrainable(session)):
            raise RefusalError("nothing-to-train-on", f"{session} has no calibration to train on.")
        for paradigm in paradigms:
            curation.session_retrain(session=session, paradigm=paradigm)
        return f"Began to retrain on {session}."

    intro = (
        "Each paradigm of this visit gets a new model, and its offline figures are made again. "
        "A pinned model, or that of a later visit, stays in use."
    )
    return Question("Retrain", session, intro, "session", session.pk).ask(request, member, act)


@study_page(COORDINATORS, exclusive=True)
def reopen(request: HttpRequest, member: Member, session_id: UUID) -> HttpResponse:
    session = get_object_or_404(study_sessions(member.study), pk=session_id)

    def act() -> str:
        if not session_reopen(session=session):
            raise ConflictError("not-aborted", "Only an aborted session can be reopened.")
        return f"Reopened {session}."

    intro = f"{session.station} is offered this session again, and goes on from where it stopped."
    form = partial(ReopenForm, session=session)
    return Question("Reopen", session, intro, "session", session.pk, form).ask(request, member, act)


@study_page(COORDINATORS)
def end(request: HttpRequest, member: Member, session_id: UUID) -> HttpResponse:
    session = get_object_or_404(study_sessions(member.study), pk=session_id)

    def act(reason: str) -> str:
        ended = session_close(session=session, reason=reason or "A coordinator ended it.")
        return f"Ended {session}, as {ended.state}."

    intro = (
        "This is for a visit that its station will not end. It is finished if all its runs have "
        "arrived, and otherwise aborted. A station that is still running it stops. What was "
        "recorded counts, and so do runs that are uploaded later."
    )
    question = Question("End the visit", session, intro, "session", session.pk, EndingForm)
    return question.ask(request, member, act)


@study_page(COORDINATORS)
def pin(request: HttpRequest, member: Member, model_id: int) -> HttpResponse:
    model = get_object_or_404(study_models(member.study), pk=model_id)
    older = model.version < (model.lineage.current or model).version

    def act() -> str:
        if model.lineage.pinned and model.lineage.current_id == model.pk:
            raise ConflictError("pinned", f"Version {model.version} is pinned already.")
        curation.model_pin(model=model)
        return f"{'Rolled back to' if older else 'Pinned'} {model}."

    intro = (
        "This version is used until you unpin it, whatever later training finds. Stations are "
        "told at once, and one that is spelling changes model between two selections. It also "
        "gives the offline figures of the runs that were recorded after its calibration."
    )
    if uses_this_visit_only(model.training.session):
        intro += (
            " The protocol uses each visit's own calibration, so this holds for its visit alone."
        )
    question = Question(
        "Roll back" if older else "Pin", model, intro, "subject", model.lineage.subject_id
    )
    return question.ask(request, member, act)


@study_page(COORDINATORS)
def unpin(request: HttpRequest, member: Member, model_id: int) -> HttpResponse:
    model = get_object_or_404(study_models(member.study), pk=model_id)

    def act() -> str:
        curation.model_unpin(model=model)
        return f"Unpinned {model}."

    intro = (
        "The model that the subject's trainings favour is used again, at the stations and for the "
        "offline figures."
    )
    question = Question("Unpin", model, intro, "subject", model.lineage.subject_id)
    return question.ask(request, member, act)
