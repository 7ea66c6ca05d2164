import base64
import time
from dataclasses import dataclass
from datetime import timedelta

from cryptography.fernet import Fernet
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.crypto import salted_hmac

from studyserver.core.errors import ConflictError
from studyserver.core.receipts.models import Receipt

KEPT_FOR = timedelta(days=8)  # Longer than an invitation lasts.
WAIT_S = 60.0
LOOK_EVERY_S = 0.1


@dataclass(frozen=True)
class Sending:
    """identity: equal for two sendings of one form with the same contents, and else unguessable."""

    identity: bytes

    def claim(self) -> bytes | None:
        """Return None to the first caller, who must `finish` or `abandon`. Others get the reply."""
        while not Receipt.objects.get_or_create(digest=self._digest)[1]:
            if (reply := self.reply()) is not None:
                return reply
        return None

    def reply(self) -> bytes | None:
        """The reply to the first sending, once it has one, or None if there was no such sending."""
        give_up_at = time.monotonic() + WAIT_S
        while (receipt := self._rows.first()) is not None:
            if receipt.reply:
                return self._cipher.decrypt(receipt.reply)
            if time.monotonic() > give_up_at:
                raise ConflictError(
                    "sent-already",
                    "This form was sent before. It is still being handled, or was cut short. "
                    "See whether it has taken effect before you fill it in again.",
                )
            time.sleep(LOOK_EVERY_S)
        return None

    def finish(self, reply: bytes) -> None:
        self._rows.update(reply=self._cipher.encrypt(reply).decode())

    def abandon(self) -> None:
        """It changed nothing, so sending it again is harmless."""
        self._rows.delete()

    @property
    def _digest(self) -> str:
        return salted_hmac("receipt", self.identity, algorithm="sha256").hexdigest()

    @property
    def _cipher(self) -> Fernet:
        key = salted_hmac("receipt-reply", self.identity, algorithm="sha256").digest()
        return Fernet(base64.urlsafe_b64encode(key))

    @property
    def _rows(self) -> QuerySet[Receipt]:
        return Receipt.objects.filter(digest=self._digest)


def receipts_sweep() -> None:
    Receipt.objects.filter(created_at__lt=timezone.now() - KEPT_FOR).delete()
