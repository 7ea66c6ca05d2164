from django.core.validators import RegexValidator
from django.db import models

from studyserver.studies.models import Study


class Subject(models.Model):
    study = models.ForeignKey(Study, models.PROTECT, related_name="subjects")
    code = models.CharField(
        max_length=100,
        validators=[
            RegexValidator(r"[\x00-\x1f]", "A code is one line of text.", inverse_match=True)
        ],
        help_text="Such as S01, and never a name: stations and analysts see it.",
    )
    simulated = models.BooleanField(
        default=False, help_text="The EEG comes from the simulator, not from a person."
    )
    created_at = models.DateTimeField("created", auto_now_add=True)

    class Meta:
        ordering = ["study_id", "code"]
        constraints = [
            models.UniqueConstraint(fields=["study", "code"], name="subject_code_once_per_study")
        ]

    def __str__(self) -> str:
        return self.code
