from django.urls import path

from studyserver.web.pages.results import views as pages

urlpatterns = [path("results/", pages.results, name="results")]
