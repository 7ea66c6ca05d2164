from django.apps import AppConfig
from django.db.models.signals import post_save, pre_save
from django.utils.module_loading import import_string


class ResultsConfig(AppConfig):
    name = "studyserver.results"

    def ready(self) -> None:
        prepare = import_string("studyserver.results.counting.result_prepare")
        pre_save.connect(prepare, sender=self.get_model("RunResult"))
        settle = import_string("studyserver.results.counting.result_settle")
        post_save.connect(settle, sender=self.get_model("RunResult"))
