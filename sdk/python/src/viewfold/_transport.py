import math
import os
import random
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from typing import Any, Literal

import httpx

from ._credentials import Credentials
from ._errors import ViewfoldError, error_in, error_of, invalid, is_passing, unexpected
from ._options import ListOptions, plain
from ._payload import bytes_of
from ._records import Record, load

_PAGE_ITEMS_MAX = 1_000
# The server pings a stream every 15 s.
_STREAM_SILENCE_SECS = 45.0
# What the answer of a proxy or a load balancer means.
_CODES_BY_STATUS = {413: "too_large", 429: "rate_limited"} | dict.fromkeys((502, 503, 504), "unavailable")
_NEVER_CONNECTED = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)


@dataclass(frozen=True)
class Call:
    method: str
    path: str
    kind: Literal["read", "idempotent", "once"]
    """A `once` is sent again only when it is certain that it was not carried out."""
    idempotent_secs: float = math.inf
    """For how long after the first try an idempotent call stays so."""
    query: Mapping[str, Any] = field(default_factory=dict)
    json: Mapping[str, Any] | None = None
    body: bytes | None = None
    headers: Mapping[bytes, bytes] = field(default_factory=dict)
    wait_secs: float = 0
    """How long the server may take on purpose."""
    anonymous: bool = False
    single_try: bool = False
    """For a call inside the tries of another."""
    stream: bool = False
    """The caller reads the response, and closes it."""


def backoff_secs(failures: int, error: ViewfoldError) -> float:
    """With jitter, so that the clients that failed together do not come back together."""
    return (error.retry_after_secs or 0) + min(0.1 * 2.0 ** min(failures, 9), 4) * random.uniform(0.5, 1)


