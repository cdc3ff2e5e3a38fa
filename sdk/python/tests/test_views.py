import os
import time
from contextlib import closing
from datetime import UTC, datetime

import pytest
from support import Connect, LossyProxy, guest

import viewfold as sdk
from viewfold import Log, Progress, View


def counter(log: Log) -> View:
    view = log.view("count")
    view.create(guest("moody"))
    return view


def test_a_query_waits_for_what_its_client_has_seen(connect: Connect, log: Log) -> None:
    view = counter(log)
    log.append_batch(["a", "slow 3000000"])
    assert view.query().json == {"count": 2}

    view.pause()
    other = connect().log(log.name)
    other.append("c")
    assert view.query().sequence == 2
    with pytest.raises(sdk.ViewPausedError) as refusal:
        other.view("count").query()
    assert refusal.value.processed_sequence == 2
    assert other.view("count").query(after=0).sequence == 2
    view.resume()
    assert view.query(after="latest").sequence == 3

    other.delete()
    counter(other.create())
    assert view.query().json == {"count": 0}


def test_a_failed_view_is_told_skipped_rebuilt_and_deleted(log: Log) -> None:
    log.append_batch(["say hello", "trap", "c"])
    view = counter(log)

    with pytest.raises(sdk.ViewFailedError, match=r"(?s)at event 2.*told to trap") as failure:
        view.caught_up()
    assert failure.value.failed_sequence == 2
    assert sdk.OutputLine("stdout", 1, "hello") in view.output()
    view.skip(2)
    view.rebuild()
    assert view.caught_up().skipped_sequences == [2]
    assert view.query().json == {"count": 2}
    with pytest.raises(sdk.QueryFailedError):
        view.query("trap")
    assert [each.view_name for each in log.views()] == ["count"]
    view.delete()
    assert log.views() == []


def test_a_view_is_replaced_questioned_and_rolled_back(log: Log) -> None:
    log.append("a", type="order.paid")
    log.append("b", type="note")
    view = counter(log)
    seen: list[Progress] = []

    assert view.deploy(guest("moody"), types=["order.*", "refund.>"]).version == 2
    stats = view.caught_up(version=2, on_progress=seen.append, timeout_secs=60)
    assert (stats.types, stats.previous_version, stats.pending) == (["order.*", "refund.>"], 1, None)
    assert seen[-1] == Progress(2, 2, 2, None)
    assert view.query().json == {"count": 1}

    view.caught_up(version=view.rollback())
    assert view.query().json == {"count": 2}
    assert view.query(at=1).json == {"count": 1}
    assert view.query(at_time=datetime(2000, 1, 1, tzinfo=UTC)).json == {"count": 0}
    audit = view.audit(queries=["", b"\xff"])
    assert audit.deterministic
    assert {check.result for check in audit.checks} == {"same"}


def test_a_watch_goes_on_across_a_cut_without_repeating(
    connect: Connect, proxy: LossyProxy, log: Log
) -> None:
    counter(log)
    log.append("a")
    failures = []

    def on_retry(error: sdk.ViewfoldError, _secs: float) -> None:
        failures.append(error.code)

    with closing(
        connect(url=proxy.url, on_retry=on_retry).log(log.name).view("count").watch(after=1)
    ) as watch:
        assert next(watch).json == {"count": 1}
        proxy.cut()
        log.append("b")
        assert next(watch).json == {"count": 2}
        assert failures == ["connection_failed"]
        log.delete()
        with pytest.raises(sdk.NotFoundError):
            next(watch)


def test_a_watch_outlives_its_token(connect: Connect, log: Log) -> None:
    counter(log)
    client = connect(url=os.environ["SHORT_TOKENS_URL"])
    with closing(client.log(log.name).view("count").watch()) as watch:
        assert next(watch).sequence == 0
        time.sleep(client.create_token().expires_in + 2)
        log.append("a")
        assert next(watch).sequence == 1
