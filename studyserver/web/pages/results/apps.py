from django.apps import AppConfig


class ResultsPageConfig(AppConfig):
    name = "studyserver.web.pages.results"
    label = "aggregates"  # The results of runs have the plain label.
