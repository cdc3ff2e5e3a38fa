"""The keyword arguments that several calls share, and how arguments become parts of a request."""

from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any, TypedDict
from urllib.parse import quote

import httpx

from ._errors import ViewfoldError, invalid
from ._payload import bytes_of
from ._records import Role


class ConnectionOptions(TypedDict, total=False):
    retry_secs: float
    """For how long a call is tried again after its first failure. 20 by default, and 0 for never."""
    request_timeout_secs: float
    """How long the server may be silent, beyond what it is asked to wait. 30 by default."""
    on_retry: Callable[[ViewfoldError, float], None]
    """Told of each failure that is followed by another try, and of the seconds until then."""
    http_client: httpx.Client
    """For proxies, certificates and the like. It stays yours to close."""


class ListOptions(TypedDict, total=False):
    prefix: str
    start_after: str
    """A name or an id."""
    limit: int
    """All by default."""


class RetentionSettings(TypedDict, total=False):
    """`None` is no bound, and one that is left out follows the installation's."""

    max_age_secs: int | None
    max_bytes: int | None
    max_events: int | None


class LogSettings(TypedDict, total=False):
    retention: RetentionSettings | None
    duplicate_window_secs: int | None
    """For how long an idempotency key is remembered. `None` follows the installation's default."""


class KeySettings(TypedDict, total=False):
    role: Role
    log_prefix: str
    expires_at: datetime | str | int
    """A time with its zone, ISO 8601 or epoch seconds."""


class QuotaSettings(TypedDict, total=False):
    """`None` means no limit."""

    max_logs: int | None
    max_views: int | None
    max_keys: int | None
    max_storage_bytes: int | None
    requests_per_sec: int | None


def segment(what: str, name: str) -> str:
    """A name as one step of a path. A URL would swallow the ones refused here, and reach another route."""
    if not isinstance(name, str) or name in ("", ".", ".."):
        raise invalid(f"{what} cannot be {name!r}.")
    return quote(bytes_of(name), safe="")


def plain(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values with their times in ISO 8601."""
    return {name: _iso(value) if isinstance(value, datetime) else value for name, value in values.items()}


def _iso(time: datetime) -> str:
    if time.utcoffset() is None:
        raise invalid("Give the time a zone, as datetime.now(UTC) does.")
    return time.isoformat(timespec="milliseconds")
