import pickle
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import pytest
from support import Connect

import viewfold as sdk
from viewfold import Appended, Log, NewEvent, NewTenant, ViewfoldAdmin


def test_events_of_every_kind_come_back_as_they_went_in(connect: Connect) -> None:
    client = connect()
    log = client.log("café/100% ?#").create()
    binary = bytes(range(256))

    assert log.append({"item": "tea"}, type="café.paid", headers={"ce-id": "√"}) == Appended(1, False)
    log.append(binary)
    log.append_batch(["one", b"two", [3]])
    assert log.append_batch(["", "a\nb", NewEvent(binary, "raw", {"a": "b"})]).sequences == [6, 7, 8]

    events = log.read().events
    expected = [
        (b'{"item":"tea"}', "café.paid", {"ce-id": "√"}),
        *[(body, None, {}) for body in (binary, b"one", b"two", b"[3]", b"", b"a\nb")],
        (binary, "raw", {"a": "b"}),
    ]
    assert [(event.bytes, event.type, event.headers) for event in events] == expected
    assert (events[0].json, events[2].text, log.body(2)) == ({"item": "tea"}, "one", binary)
    copy = client.log("copy").create()
    copy.append_batch(events)
    assert [(event.bytes, event.type, event.headers) for event in copy.events()] == expected


def test_events_goes_through_the_pages_within_its_bounds(log: Log) -> None:
    assert list(log.events()) == []
    log.append_batch(range(1, 2501))

    assert [event.json for event in log.events()] == list(range(1, 2501))
    assert [event.sequence for event in log.events(from_=10, limit=1001)] == list(range(10, 1011))
    assert [event.sequence for event in log.events(from_=5, until=9, max_bytes=1)] == [5, 6, 7, 8, 9]


def test_logs_are_made_listed_changed_and_deleted(connect: Connect) -> None:
    client = connect()
    client.log("a").create(duplicate_window_secs=60)
    client.log("a").ensure(duplicate_window_secs=5)
    client.log("b").ensure()
    with pytest.raises(sdk.AlreadyExistsError):
        client.log("a").create()

    assert [(log.name, log.duplicate_window_secs) for log in client.logs()] == [("a", 60), ("b", 3600)]
    assert [log.name for log in client.logs(limit=1) + client.logs(start_after="a")] == ["a", "b"]
    assert client.log("a").update(duplicate_window_secs=None).duplicate_window_secs == 3600
    client.log("b").delete()
    with pytest.raises(sdk.NotFoundError, match='no log "b"'):
        client.log("b").append("x")


def test_a_key_goes_with_its_descendants(admin: ViewfoldAdmin, tenant: NewTenant, connect: Connect) -> None:
    client = connect()
    first, second = (client.keys.create("leaked", role="owner") for _ in range(2))
    for leaked in (first, second):
        assert connect(api_key=leaked.api_key).keys.create("heir").created_by == leaked.api_key_id

    client.keys.revoke(first.api_key_id, descendants=True)
    admin.tenants.revoke_key(tenant.tenant_id, second.api_key_id, descendants=True)

    assert [each.name for each in admin.tenants.list_keys(tenant.tenant_id)] == ["first key"]


def test_keys_and_tenants(admin: ViewfoldAdmin, tenant: NewTenant, connect: Connect) -> None:
    client = connect()
    key = client.keys.create("page", role="reader", expires_at=datetime(2099, 1, 1, tzinfo=UTC))
    assert key.api_key not in repr(key)
    assert [each.expires_at for each in client.keys.list(prefix="page")] == [4_070_908_800]
    reader = connect(api_key=key.api_key)
    with pytest.raises(sdk.AccessError) as refusal:
        reader.log("a").create()
    assert (refusal.value.code, refusal.value.status) == ("forbidden", 403)
    client.keys.revoke(key.api_key_id)
    with pytest.raises(sdk.AccessError, match="revoked"):
        reader.logs()

    assert admin.tenants.update(tenant.tenant_id, name="acme", quotas={"max_logs": 0}).quotas.max_logs == 0
    with pytest.raises(sdk.LimitError) as limit:
        client.log("a").ensure()
    assert (limit.value.code, limit.value.retry_after_secs) == ("quota_exceeded", 60)
    assert admin.tenants.create_key(tenant.tenant_id, "spare").role == "member"
    assert client.usage() == admin.tenants.get(tenant.tenant_id)
    assert client.usage().usage.keys == 2
    assert [each.tenant_id for each in admin.tenants.list(prefix="acme")] == [tenant.tenant_id]
    before = len(client.jwks()["keys"])
    admin.rotate_signing_key()
    assert [worker.node_id for worker in admin.workers()] == ["worker-1"]
    assert len(client.jwks()["keys"]) > before
    assert client.is_ready()
    admin.tenants.delete(tenant.tenant_id)
    with pytest.raises(sdk.NotFoundError):
        admin.tenants.get(tenant.tenant_id)


def test_a_mismatch_names_the_last_sequence_also_in_another_process(log: Log) -> None:
    log.append("a")
    with pytest.raises(sdk.SequenceMismatchError) as refusal:
        log.append("b", expected_sequence=0)
    copy = pickle.loads(pickle.dumps(refusal.value))
    assert (copy.last_sequence, copy.status, str(copy)) == (1, 409, refusal.value.message)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda _log: sdk.Viewfold("localhost:8080", "key"), "URL must be like"),
        (lambda _log: sdk.Viewfold(api_key=" "), "API key is empty"),
        (lambda log: log.view(".."), "name cannot be '..'"),
        (lambda log: log.append({1, 2}), "set is not JSON"),
        (lambda log: log.append(float("nan")), "JSON value"),
        (lambda log: log.append("\ud800"), "surrogate"),
        (lambda log: log.append("x", expected=0), "no option 'expected'"),
        (lambda log: log.append("x", type="a\nb"), "control characters"),
        (lambda log: log.append("x", headers={"author": "me"}), "would not be stored"),
        (lambda log: log.append_batch("abc"), "list of events"),
        (lambda log: log.append_batch([]), "no events"),
        (lambda log: log.view("v").deploy("view.wasm"), "component's bytes"),
        (lambda log: log.view("v").query(at_time=datetime(2030, 1, 1)), "zone"),
    ],
)
def test_bad_input_is_refused_with_its_cause(log: Log, attempt: Callable[[Any], None], message: str) -> None:
    with pytest.raises(sdk.InvalidRequestError, match=message):
        attempt(log)
    assert log.info().last_sequence == 0
