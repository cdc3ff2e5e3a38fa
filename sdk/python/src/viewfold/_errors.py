import json
from collections.abc import Mapping
from typing import Any


class ViewfoldError(Exception):
    """Every failure of a call. `code` is the server's, `connection_failed` or `unexpected_response`."""

    status: int | None = None
    """The HTTP status, if there was one."""
    retry_after_secs: float | None = None
    """How long the server asks to be left alone."""
    outcome_unknown: bool = False
    """The call may have taken effect in spite of this error."""
    idempotency_key: str | None = None
    """Of an append. Appending again with this key stores the event at most once."""

    def __init__(self, code: str, message: str, details: Mapping[str, Any] | None = None) -> None:
        super().__init__(code, message, details)
        self.code = code
        self.message = message
        self.details: Mapping[str, Any] = details or {}

    def __str__(self) -> str:
        return self.message


class InvalidRequestError(ViewfoldError):
    """`invalid_request`, `invalid_component` or `too_large`."""


class AccessError(ViewfoldError):
    """`unauthorized` or `forbidden`."""


class NotFoundError(ViewfoldError):
    """`log_not_found`, `view_not_found` or `not_found`."""


class AlreadyExistsError(ViewfoldError):
    """The name is taken."""


class SequenceMismatchError(ViewfoldError):
    """The log does not end at the expected sequence."""

    @property
    def last_sequence(self) -> int:
        return int(self.details["last_sequence"])


class FencedError(ViewfoldError):
    """The append lacks the log's current fencing token."""


class LogClosedError(ViewfoldError):
    """The log takes no more events."""


class SchemaViolationError(ViewfoldError):
    """An event does not fit the schema of its type."""

    @property
    def index(self) -> int | None:
        """The event's place in its batch, from 0."""
        return self.details.get("index")

    @property
    def path(self) -> str | None:
        """A JSON Pointer into the event."""
        return self.details.get("path")


class SchemaIncompatibleError(ViewfoldError):
    """A new version of a schema cannot be shown to be compatible."""


class HistoryTrimmedError(ViewfoldError):
    """The events that this needs are gone."""

    @property
    def first_sequence(self) -> int:
        return int(self.details["first_sequence"])


class ViewFailedError(ViewfoldError):
    """The view has stopped at an event."""

    @property
    def failed_sequence(self) -> int | None:
        return self.details.get("failed_sequence")


class ViewPausedError(ViewfoldError):
    """The view is paused before the sequence that was asked for."""

    @property
    def processed_sequence(self) -> int | None:
        return self.details.get("processed_sequence")


class ViewBehindError(ViewfoldError):
    """The view has not reached the sequence in time."""

    @property
    def processed_sequence(self) -> int | None:
        return self.details.get("processed_sequence")


class QueryFailedError(ViewfoldError):
    """The view's `query` has failed."""


class LimitError(ViewfoldError):
    """`rate_limited` or `quota_exceeded`."""


class UnavailableError(ViewfoldError):
    """`unavailable`, or `connection_failed` when no whole response came."""


_CLASSES: dict[str, type[ViewfoldError]] = {
    "invalid_request": InvalidRequestError,
    "invalid_component": InvalidRequestError,
    "too_large": InvalidRequestError,
    "unauthorized": AccessError,
    "forbidden": AccessError,
    "log_not_found": NotFoundError,
    "view_not_found": NotFoundError,
    "not_found": NotFoundError,
    "already_exists": AlreadyExistsError,
    "sequence_mismatch": SequenceMismatchError,
    "fenced": FencedError,
    "log_closed": LogClosedError,
    "schema_violation": SchemaViolationError,
    "schema_incompatible": SchemaIncompatibleError,
    "history_trimmed": HistoryTrimmedError,
    "view_failed": ViewFailedError,
    "view_paused": ViewPausedError,
    "view_behind": ViewBehindError,
    "query_failed": QueryFailedError,
    "rate_limited": LimitError,
    "quota_exceeded": LimitError,
    "unavailable": UnavailableError,
    "connection_failed": UnavailableError,
}


def error_of(code: str, message: str, details: Mapping[str, Any] | None = None) -> ViewfoldError:
    return _CLASSES.get(code, ViewfoldError)(code, message, details)


def invalid(message: str) -> ViewfoldError:
    return error_of("invalid_request", message)


def unexpected(what: str) -> ViewfoldError:
    return error_of("unexpected_response", f"{what}, which is not how Viewfold answers. Check the URL.")


def error_in(body: str | bytes) -> ViewfoldError | None:
    """The error that a body describes, if it is one of Viewfold's."""
    try:
        fields = json.loads(body)
    except ValueError:
        return None
    match fields:
        case {"error": str(message), "code": str(code), **details}:
            return error_of(code, message, {str(name): value for name, value in details.items()})
    return None


def is_passing(error: ViewfoldError) -> bool:
    """Whether trying again may help."""
    return error.code in ("rate_limited", "unavailable", "connection_failed")
