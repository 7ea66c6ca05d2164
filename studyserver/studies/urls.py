from django.urls import path

from studyserver.studies import pages

urlpatterns = [path("settings/", pages.study_settings, name="settings")]
