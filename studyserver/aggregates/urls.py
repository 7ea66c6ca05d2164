from django.urls import path

from studyserver.aggregates import pages

urlpatterns = [path("results/", pages.results, name="results")]
