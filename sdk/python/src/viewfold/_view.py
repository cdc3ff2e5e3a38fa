from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, Literal

from ._catching_up import await_catch_up
from ._errors import invalid, unexpected
from ._known_logs import KnownLog, KnownLogs
from ._options import segment
from ._payload import Answer, Body, bytes_of, encode_body
from ._records import Audit, Deployed, OutputLine, Progress, ViewStats, load
from ._transport import Call, Transport
from ._watching import Watch

_QUERY_WAIT_SECS = 10
_AUDIT_WAIT_SECS = 60
# For compiling.
_DEPLOY_WAIT_SECS = 240


class View:
    """A view of a log, by its name. It need not exist yet."""

    def __init__(self, transport: Transport, known: KnownLogs, log_name: str, name: str) -> None:
        self.log_name = log_name
        self.name = name
        self._path = "/views/" + segment("A view's name", name)
        self._transport = transport
        self._known = known

    def __repr__(self) -> str:
        return f"View({self.log_name!r}, {self.name!r})"

    def deploy(
        self,
        component: bytes,
        *,
        on_error: Literal["halt", "skip"] | None = None,
        types: Sequence[str] | None = None,
        from_: Literal["earliest"] | None = None,
        state: Literal["replay", "restore"] | None = None,
    ) -> Deployed:
        """Creates the view, or gives it a new version, which takes over once it has caught up.

        Only events of `types` reach it. `state="restore"` hands it the old version's snapshot.
        A trimmed log needs `from_="earliest"`.
        """
        return load(Deployed, self._upload("PUT", component, types, from_, on_error=on_error, state=state))

    def create(
        self,
        component: bytes,
        *,
        on_error: Literal["halt", "skip"] | None = None,
        types: Sequence[str] | None = None,
        from_: Literal["earliest"] | None = None,
    ) -> Deployed:
        """Like `deploy`, but raises `AlreadyExistsError` if the name is taken."""
        return Deployed(self._upload("POST", component, types, from_, on_error=on_error)["view_id"], 1)

    def caught_up(
        self,
        *,
        version: int | None = None,
        on_progress: Callable[[Progress], None] | None = None,
        timeout_secs: float | None = None,
    ) -> ViewStats:
        """Returns once a version has caught up and answers queries, and raises if it fails.

        By default that is the pending version, or else the one that answers.
        """
        return await_catch_up(self.stats, version, on_progress, timeout_secs)

    def query(
        self,
        input: Body = b"",
        *,
        after: int | Literal["latest"] | None = None,
        at: int | None = None,
        at_time: datetime | str | int | None = None,
        timeout_ms: int | None = None,
    ) -> Answer:
        """By default the answer includes all that this client has appended to the log, or seen of it.

        `after=0` takes any answer. `at` and `at_time` (also ISO 8601 or epoch ms) ask about the past.
        """
        body = bytes_of(input)
        by_default = after is None and at is None and at_time is None
        wait_secs = _secs(timeout_ms, _QUERY_WAIT_SECS)

        def ask(log: KnownLog) -> Answer:
            path = f"{log.path}{self._path}/query"
            when = {"after": log.seen} if by_default else {"after": after, "at": at, "at_time": at_time}
            query = {**when, "timeout_ms": timeout_ms}
            call = Call("POST", path, "read", query=query, body=body, wait_secs=wait_secs)
            response = self._transport.send(call)
            sequence = response.headers.get("viewfold-sequence", "")
            if not sequence.isdecimal():
                raise unexpected("The answer lacks the header Viewfold-Sequence")
            log.see(int(sequence))
            return Answer(sequence=int(sequence), bytes=response.content)

        return self._known.use(self.log_name, ask)

    def watch(
        self,
        input: Body = b"",
        *,
        after: int | Literal["latest"] | None = None,
        timeout_ms: int | None = None,
    ) -> Generator[Answer, None, None]:
        """The answer now, and again whenever it changes, across lost connections. Close it to stop."""
        body = bytes_of(input)

        def begin(log: KnownLog) -> Watch:
            query = {"after": log.seen if after is None else after, "timeout_ms": timeout_ms}
            path, wait_secs = f"{log.path}{self._path}/watch", _secs(timeout_ms, _QUERY_WAIT_SECS)
            return Watch(
                self._transport, log, Call("POST", path, "read", query=query, body=body, wait_secs=wait_secs)
            )

        yield from self._known.use(self.log_name, begin).answers()

    def stats(self) -> ViewStats:
        return load(ViewStats, self._call(Call("GET", "/stats", "read")))

    def output(self, *, version: int | None = None) -> list[OutputLine]:
        """What the guest printed lately: the version that answers, or the one that is named."""
        call = Call("GET", "/output", "read", query={"version": version}, wait_secs=_QUERY_WAIT_SECS)
        return [load(OutputLine, line) for line in self._call(call)["lines"]]

    def audit(
        self,
        *,
        queries: Iterable[Body] | None = None,
        until: int | None = None,
        timeout_ms: int | None = None,
    ) -> Audit:
        """Replays the log in fresh instances, and compares them with the live view."""
        if isinstance(queries, str | bytes):
            raise invalid("queries is a list of inputs.")
        encoded = [encode_body(bytes_of(query)) for query in queries or ()]
        json: dict[str, Any] = {} if until is None else {"until": until}
        if queries is not None:
            json["queries"] = [query.get("body", query) for query in encoded]
        wait_secs = _secs(timeout_ms, _AUDIT_WAIT_SECS)
        call = Call(
            "POST", "/audit", "read", query={"timeout_ms": timeout_ms}, json=json, wait_secs=wait_secs
        )
        return load(Audit, self._call(call))

    def pause(self) -> None:
        """Stops applying events. The view goes on answering."""
        self._call(Call("POST", "/pause", "idempotent"))

    def resume(self) -> None:
        """Goes on after a pause, or tries a failed event again."""
        self._call(Call("POST", "/resume", "idempotent"))

    def skip(self, sequence: int) -> None:
        """Records the event that the view failed at as skipped, and goes on."""
        self._call(Call("POST", "/skip", "idempotent", json={"sequence": sequence}))

    def rebuild(self) -> None:
        """Drops the snapshots and replays the log."""
        self._call(Call("POST", "/rebuild", "once"))

    def rollback(self) -> int:
        """Drops the pending version. Without one, the previous version takes over once it has caught up.

        Returns the version that is to answer.
        """
        return int(self._call(Call("POST", "/rollback", "once"))["version"])

    def delete(self) -> None:
        self._call(Call("DELETE", "", "once"))

    def _upload(
        self,
        method: str,
        component: bytes,
        types: Sequence[str] | None,
        from_: str | None,
        **query: str | None,
    ) -> Any:
        if not isinstance(component, bytes | bytearray | memoryview):
            raise invalid("Give the component's bytes, as Path.read_bytes() does.")
        query["from"] = from_
        query["types"] = types if types is None or isinstance(types, str) else ",".join(types)
        # A repeat would make one more version, and leave a rollback nothing older to go back to.
        call = Call(method, "", "once", query=query, body=bytes(component), wait_secs=_DEPLOY_WAIT_SECS)
        return self._call(call)

    def _call(self, call: Call) -> Any:
        return self._known.use(
            self.log_name,
            lambda log: self._transport.json(replace(call, path=log.path + self._path + call.path)),
        )


def _secs(timeout_ms: int | None, default_secs: float) -> float:
    return default_secs if timeout_ms is None else max(timeout_ms, 0) / 1000
