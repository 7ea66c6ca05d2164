from django.contrib import admin
from django.urls import URLResolver, include, path
from django.views.generic import RedirectView

from studyserver.api.root import api

# Each app's pages of a study, all behind `staff.access.study_page`.
STUDY_PAGES: list[URLResolver] = []

urlpatterns = [
    path("", RedirectView.as_view(pattern_name="admin:index")),
    path("admin/study/<slug:slug>/", include((STUDY_PAGES, "study"))),
    path("admin/", admin.site.urls),
    path("api/v1/", api.urls),
]
