"""Requests to Quantum Engine that back off and reveal no credential."""

import copy
import math
import random
import re
import time
from collections.abc import Callable, Collection
from typing import TypeVar

import cirq_google
from google.auth.exceptions import GoogleAuthError

BACKOFF_SECONDS: tuple[float, ...] = (1, 2, 4, 8, 16, 32, 60, 60)

_TRANSIENT = (429, 503, 504)
_MEANINGS = {401: "not signed in", 403: "not permitted", 429: "out of quota", 503: "unreachable", 504: "timed out"}
_SECRETS = re.compile(
    r"-----BEGIN.*?(?:-----END[^-]*-----|$)"
    r"|\b(?:bearer|basic)\s+[\w.~+/=-]{8,}"
    r"|(?:token|secret|password|authorization|assertion|(?:api|private)[_-]?key|[?&]key)"
    r"[\"']?\s*[:=]\s*[\"']?(?:(?:bearer|basic)\s+)?[^\s\"',&]+"
    r"|(?<=://)[^/\s@]+(?=@)"
    r"|\b(?:ya29\.|AIza|GOCSPX-|eyJ|1//)[\w./+=-]+",
    re.IGNORECASE | re.DOTALL,
)

T = TypeVar("T")


class ServiceError(RuntimeError):
    """A request that Quantum Engine refused or never answered. `code` is the HTTP status, if there is one."""

    def __init__(self, message: str, code: int | None = None) -> None:
        super().__init__(message)
        self.code = code


class Connection:
    """Unary requests through a private copy of the user's client, which keeps its own settings."""

    def __init__(self, engine: cirq_google.Engine, deadline: float = math.inf) -> None:
        self.deadline = deadline
        self.project = engine.project_id
        self.client = engine.context.client
        # Opened before copying, so that the copy shares the channel.
        self.request(lambda: self.client.grpc_client)
        self.client = copy.copy(self.client)
        # The client's own retries last for hours and print the server's text as it comes.
        self.client.verbose, self.client.max_retry_delay_seconds = False, 0

    def request(self, send: Callable[[], T], also_retry: Collection[int] = ()) -> T:
        delays = iter(BACKOFF_SECONDS)
        while True:
            code: int | None
            try:
                return send()
            except cirq_google.engine.EngineException as error:
                code, text = error.code, str(error)
            except TimeoutError as error:
                code, text = 503, str(error).removeprefix("Reached max retry attempts for error: ")
            except GoogleAuthError:
                code, text = 401, ""
            delay = next(delays, None) if code in _TRANSIENT or code in also_retry else None
            # Raised outside the handlers, so that the original and its text are not chained to it.
            if delay is None or time.monotonic() >= self.deadline:
                raise ServiceError(self._explained(code, text), code)
            self.wait(delay * random.SystemRandom().uniform(0.75, 1))

    def wait(self, seconds: float) -> None:
        time.sleep(max(0, min(seconds, self.deadline - time.monotonic())))

    def redacted(self, text: str) -> str:
        """The server's words on one line, without anything that is or looks like a credential."""
        arguments = getattr(self.client, "_service_args", {})
        for name in ("token", "refresh_token", "client_secret"):
            secret = getattr(arguments.get("credentials"), name, None)
            if secret and isinstance(secret, str):
                text = text.replace(secret, "[hidden]")
        text = "".join(letter if letter.isprintable() else " " for letter in _SECRETS.sub("[hidden]", text))
        return " ".join(text.split())[:500]

    def _explained(self, code: int | None, text: str) -> str:
        # A refusal to sign in is the likeliest to quote the credential, so its text is dropped whole.
        detail = "check the Engine's credentials" if code == 401 else self.redacted(text).rstrip(".")
        status = f"status {int(code)}" if code else "no status"
        return f"{_MEANINGS.get(code or 0, 'refused')} ({status}): {detail}"
