from django.contrib import admin
from django.urls import URLResolver, include, path
from django.views.generic import RedirectView

from studyserver.api.root import api
from studyserver.questionnaires.public import answer
from studyserver.staff.joining import join
from studyserver.studies.pages import study_add

# Each app's pages of a study, all behind `staff.access.study_page`.
STUDY_PAGES: list[URLResolver] = [
    path("", include("studyserver.overview.urls")),
    path("", include("studyserver.aggregates.urls")),
    path("", include("studyserver.protocols.urls")),
    path("", include("studyserver.questionnaires.urls")),
    path("", include("studyserver.imports.urls")),
    path("", include("studyserver.intake.urls")),
    path("", include("studyserver.studies.urls")),
    path("", include("studyserver.subjects.urls")),
    path("", include("studyserver.staff.urls")),
    path("", include("studyserver.stations.urls")),
    path("", include("studyserver.audit.urls")),
    path("", include("studyserver.exports.urls")),
    path("", include("studyserver.sessions.urls")),
    path("", include("studyserver.allocation.urls")),
    path("", include("studyserver.reanalysis.urls")),
]

urlpatterns = [
    path("", RedirectView.as_view(pattern_name="admin:index")),
    path("admin/join/<str:secret>/", join, name="join"),
    path("admin/new-study/", admin.site.admin_view(study_add), name="study_add"),
    path("admin/study/<slug:slug>/", include((STUDY_PAGES, "study"))),
    path("admin/", admin.site.urls),
    path("answer/<str:secret>/", answer, name="answer"),
    path("api/v1/", api.urls),
]
