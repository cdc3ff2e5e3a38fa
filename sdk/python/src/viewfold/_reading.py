import math
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import count
from typing import Any, TypedDict, TypeVar

from ._errors import ViewfoldError, invalid, is_passing
from ._known_logs import KnownLog
from ._payload import LogEvent, decode_body
from ._records import load
from ._transport import Call, Transport, backoff_secs

Result = TypeVar("Result")

POLL_WAIT_MS = 20_000
"""Short enough for the proxies that close a silent connection."""
_PAGE_EVENTS_MAX = 1_000


class RangeOptions(TypedDict, total=False):
    """Give at most one of `from_`, `since` and `tail`. Without any, reading starts at the first event."""

    from_: int | None
    since: datetime | str | int | None
    """A time with its zone, ISO 8601 or epoch milliseconds."""
    tail: int | None
    """Start this many events before the end, whatever their type. 0 is "from now"."""
    until: int | None
    """The last sequence."""
    types: Sequence[str] | None
    """Only events of these types. `*` stands for one word, and `>` for the rest."""
    limit: int | None
    max_bytes: int | None
    """Bytes in a page. The first event comes even if it is larger."""


@dataclass(frozen=True)
class Page:
    events: list[LogEvent]
    next_sequence: int
    """The `from_` of the next page."""
    last_sequence: int
    """The log's last sequence."""
    closed: bool
    """No event will follow `last_sequence`."""


def query_of(options: RangeOptions) -> dict[str, Any]:
    for name in options.keys() - RangeOptions.__optional_keys__:
        raise invalid(f"There is no option {name!r}.")
    query = {name.rstrip("_"): value for name, value in options.items() if value is not None}
    if (types := options.get("types")) is not None and not isinstance(types, str):
        query["types"] = ",".join(types)
    return query


def read_page(
    transport: Transport, log: KnownLog, query: Mapping[str, Any], single_try: bool = False
) -> Page:
    wait = secs_of(query.get("wait_ms"))
    call = Call("GET", f"{log.path}/events", "read", query=query, wait_secs=wait, single_try=single_try)
    return page_of(transport, log, call)


def secs_of(wait_ms: int | None) -> float:
    return max(wait_ms or 0, 0) / 1000


def page_of(transport: Transport, log: KnownLog, call: Call) -> Page:
    page = transport.json(call)
    events = [load(LogEvent, event | {"bytes": decode_body(event)}) for event in page["events"]]
    if events:
        log.see(events[-1].sequence)
    return Page(events, page["next_sequence"], page["last_sequence"], page.get("closed", False))


def first_page(transport: Transport, log: KnownLog, query: Mapping[str, Any]) -> Page:
    return read_page(transport, log, {**query, "limit": min(query.get("limit", math.inf), _PAGE_EVENTS_MAX)})


def events_from(
    transport: Transport, log: KnownLog, page: Page, query: Mapping[str, Any], *, live: bool
) -> Generator[LogEvent, None, None]:
    """Goes on from the first page, which has turned `since` or `tail` into a sequence.

    Each request names the sequence that it starts at, so one that is repeated leaves no gap and brings
    nothing twice.
    """
    until = query.get("until") if live else min(query.get("until", math.inf), page.last_sequence)
    left = query.get("limit", math.inf)
    while True:
        yield from page.events
        left -= len(page.events)
        start = page.next_sequence
        if left <= 0 or (until is not None and start > until) or (page.closed and start > page.last_sequence):
            return
        place = {"since": None, "tail": None, "from": start, "until": until}
        rest = {
            **query,
            **place,
            "limit": min(left, _PAGE_EVENTS_MAX),
            "wait_ms": POLL_WAIT_MS if live else None,
        }
        read = partial(read_page, transport, log, rest, live)
        page = persistently(transport, read) if live else read()


def persistently(transport: Transport, work: Callable[[], Result]) -> Result:
    """Tries for as long as the failures are of the kind that passes. `work` makes a single try."""
    failures = count()
    while True:
        try:
            return work()
        except ViewfoldError as error:
            if not is_passing(error):
                raise
            delay = backoff_secs(next(failures), error)
            transport.on_retry(error, delay)
        time.sleep(delay)
