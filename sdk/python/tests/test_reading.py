from datetime import UTC, datetime
from itertools import islice

import pytest
from support import Connect, LossyProxy, guest

from viewfold import FencedError, HistoryTrimmedError, Log, LogClosedError, Retention


def test_a_log_is_read_by_time_tail_and_type(log: Log) -> None:
    log.append("a", type="order.paid")
    log.append_batch([str(n) for n in range(2_500)])
    log.append("b", type="order.sent")

    assert len(list(log.events(since=datetime(2000, 1, 1, tzinfo=UTC)))) == 2_502
    assert [event.sequence for event in log.events(tail=1_200, limit=1_100)] == list(range(1_303, 2_403))
    assert [event.text for event in log.events(types=["order.*", "x"])] == ["a", "b"]
    assert log.read(tail=0, wait_ms=10).events == []


def test_follow_survives_lost_answers_and_ends_with_the_log(
    log: Log, connect: Connect, proxy: LossyProxy
) -> None:
    log.append_batch(["a", "b"])
    failures: list[str] = []
    reader = connect(url=proxy.url, on_retry=lambda error, _secs: failures.append(error.code))
    following = reader.log("orders").follow(tail=1)
    assert next(following).text == "b"

    proxy.lose(b"/events", 2)
    log.append_batch(["c", "d"])
    assert [event.text for event in islice(following, 2)] == ["c", "d"]
    log.append("e")
    log.close()
    assert [event.text for event in following] == ["e"]
    assert failures == ["connection_failed"] * 2


def test_a_page_comes_again_until_it_is_confirmed(log: Log) -> None:
    log.append_batch(["a", "b", "c", "d"])
    log.close()
    consumer = log.consumer("mail").ensure(from_=2)
    assert consumer.fetch(limit=1) == consumer.fetch(limit=1)
    assert consumer.confirm(2).lag == 2
    assert [page.events[0].text for page in consumer.pages(limit=1)] == ["c", "d"]
    assert [(each.name, each.lag) for each in log.consumers()] == [("mail", 0)]
    consumer.delete()
    assert log.consumers() == []


def test_a_log_is_bounded_trimmed_fenced_and_closed(log: Log) -> None:
    assert log.update(retention={"max_events": 100}).retention == Retention(None, None, 100)
    log.append_batch(["a", "b"])
    assert log.trim(2).first_sequence == 2
    with pytest.raises(HistoryTrimmedError):
        log.read(from_=1)
    assert log.view("late").deploy(guest("moody"), from_="earliest").version == 1

    assert log.fence("mine").fenced
    with pytest.raises(FencedError):
        log.append("c")
    assert log.append("c", fencing_token="mine").sequence == 3
    assert log.close().closed
    with pytest.raises(LogClosedError):
        log.append("d")
