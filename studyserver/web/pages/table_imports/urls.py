from django.urls import path

from studyserver.web.pages.table_imports import dictionary, roster

urlpatterns = [
    path("import/roster/", roster.roster_import, name="roster_import"),
    path("import/roster/template.csv", roster.roster_template, name="roster_template"),
    path("import/redcap/", dictionary.questionnaire_import, name="questionnaire_import"),
]
