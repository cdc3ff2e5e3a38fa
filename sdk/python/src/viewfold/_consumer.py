from collections.abc import Generator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Self

from ._known_logs import KnownLog, KnownLogs
from ._options import segment
from ._reading import POLL_WAIT_MS, Page, page_of, persistently, secs_of
from ._records import ConsumerInfo, load
from ._transport import Call, Transport


class Consumer:
    """A named cursor that the server keeps. It need not exist yet."""

    def __init__(self, transport: Transport, known: KnownLogs, log_name: str, name: str) -> None:
        self.log_name = log_name
        self.name = name
        self._path = "/consumers/" + segment("A consumer's name", name)
        self._transport = transport
        self._known = known

    def __repr__(self) -> str:
        return f"Consumer({self.log_name!r}, {self.name!r})"

    def ensure(
        self, *, from_: int | Literal["earliest", "latest"] | None = None, types: Sequence[str] | None = None
    ) -> Self:
        """Creates it, or gives it these settings. Only another `from_` than before moves the cursor."""
        self._call(Call("PUT", "", "idempotent", json=_given({"from": from_, "types": types})))
        return self

    def info(self) -> ConsumerInfo:
        return self._call(Call("GET", "", "read"))

    def fetch(self, *, limit: int | None = None, wait_ms: int | None = None) -> Page:
        """The events after the cursor. They come again until they are confirmed."""
        return self._known.use(self.log_name, lambda log: self._fetch(log, limit, wait_ms))

    def confirm(self, sequence: int) -> ConsumerInfo:
        """Moves the cursor to this event, forward only."""
        return self._call(Call("POST", "/confirm", "idempotent", json={"sequence": sequence}))

    def pages(self, *, limit: int | None = None) -> Generator[Page, None, None]:
        """Page after page, live and across lost connections, until the log is closed.

        A page is confirmed when the next is asked for, so one that the loop is left in comes again.
        """
        transport = self._transport
        log, page = self._known.use(self.log_name, lambda log: (log, self._fetch(log, limit, None)))
        confirm = Call("POST", f"{log.path}{self._path}/confirm", "idempotent", single_try=True)
        while True:
            if page.events:
                call = replace(confirm, json={"sequence": page.events[-1].sequence})
                yield page
                persistently(transport, partial(transport.json, call))
            if page.closed and page.next_sequence > page.last_sequence:
                return
            page = persistently(transport, lambda: self._fetch(log, limit, POLL_WAIT_MS, single_try=True))

    def delete(self) -> None:
        self._known.use(self.log_name, lambda log: self._transport.remove(log.path + self._path))

    def _fetch(self, log: KnownLog, limit: int | None, wait_ms: int | None, single_try: bool = False) -> Page:
        json = _given({"limit": limit, "wait_ms": wait_ms})
        call = Call("POST", f"{log.path}{self._path}/fetch", "read", json=json, wait_secs=secs_of(wait_ms))
        return page_of(self._transport, log, replace(call, single_try=single_try))

    def _call(self, call: Call) -> ConsumerInfo:
        def send(log: KnownLog) -> Any:
            return self._transport.json(replace(call, path=log.path + self._path + call.path))

        return load(ConsumerInfo, self._known.use(self.log_name, send))


def _given(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
