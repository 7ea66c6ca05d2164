"""What can stop a station, apart from bad input (`p300.errors.InputError`)."""

from p300.errors import InputError


class StationError(Exception):
    """A fault of the equipment or the network. The message is fit to show to the operator."""


class DeviceError(StationError):
    """The board cannot be opened, or has stopped delivering."""


class UnreachableError(StationError):
    """The server gave no usable answer. Asking again later may work."""


class TimedOutError(UnreachableError):
    """The server was silent for as long as the request could wait."""


class RefusedError(InputError):
    """The server understood and said no. Asking again will not help."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(f"the server refused: {detail}")
        self.code = code


class AbortedError(Exception):
    """The operator pressed Escape or closed the window."""


class StoppedError(Exception):
    """The server has ordered the session to stop. `notice` is fit for the subject to read."""

    def __init__(self, reason: str, notice: str) -> None:
        super().__init__(reason)
        self.notice = notice