class Transport:
    """Sends calls, with credentials, time-outs and the tries that are safe."""

    def __init__(
        self,
        url: str | None,
        credentials: Credentials,
        *,
        retry_secs: float = 20,
        request_timeout_secs: float = 30,
        on_retry: Callable[[ViewfoldError, float], None] = lambda _error, _secs: None,
        http_client: httpx.Client | None = None,
    ) -> None:
        if not (retry_secs >= 0 and request_timeout_secs > 0):
            raise invalid("retry_secs must be 0 or more, and request_timeout_secs more than 0.")
        self.url = _check_url(os.environ.get("VIEWFOLD_URL") if url is None else url)
        self.credentials = credentials
        self.on_retry = on_retry
        self._retry_secs = retry_secs
        self._timeout_secs = request_timeout_secs
        self._owns_http = http_client is None
        # Each watch holds a connection, so a cap would let watches starve appends.
        limits = httpx.Limits(max_connections=None, max_keepalive_connections=32)
        self._http = http_client or httpx.Client(limits=limits)

    def close(self) -> None:
        if self._owns_http:
            self._http.close()

    def json(self, call: Call) -> Any:
        try:
            return self.send(call).json()
        except ValueError as error:
            raise unexpected(f"{self.url} answered without JSON") from error

    def list_all(self, kind: type[Record], path: str, cursor: str, options: ListOptions) -> list[Record]:
        """Reads a list page by page. Its items are in the field that is named like the path's last step."""
        query: dict[str, Any] = dict(options)
        limit = options.get("limit", math.inf)
        if limit < 1:
            raise invalid("limit must be at least 1.")
        items: list[Any] = []
        while True:
            query["limit"] = min(limit - len(items), _PAGE_ITEMS_MAX)
            page = self.json(Call("GET", path, "read", query=query))
            items += page[path.rpartition("/")[2]]
            if not page["has_more"] or len(items) >= limit:
                return [load(kind, item) for item in items]
            if items:
                query["start_after"] = items[-1][cursor]

    def remove(self, path: str, **query: Any) -> None:
        """Deletes by id. When a repeat finds nothing, the try before it has done the work."""
        try:
            self.send(Call("DELETE", path, "idempotent", query=query))
        except ViewfoldError as error:
            if not (error.code == "not_found" and error.outcome_unknown):
                raise

    def send(self, call: Call) -> httpx.Response:
        safe_until = -math.inf if call.kind == "once" else time.monotonic() + call.idempotent_secs
        failures, renewals, in_doubt, give_up_at = 0, 0, False, math.inf
        while True:
            bearer = None
            try:
                bearer = "" if call.anonymous else self.credentials.get()
                return self._try(call, bearer)
            except ViewfoldError as error:
                now, delay = time.monotonic(), backoff_secs(failures, error)
                # Without a bearer, it is the request for a token that has failed, and ours was not sent.
                in_doubt |= bearer is not None and call.kind != "read" and _leaves_doubt(error)
                safe = not in_doubt or now + delay < safe_until
                # Twice, since a token that is handed over or short-lived can expire on its way.
                renewable = self.credentials.renewable and renewals < 2
                if error.code == "unauthorized" and bearer and safe and renewable:
                    renewals += 1
                    self.credentials.drop(bearer)
                    continue
                if failures == 0:
                    give_up_at = now + (0 if call.single_try else self._retry_secs)
                failures += 1
                if not is_passing(error) or not safe or now + delay > give_up_at:
                    # The key is checked before the condition, so a mismatch proves that nothing was stored.
                    error.outcome_unknown = in_doubt and error.code != "sequence_mismatch"
                    raise
                self.on_retry(error, delay)
            time.sleep(delay)

    def connection_failed(self, cause: object) -> ViewfoldError:
        return error_of("connection_failed", f"No answer from {self.url}: {str(cause).rstrip('.')}.")

    def _try(self, call: Call, bearer: str) -> httpx.Response:
        headers = dict(call.headers)
        if bearer:
            headers[b"authorization"] = f"Bearer {bearer}".encode()
        if call.json is not None or call.body is not None:
            headers[b"content-type"] = (
                b"application/octet-stream" if call.json is None else b"application/json"
            )
        read_secs = max(self._timeout_secs + call.wait_secs, _STREAM_SILENCE_SECS if call.stream else 0)
        request = self._http.build_request(
            call.method,
            self.url + call.path,
            params={name: value for name, value in plain(call.query).items() if value is not None},
            content=call.body if call.json is None else bytes_of(plain(call.json)),
            headers=headers,
            timeout=httpx.Timeout(self._timeout_secs, read=read_secs),
        )
        try:
            # Following a redirect can turn a POST into a GET.
            response = self._http.send(request, stream=call.stream, follow_redirects=False)
            if response.is_success:
                return response
            try:
                response.read()
            finally:
                response.close()
        except httpx.RequestError as cause:
            raise self.connection_failed(str(cause) or type(cause).__name__) from cause
        raise _refusal_in(response, self.url)


def _refusal_in(response: httpx.Response, url: str) -> ViewfoldError:
    what = f"{url} answered with status {response.status_code}"
    code = _CODES_BY_STATUS.get(response.status_code)
    error = error_in(response.content) or (error_of(code, f"{what}.") if code else unexpected(what))
    error.status = response.status_code
    wait = response.headers.get("retry-after", "")
    with suppress(ValueError):
        secs = int(wait) if wait.isdecimal() else parsedate_to_datetime(wait).timestamp() - time.time()
        error.retry_after_secs = max(secs, 0)
    return error


def _leaves_doubt(error: ViewfoldError) -> bool:
    """Whether the request that met this error may have been carried out."""
    if error.code == "connection_failed":
        return not isinstance(error.__cause__, _NEVER_CONNECTED)
    return (error.status or 0) >= 500


def _check_url(url: str | None) -> str:
    if not url:
        raise invalid("Give the argument url, or set VIEWFOLD_URL.")
    with suppress(httpx.InvalidURL):
        parsed = httpx.URL(url)
        if parsed.userinfo:
            raise invalid("The URL cannot hold a user or a password.")
        if parsed.scheme in ("http", "https") and parsed.host and not parsed.query and not parsed.fragment:
            return url.rstrip("/")
    raise invalid(f"The URL must be like http://127.0.0.1:8080, not {url!r}.")
