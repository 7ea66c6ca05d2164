from django.apps import AppConfig


class TrainedModelsConfig(AppConfig):
    name = "studyserver.pipeline.trained_models"
    label = "registry"  # Tables, permissions and backups carry this name.
    verbose_name = "Models"
