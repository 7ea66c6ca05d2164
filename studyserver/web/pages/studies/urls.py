from django.urls import path

from studyserver.web.pages.studies import views as pages

urlpatterns = [path("settings/", pages.study_settings, name="settings")]
