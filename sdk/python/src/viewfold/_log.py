from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, Self, Unpack

from ._appending import Append, AppendOptions, NewEvent, batch_append, send_append
from ._errors import ViewfoldError, invalid
from ._known_logs import KnownLog, KnownLogs, log_path
from ._options import ListOptions, LogSettings
from ._payload import Body, LogEvent, bytes_of, decode_body
from ._records import Appended, BatchAppended, LogInfo, ViewStats, load
from ._transport import Call, Transport
from ._view import View

_PAGE_EVENTS_MAX = 1_000


@dataclass(frozen=True)
class Page:
    events: list[LogEvent]
    next_sequence: int
    """The `from_` of the next page."""
    last_sequence: int
    """The log's last sequence."""


class Log:
    """A log, by its name or id. It need not exist yet."""

    def __init__(self, transport: Transport, known: KnownLogs, name: str) -> None:
        self.name = name
        self._path = log_path(name)
        self._transport = transport
        self._known = known

    def __repr__(self) -> str:
        return f"Log({self.name!r})"

    def create(self, **settings: Unpack[LogSettings]) -> Self:
        """Raises `AlreadyExistsError` if the name is taken."""
        self._create("once", settings)
        return self

    def ensure(self, **settings: Unpack[LogSettings]) -> Self:
        """Creates the log unless it exists, in which case its settings stay as they are."""
        try:
            if not self._exists():
                self._create("idempotent", settings)
        except ViewfoldError as error:
            if error.code != "already_exists":
                raise
        return self

    def info(self) -> LogInfo:
        return self._describe(Call("GET", self._path, "read"))

    def update(self, **settings: Unpack[LogSettings]) -> LogInfo:
        """Changes the settings that are named."""
        return self._known.use(
            self.name, lambda log: self._describe(Call("PATCH", log.path, "idempotent", json=settings))
        )

    def delete(self) -> None:
        """Deletes the log with its events and views."""
        # By name, which also finds a log whose deletion was cut short. A repeat could hit its successor.
        self._transport.json(Call("DELETE", self._path, "once"))
        self._known.forget(self.name)

    def append(self, body: Body, **options: Unpack[AppendOptions]) -> Appended:
        """Returns once the event is on disk."""
        stored = self._append(Append("append", bytes_of(body)), options)
        return Appended(stored.sequences[0], stored.duplicate)

    def append_batch(
        self, events: Iterable[Body | NewEvent | LogEvent], **options: Unpack[AppendOptions]
    ) -> BatchAppended:
        """Stores all of the events or none."""
        return self._append(batch_append(events), options)

    def read(
        self,
        *,
        from_: int | None = None,
        until: int | None = None,
        limit: int | None = None,
        max_bytes: int | None = None,
    ) -> Page:
        """One page of events, which may end early. `until` is inclusive."""
        query = {"from": from_, "until": until, "limit": limit, "max_bytes": max_bytes}
        return self._known.use(self.name, lambda log: self._read(log, query))

    def events(
        self,
        *,
        from_: int | None = None,
        until: int | None = None,
        limit: int | None = None,
        max_bytes: int | None = None,
    ) -> Iterator[LogEvent]:
        """The events that the log holds when reading begins, page after page. `limit` bounds their total."""
        size = _PAGE_EVENTS_MAX if limit is None else min(limit, _PAGE_EVENTS_MAX)
        query = {"from": from_, "until": until, "limit": size, "max_bytes": max_bytes}
        log, page = self._known.use(self.name, lambda log: (log, self._read(log, query)))
        last = page.last_sequence if until is None else min(until, page.last_sequence)
        left = last if limit is None else limit
        while True:
            yield from page.events
            left -= len(page.events)
            if left <= 0 or page.next_sequence > last:
                return
            query |= {"from": page.next_sequence, "until": last, "limit": min(left, size)}
            page = self._read(log, query)

    def body(self, sequence: int) -> bytes:
        """One event's body, byte for byte."""
        if not isinstance(sequence, int):
            raise invalid("The sequence must be a whole number.")
        return self._known.use(
            self.name, lambda log: self._transport.send(Call("GET", f"{log.path}/events/{sequence}", "read"))
        ).content

    def view(self, name: str) -> View:
        return View(self._transport, self._known, self.name, name)

    def views(self, **options: Unpack[ListOptions]) -> list[ViewStats]:
        return self._transport.list_all(ViewStats, f"{self._path}/views", "view_name", options)

    def _create(self, kind: Literal["once", "idempotent"], settings: LogSettings) -> None:
        self._transport.json(Call("POST", "/logs", kind, json={**settings, "name": self.name}))

    def _exists(self) -> bool:
        try:
            self.info()
        except ViewfoldError as error:
            if error.code == "log_not_found":
                return False
            raise
        return True

    def _describe(self, call: Call) -> LogInfo:
        info = load(LogInfo, self._transport.json(call))
        self._known.learn(info)
        return info

    def _append(self, append: Append, options: AppendOptions) -> BatchAppended:
        return self._known.use(self.name, lambda log: send_append(self._transport, log, append, options))

    def _read(self, log: KnownLog, query: dict[str, int | None]) -> Page:
        page = self._transport.json(Call("GET", f"{log.path}/events", "read", query=query))
        events = [load(LogEvent, event | {"bytes": decode_body(event)}) for event in page["events"]]
        if events:
            log.see(events[-1].sequence)
        return Page(events, page["next_sequence"], page["last_sequence"])
