from django.urls import path

from studyserver.web.pages.reanalysis import views as pages

urlpatterns = [
    path("reanalyses/", pages.reanalyses, name="reanalyses"),
    path("reanalyses/add/", pages.add, name="reanalysis_add"),
    path("reanalyses/<int:reanalysis_id>/", pages.reanalysis, name="reanalysis"),
    path("reanalyses/<int:reanalysis_id>/cancel/", pages.cancel, name="reanalysis_cancel"),
    path("reanalyses/<int:reanalysis_id>/retry/", pages.retry, name="reanalysis_retry"),
]
