import json
import math
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

import httpx
from httpx_sse import EventSource

from ._errors import ViewfoldError, error_in, is_passing, unexpected
from ._known_logs import KnownLog
from ._payload import Answer, decode_body
from ._transport import Call, Transport, backoff_secs

# A connection that has lasted this long starts the back-off afresh.
_STEADY_SECS = 5


class Watch:
    """Opens the stream at once. Whoever makes one goes through its `answers`, which closes it in the end."""

    def __init__(self, transport: Transport, log: KnownLog, call: Call) -> None:
        self._transport = transport
        self._log = log
        self._query = dict(call.query)
        self._call = replace(call, query=self._query, headers={b"accept": b"text/event-stream"}, stream=True)
        self._first = self._open(single_try=False)

    def answers(self) -> Generator[Answer, None, None]:
        """Reopens the stream for as long as its failures are of the kind that passes."""
        response: httpx.Response | None = self._first
        last: bytes | None = None
        failures = 0
        while True:
            opened_at = math.inf
            try:
                response = response or self._open(single_try=True)
                opened_at = time.monotonic()
                with closing(response):
                    for event in _events_in(response, self._transport):
                        answer = Answer(sequence=event["sequence"], bytes=decode_body(event))
                        self._query["after"] = answer.sequence
                        self._log.see(answer.sequence)
                        # A new connection begins with the present answer, which the caller may have already.
                        if answer.bytes != last:
                            last = answer.bytes
                            yield answer
            except ViewfoldError as error:
                # An open stream ends when its token expires. The reopening renews that, or fails for good.
                expired = response is not None and error.code == "unauthorized"
                behind = last is not None and error.code == "view_behind"
                if not (expired or behind or is_passing(error)):
                    raise
                if expired or time.monotonic() - opened_at > _STEADY_SECS:
                    failures = 0
                delay = backoff_secs(failures, error)
                if not expired:
                    self._transport.on_retry(error, delay)
                response = None
                failures += 1
                time.sleep(delay)

    def _open(self, *, single_try: bool) -> httpx.Response:
        response = self._transport.send(replace(self._call, single_try=single_try))
        if response.headers.get("content-type", "").startswith("text/event-stream"):
            return response
        response.close()
        raise unexpected(f"{self._transport.url} answered without a stream of events")


def _events_in(response: httpx.Response, transport: Transport) -> Iterator[Any]:
    """Gives each event's JSON. It always ends with an error: the server's, or `connection_failed`."""
    try:
        for event in EventSource(response).iter_sse():
            if event.event == "error":
                raise error_in(event.data) or unexpected("The stream ended with a strange error")
            # A ping arrives as an event without data.
            if event.event == "message" and event.data:
                yield json.loads(event.data)
    except httpx.RequestError as cause:
        raise transport.connection_failed(str(cause) or type(cause).__name__) from cause
    raise transport.connection_failed("the stream ended")
