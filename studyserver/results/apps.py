from django.apps import AppConfig
from django.db.models.signals import post_save
from django.utils.module_loading import import_string


class ResultsConfig(AppConfig):
    name = "studyserver.results"

    def ready(self) -> None:
        settle = import_string("studyserver.results.counting.result_settle")
        post_save.connect(settle, sender=self.get_model("RunResult"))
