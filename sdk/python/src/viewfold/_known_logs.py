import threading
from collections.abc import Callable
from typing import TypeVar

from ._errors import ViewfoldError
from ._options import segment
from ._records import LogInfo, load
from ._transport import Call, Transport

Result = TypeVar("Result")


def log_path(name: str) -> str:
    return "/logs/" + segment("A log's name", name)


class KnownLog:
    """One log, by its id: another that is created under the same name is another of these."""

    def __init__(self, log_id: str) -> None:
        self.id = log_id
        self.path = f"/logs/{log_id}"
        self.duplicate_window_secs = 0
        self.seen = 0
        """The highest sequence that this client has seen."""
        self._lock = threading.Lock()

    def see(self, sequence: int) -> None:
        with self._lock:
            self.seen = max(self.seen, sequence)


class KnownLogs:
    """What a client remembers of its logs.

    A sequence means something only in the log that gave it, so requests name the log's id, and a
    deleted log answers at once instead of leaving a query to wait.
    """

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._lock = threading.Lock()
        # By name and by id.
        self._logs: dict[str, KnownLog] = {}

    def use(self, name: str, work: Callable[[KnownLog], Result]) -> Result:
        """Runs `work` on the log that has this name now."""
        tries = 0
        while True:
            log = self._logs.get(name) or self._load(name)
            try:
                return work(log)
            except ViewfoldError as error:
                if error.code != "log_not_found":
                    raise
                self._drop(name, log)
                tries += 1
                # A write that may have reached the deleted log must not reach its successor too.
                if error.outcome_unknown or tries == 3:
                    raise

    def learn(self, info: LogInfo) -> KnownLog:
        with self._lock:
            log = self._logs.get(info.log_id) or KnownLog(info.log_id)
            log.duplicate_window_secs = info.duplicate_window_secs
            self._logs[info.log_id] = self._logs[info.name] = log
            return log

    def forget(self, name: str) -> None:
        if log := self._logs.get(name):
            self._drop(name, log)

    def _load(self, name: str) -> KnownLog:
        return self.learn(load(LogInfo, self._transport.json(Call("GET", log_path(name), "read"))))

    def _drop(self, name: str, log: KnownLog) -> None:
        with self._lock:
            for key in (name, log.id):
                if self._logs.get(key) is log:
                    del self._logs[key]
