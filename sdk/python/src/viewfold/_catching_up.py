import math
import time
from collections.abc import Callable

from ._errors import error_of
from ._records import Progress, VersionStats, ViewStats

# Another gateway than the one that took a deploy may not know of it yet.
_ABSENT_POLLS_MAX = 8


def await_catch_up(
    read_stats: Callable[[], ViewStats],
    version: int | None,
    on_progress: Callable[[Progress], None] | None,
    timeout_secs: float | None,
) -> ViewStats:
    deadline = time.monotonic() + (math.inf if timeout_secs is None else timeout_secs)
    stats = read_stats()
    version = (stats.pending or stats).version if version is None else version
    which = f"Version {version} of the view {stats.view_name}"
    goal, absent, delay = stats.last_sequence, 0, 0.025
    while True:
        own = next((each for each in (stats.pending, stats) if each and each.version == version), None)
        if own:
            if on_progress:
                on_progress(Progress(version, own.processed_sequence, stats.last_sequence, own.error))
            _assert_running(own, which)
            if own is stats and own.leader_status == "ready" and own.processed_sequence >= goal:
                return stats
        elif (absent := absent + 1) > _ABSENT_POLLS_MAX:
            message = f"{which} neither answers nor is pending. It may have been replaced or rolled back."
            raise error_of("not_found", message)
        if time.monotonic() >= deadline:
            details = {"processed_sequence": own.processed_sequence if own else None}
            raise error_of("view_behind", f"{which} has not caught up in {timeout_secs} s.", details)
        time.sleep(delay)
        delay = min(2 * delay, 0.4)
        stats = read_stats()


def _assert_running(own: VersionStats, which: str) -> None:
    if own.leader_status == "failed":
        where = f" at event {own.failed_sequence}" if own.failed_sequence else ""
        details = {"failed_sequence": own.failed_sequence}
        why = (own.error or "").removeprefix(f"The view failed at sequence {own.failed_sequence}: ")
        raise error_of("view_failed", f"{which} failed{where}: {why}", details)
    if own.leader_status == "paused":
        message = f"{which} is paused at sequence {own.processed_sequence}. Resume it."
        raise error_of("view_paused", message, {"processed_sequence": own.processed_sequence})
