from typing import Literal

from django.db import connection
from django.http import HttpRequest
from ninja import Router, Schema

from p300 import __version__
from p300.messages import Problem

router = Router()


class Health(Schema):
    status: Literal["ok"]
    version: str


@router.get("/health", response={200: Health, 503: Problem})
def health(request: HttpRequest) -> Health:
    """Answers once the web process can reach its database."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT 1")
    return Health(status="ok", version=__version__)
