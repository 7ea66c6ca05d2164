from django.apps import AppConfig


class RecordingImportsConfig(AppConfig):
    name = "studyserver.transfer.recording_imports"
    label = "intake"  # Tables, permissions and backups carry this name.
