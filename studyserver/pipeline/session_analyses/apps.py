from django.apps import AppConfig


class SessionAnalysesConfig(AppConfig):
    name = "studyserver.pipeline.session_analyses"
    label = "analyses"  # Tables, permissions and backups carry this name.
