from django.urls import path

from studyserver.web.pages.questionnaires import editing
from studyserver.web.pages.questionnaires import views as pages

_ONE = "questionnaires/<int:questionnaire_id>/"
_LINK = "sessions/<uuid:session_id>/questionnaire-link/"

urlpatterns = [
    path("questionnaires/", pages.questionnaires, name="questionnaires"),
    path("questionnaires/add/", editing.edit, name="questionnaire_add"),
    path("questionnaires/built-in/", pages.preview, name="questionnaire_built_in"),
    path(_ONE, pages.questionnaire, name="questionnaire"),
    path(f"{_ONE}preview/", pages.preview, name="questionnaire_preview"),
    path(f"{_ONE}edit/", editing.edit, name="questionnaire_edit"),
    path(f"{_ONE}delete/", editing.delete, name="questionnaire_delete"),
    path(_LINK, pages.link_issue, name="questionnaire_link"),
    path(f"{_LINK}revoke/", pages.link_revoke, name="questionnaire_link_revoke"),
]
