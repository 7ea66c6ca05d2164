from django.apps import AppConfig


class RunResultsConfig(AppConfig):
    name = "studyserver.pipeline.run_results"
    label = "results"  # Tables, permissions and backups carry this name.
