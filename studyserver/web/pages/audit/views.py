import csv
import re

from django import forms
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from studyserver.access.audit.models import AuditEntry
from studyserver.access.audit.services import audit_record
from studyserver.access.studies.models import Study
from studyserver.web.site.access import COORDINATORS, Member, study_page
from studyserver.web.site.fields import DayField
from studyserver.web.site.pages import page, paged

# A spreadsheet that expects another separator also starts a cell after any of these characters.
FORMULA_START = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])')
LOOKUPS = {
    "kind": "kind",
    "who": "actor__iregex",
    "text": "what__iregex",
    "since": "created_at__date__gte",
    "until": "created_at__date__lte",
}


class FilterForm(forms.Form):
    kind = forms.ChoiceField(required=False, choices=[("", "Any"), *AuditEntry.Kind.choices])
    who = forms.CharField(required=False, widget=forms.TextInput({"size": 12}))
    text = forms.CharField(required=False, label="Mentions", widget=forms.TextInput({"size": 12}))
    since = DayField(required=False, label="From")
    until = DayField(required=False, label="To")

    # These are searched as patterns, because SQLite's LIKE minds capitals beyond ASCII.
    def clean_who(self) -> str:
        return re.escape(self.cleaned_data["who"])

    def clean_text(self) -> str:
        return re.escape(self.cleaned_data["text"])

    def entries(self, study: Study) -> QuerySet[AuditEntry]:
        if not self.is_valid():
            return study.audit_entries.none()
        asked = {LOOKUPS[name]: value for name, value in self.cleaned_data.items() if value}
        return study.audit_entries.filter(**asked)


@study_page(COORDINATORS)
def audit(request: HttpRequest, member: Member) -> HttpResponse:
    return _list_page(request, member, FilterForm(request.GET))


@study_page(COORDINATORS)
def audit_export(request: HttpRequest, member: Member) -> HttpResponse:
    form = FilterForm(request.GET)
    if not form.is_valid():
        return _list_page(request, member, form)
    what = "Exported the audit trail."
    audit_record(study=member.study, actor=member.user, what=what, kind=AuditEntry.Kind.EXPORT)
    response = HttpResponse("\ufeff", "text/csv; charset=utf-8")  # Excel needs the mark for UTF-8.
    response["Content-Disposition"] = f'attachment; filename="{member.study.slug}-audit.csv"'
    writer = csv.writer(response)
    writer.writerow(["when", "who", "kind", "what"])
    for entry in form.entries(member.study).iterator():
        when = timezone.localtime(entry.created_at).isoformat(timespec="seconds")
        writer.writerow(
            [when, _guard_formulas(entry.actor), entry.kind, _guard_formulas(entry.what)]
        )
    return response


def _guard_formulas(text: str) -> str:
    return FORMULA_START.sub("'", text)


def _list_page(request: HttpRequest, member: Member, form: FilterForm) -> HttpResponse:
    rows = paged(request, form.entries(member.study))
    template = "study/audit/list.html"
    return page(request, member, template, title="Audit trail", tab="audit", form=form, rows=rows)
