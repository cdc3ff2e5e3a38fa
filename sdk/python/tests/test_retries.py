import os
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import Connect, LossyProxy

import viewfold as sdk
from viewfold import Appended, BatchAppended, Log, NewTenant, ViewfoldAdmin


def test_an_append_whose_response_is_lost_is_stored_once(
    connect: Connect, proxy: LossyProxy, log: Log
) -> None:
    failures = []
    lossy = connect(url=proxy.url, on_retry=lambda error, _secs: failures.append(error.code)).log(log.name)

    proxy.lose(b"/append", 2)
    assert lossy.append("a", expected_sequence=0) == Appended(1, False)
    proxy.lose(b"/append_batch")
    assert lossy.append_batch(["b", "c"]) == BatchAppended([2, 3], False)

    assert failures == ["connection_failed"] * 3
    assert [event.text for event in log.events()] == ["a", "b", "c"]


def test_what_is_not_safe_to_repeat_is_sent_once(connect: Connect, proxy: LossyProxy, log: Log) -> None:
    client = connect(url=proxy.url)
    proxy.lose(b"/append")
    with pytest.raises(sdk.UnavailableError) as unkeyed:
        client.log(log.name).append("a", idempotency_key=False)
    proxy.lose(b"POST /keys")
    with pytest.raises(sdk.UnavailableError) as creation:
        client.keys.create("lost")
    assert unkeyed.value.outcome_unknown and creation.value.outcome_unknown
    (key,) = client.keys.list(prefix="lost")
    proxy.lose(b"DELETE /keys")
    client.keys.revoke(key.api_key_id)

    proxy.lose(b"/append")
    with pytest.raises(sdk.UnavailableError) as hasty:
        connect(url=proxy.url, retry_secs=0).log(log.name).append("b")
    assert log.append("b", idempotency_key=hasty.value.idempotency_key) == Appended(2, True)

    # The tries end before the log forgets their key.
    client.log(log.name).update(duplicate_window_secs=1)
    proxy.lose(b"/append", 100)
    with pytest.raises(sdk.UnavailableError):
        client.log(log.name).append("c")
    assert [event.text for event in log.events()] == ["a", "b", "c"]


def test_an_expired_token_is_renewed(connect: Connect, log: Log) -> None:
    url = os.environ["SHORT_TOKENS_URL"]
    keyed = connect(url=url)
    tokens: list[str] = []

    def provide() -> str:
        tokens.append(keyed.create_token().access_token)
        return tokens[-1]

    provided = connect(url=url, token=provide)
    keyed.log(log.name).append("a")
    provided.log(log.name).append("b")
    fixed = connect(url=url, token=tokens[0])
    with pytest.raises(sdk.AccessError, match="expired"):
        for _ in range(300):
            fixed.logs()
            time.sleep(0.1)

    assert keyed.log(log.name).append("c").sequence == 3
    assert provided.log(log.name).append("d").sequence == 4
    assert len(set(tokens)) > 1


def test_threads_wait_out_a_rate_limit(admin: ViewfoldAdmin, tenant: NewTenant, connect: Connect) -> None:
    delays = []
    log = connect(on_retry=lambda _error, secs: delays.append(secs)).log("orders").create()
    admin.tenants.update(tenant.tenant_id, quotas={"requests_per_sec": 10})

    with ThreadPoolExecutor(8) as threads:
        stored = list(threads.map(log.append, range(40)))

    assert sorted(each.sequence for each in stored) == list(range(1, 41))
    assert min(delays) >= 1
