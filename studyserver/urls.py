from django.contrib import admin
from django.urls import URLResolver, include, path
from django.views.generic import RedirectView

from studyserver.web.api.root import api
from studyserver.web.pages.questionnaires.public import answer
from studyserver.web.pages.staff.joining import join
from studyserver.web.pages.studies.views import study_add

# A study's pages, all behind `web.site.access.study_page`.
STUDY_PAGES: list[URLResolver] = [
    path("", include("studyserver.web.pages.overview.urls")),
    path("", include("studyserver.web.pages.results.urls")),
    path("", include("studyserver.web.pages.study_reports.urls")),
    path("", include("studyserver.web.pages.protocols.urls")),
    path("", include("studyserver.web.pages.stimulus_files.urls")),
    path("", include("studyserver.web.pages.questionnaires.urls")),
    path("", include("studyserver.web.pages.table_imports.urls")),
    path("", include("studyserver.web.pages.recording_imports.urls")),
    path("", include("studyserver.web.pages.studies.urls")),
    path("", include("studyserver.web.pages.subjects.urls")),
    path("", include("studyserver.web.pages.attributes.urls")),
    path("", include("studyserver.web.pages.arms.urls")),
    path("", include("studyserver.web.pages.staff.urls")),
    path("", include("studyserver.web.pages.stations.urls")),
    path("", include("studyserver.web.pages.audit.urls")),
    path("", include("studyserver.web.pages.exports.urls")),
    path("", include("studyserver.web.pages.schedule.urls")),
    path("", include("studyserver.web.pages.allocation.urls")),
    path("", include("studyserver.web.pages.reanalysis.urls")),
]

handler400 = "studyserver.web.site.oversized.bad_request"

urlpatterns = [
    path("", RedirectView.as_view(pattern_name="admin:index")),
    path("admin/join/<str:secret>/", join, name="join"),
    path("admin/second-factor/", include("studyserver.web.pages.second_factor.urls")),
    path("admin/new-study/", admin.site.admin_view(study_add), name="study_add"),
    path("admin/study/<slug:slug>/", include((STUDY_PAGES, "study"))),
    path("admin/", admin.site.urls),
    path("answer/<str:secret>/", answer, name="answer"),
    path("api/v1/", api.urls),
]
