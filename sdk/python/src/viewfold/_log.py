from collections.abc import Generator, Iterable
from dataclasses import replace
from typing import Any, Literal, Self, Unpack

from ._appending import Append, AppendOptions, NewEvent, batch_append, send_append
from ._consumer import Consumer
from ._errors import ViewfoldError, invalid
from ._known_logs import KnownLogs, log_path
from ._options import ListOptions, LogSettings
from ._payload import Body, LogEvent, bytes_of
from ._reading import Page, RangeOptions, events_from, first_page, query_of, read_page
from ._records import Appended, BatchAppended, ConsumerInfo, LogInfo, ViewStats, load
from ._schemas import Schemas
from ._transport import Call, Transport
from ._view import View


class Log:
    """A log, by its name or id. It need not exist yet."""

    def __init__(self, transport: Transport, known: KnownLogs, name: str) -> None:
        self.name = name
        self._path = log_path(name)
        self._transport = transport
        self._known = known
        self.schemas = Schemas(transport, self._path)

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
        """Changes the settings that are named. `retention` replaces all three bounds."""
        return self._change(Call("PATCH", "", "idempotent", json=settings))

    def trim(self, before: int) -> LogInfo:
        """Drops the sequences below `before`, for good."""
        return self._change(Call("POST", "/trim", "idempotent", json={"before": before}))

    def fence(self, token: str | None) -> LogInfo:
        """From now on, only appends with this `fencing_token` are stored. `None` lifts the fence."""
        # A late repeat could shut out the writer that has taken over since.
        return self._change(Call("POST", "/fence", "once", json={"token": token}))

    def close(self) -> LogInfo:
        """Refuses all further appends, for good. It is the client's `close` that frees connections."""
        return self._change(Call("POST", "/close", "idempotent"))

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

    def read(self, *, wait_ms: int | None = None, **options: Unpack[RangeOptions]) -> Page:
        """One page of events, which may end early. One that would be empty waits `wait_ms` for an event."""
        query = query_of(options) | {"wait_ms": wait_ms}
        return self._known.use(self.name, lambda log: read_page(self._transport, log, query))

    def events(self, **options: Unpack[RangeOptions]) -> Generator[LogEvent, None, None]:
        """The events that the log holds when reading begins, page after page. `limit` bounds their total."""
        return self._range(query_of(options), live=False)

    def follow(self, **options: Unpack[RangeOptions]) -> Generator[LogEvent, None, None]:
        """Like `events`, but goes on with new ones, across lost connections, until the log is closed."""
        return self._range(query_of(options), live=True)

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

    def consumer(self, name: str) -> Consumer:
        return Consumer(self._transport, self._known, self.name, name)

    def consumers(self, **options: Unpack[ListOptions]) -> list[ConsumerInfo]:
        return self._transport.list_all(ConsumerInfo, f"{self._path}/consumers", "name", options)

    def async_api(self) -> dict[str, Any]:
        """The log's AsyncAPI 3 document."""
        return dict(self._transport.json(Call("GET", f"{self._path}/asyncapi.json", "read")))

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

    def _change(self, call: Call) -> LogInfo:
        return self._known.use(
            self.name, lambda log: self._describe(replace(call, path=log.path + call.path))
        )

    def _range(self, query: dict[str, Any], *, live: bool) -> Generator[LogEvent, None, None]:
        log, page = self._known.use(self.name, lambda log: (log, first_page(self._transport, log, query)))
        yield from events_from(self._transport, log, page, query, live=live)
