from django.db import transaction
from django.http import HttpRequest, HttpResponse

from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.sources import models_using
from studyserver.transfer.erasure.services import subject_erase, subject_withdraw
from studyserver.web.pages.subjects.forms import WithdrawalForm
from studyserver.web.pages.subjects.shared import find_subject, subject_form
from studyserver.web.site.access import COORDINATORS, Member, study_page
from studyserver.web.site.pages import done


@study_page(COORDINATORS)
def withdraw(request: HttpRequest, member: Member, subject_id: int) -> HttpResponse:
    subject = find_subject(member, subject_id)
    form = WithdrawalForm(request.POST or None, subject=subject)
    if form.is_valid():
        with transaction.atomic():  # No erasure without its entry in the audit trail.
            if form.cleaned_data["data_fate"] == "erase":
                subject_erase(subject=subject, actor=member.user)
                what = f"Withdrew {subject} and erased their data."
            else:
                subject_withdraw(subject=subject, actor=member.user)
                what = f"Withdrew {subject}, without erasure."
            return done(request, member, what, "subject", subject.pk)
    return subject_form(
        request,
        member,
        subject,
        "study/subjects/withdraw.html",
        title=f"Withdraw {subject}",
        form=form,
        n_runs=StoredRun.objects.filter(session__subject=subject).count(),
        n_retired=models_using(subject=subject).count(),
        submit="Withdraw",
        danger=True,
    )
