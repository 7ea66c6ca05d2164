from django.db import models

from studyserver.access.studies.models import Study
from studyserver.planning.subjects.models import Subject


class Scheme(models.TextChoices):
    LATIN_SQUARE = "latin-square", "Balanced Latin square"
    RANDOM = "random", "Random order"


class Allocation(models.Model):
    """The scheme and seed that order a protocol's blocks.

    Its versions share one for as long as they have the same blocks.
    """

    study = models.ForeignKey(Study, models.CASCADE, related_name="allocations")
    protocol_name = models.CharField(max_length=200)
    blocks = models.JSONField()  # Sorted by name.
    scheme = models.CharField(max_length=16, choices=Scheme)
    seed = models.PositiveBigIntegerField()

    def __str__(self) -> str:
        return f"{self.protocol_name}: {self.get_scheme_display()}"


class Slot(models.Model):
    """A place in an allocation. It is free if it has no subject and nobody started in it."""

    allocation = models.ForeignKey(Allocation, models.CASCADE, related_name="slots")
    number = models.PositiveIntegerField()
    order = models.JSONField()
    subject = models.ForeignKey(Subject, models.SET_NULL, null=True, related_name="slots")
    started = models.BooleanField(default=False)

    class Meta:
        ordering = ["allocation_id", "number"]
        constraints = [
            models.UniqueConstraint(fields=["allocation", "number"], name="slot_number_once"),
            models.UniqueConstraint(fields=["allocation", "subject"], name="one_slot_per_subject"),
        ]

    def __str__(self) -> str:
        return f"slot {self.number}"
