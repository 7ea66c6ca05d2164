"""Refusals that services raise, and that the API and the admin show as they are."""

from p300.errors import InputError


class RefusalError(InputError):
    """Bad input with a `code` that programs can act on."""

    status = 422

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(detail)
        self.code = code


class UnauthorisedError(RefusalError):
    status = 401


class NotFoundError(RefusalError):
    """No such thing exists. Also raised for what belongs to someone else, to give nothing away."""

    status = 404


class ConflictError(RefusalError):
    status = 409


class TooLargeError(RefusalError):
    status = 413


class TooManyError(RefusalError):
    status = 429

    def __init__(self, code: str, detail: str, *, retry_after_s: int) -> None:
        super().__init__(code, detail)
        self.retry_after_s = retry_after_s
