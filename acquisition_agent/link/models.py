"""Getting a subject's model from the server, and hearing of newer ones."""

import hashlib
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from uuid import UUID

from acquisition_agent.errors import StationError, UnreachableError
from acquisition_agent.link.client import Client
from acquisition_agent.link.retry import Retry
from p300.errors import InputError, about
from p300.messages import ModelInfo, ModelNews
from p300.models.model import Model
from p300.models.modelfile import load_model

WAIT_S = 25  # Shorter than the idle limit of common proxies.


@dataclass(frozen=True)
class ModelFile:
    """A model with the bytes that it came from, which go into every run that uses it.

    origin, visit: as in `ModelInfo`.
    """

    model: Model
    data: bytes
    name: str
    origin: str = ""
    visit: int | None = None

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    def describe(self, visit: int) -> str:
        """Tell the operator of this visit what the model learned from."""
        origin = self.origin or "This station was not told which visits it learned from."
        return origin if self.visit in (None, visit) else f"{origin} It is not this visit's model."


class ModelFeed:
    """The newest model of one session and paradigm that fits this station's montage."""

    def __init__(
        self,
        client: Client,
        retry: Retry,
        say: Callable[[str], None],
        *,
        session_id: UUID,
        visit: int,
        paradigm: str,
        channels: tuple[str, ...],
        rate_hz: float,
        received: Callable[[ModelFile], None],
    ) -> None:
        self._client = client
        self._retry = retry
        self._say = say
        self._session_id = session_id
        self._visit = visit
        self._paradigm = paradigm
        self._channels = channels
        self._rate_hz = rate_hz
        self._received = received
        self._seen: str | None = None
        self._closed = threading.Event()
        self._newest: ModelFile | None = None

    def newest(self) -> ModelFile | None:
        return self._newest

    def await_settled(self, *, required: bool = True) -> None:
        """Block until the server has trained on every calibration run that it has.

        required: spelling can't start unless the server has a model.
        """
        while not (news := self._retry.call(self._ask)).settled:
            if self._closed.wait(self._retry.first_pause_s):
                return
        info = news.model
        if info is None and not required:
            if news.problem:
                self._say(f"Training gave no model, so spelling goes on without: {news.problem}")
            return
        if info is None:
            cause = news.problem or "this subject has no calibration for it"
            raise StationError(
                f"there is no model for {self._paradigm}: {cause}. The recordings are kept."
            )
        if news.problem:
            self._say(f"The last training failed, so model {info.version} stays: {news.problem}")
        self._retry.call(lambda: self._take(info))

    def listen(self) -> None:
        """Take pushed models in the background until closed."""
        # A daemon, since a request that is held open cannot be called off.
        threading.Thread(target=self._listen, name="model-listener", daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def _listen(self) -> None:
        failures = 0
        while not self._closed.wait(self._retry.pause_s(failures + 1)):
            try:
                self._take_pushed(
                    self._client.newer_model(
                        self._session_id, self._paradigm, have=self._seen, wait_s=WAIT_S
                    )
                )
                failures = 0
            except UnreachableError:
                failures += 1
            except InputError as error:
                if not self._closed.is_set():
                    self._say(f"No newer model will be fetched: {error}")
                return

    def _take_pushed(self, info: ModelInfo | None) -> None:
        if info is None or info.sha256 == self._seen or self._closed.is_set():
            return
        try:
            self._take(info)
        except InputError as error:
            self._seen = info.sha256
            kept = self._newest.name if self._newest else "the model in use"
            self._say(f"Keeping {kept}, because of {error}")

    def _ask(self) -> ModelNews:
        return self._client.model_news(
            self._session_id,
            self._paradigm,
            have=self._seen,
            wait_s=WAIT_S,
            until_settled=True,
        )

    def _take(self, info: ModelInfo) -> None:
        name = f"model {info.version}"
        data = self._client.model_file(info)
        with about(name):
            model = load_model(data)
            model.check_montage(self._channels, self._rate_hz)
        taken = ModelFile(model, data, name, info.origin, info.visit)
        self._newest, self._seen = taken, info.sha256
        news = f"Received {name} for {self._paradigm}. {taken.describe(self._visit)}"
        self._say(" ".join(dict.fromkeys([news, *info.warnings, *model.warnings])))
        self._received(taken)
