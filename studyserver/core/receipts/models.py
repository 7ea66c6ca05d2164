from django.db import models


class Receipt(models.Model):
    """One sending of a form.

    reply: empty while it is being handled. It may hold a new token or link, so it is encrypted
    with a key that only the same sending gives.
    """

    digest = models.CharField(max_length=64, unique=True)
    reply = models.TextField(blank=True)
    created_at = models.DateTimeField(auto_now_add=True, db_index=True)

    def __str__(self) -> str:
        return f"A form sent at {self.created_at}"
