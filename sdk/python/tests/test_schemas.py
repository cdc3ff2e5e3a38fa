import pytest

from viewfold import Log, SchemaAdded, SchemaIncompatibleError, SchemaViolationError


def test_schemas_are_versioned_and_enforced(log: Log) -> None:
    schema = {"type": "object", "properties": {"cents": {"type": "integer"}}}
    assert log.schemas.add("order.paid", schema) == SchemaAdded(1, duplicate=False)
    with pytest.raises(SchemaViolationError) as refused:
        log.append_batch([{"cents": 1}, {"cents": "2"}], type="order.paid")
    assert (refused.value.index, refused.value.path) == (1, "/cents")

    with pytest.raises(SchemaIncompatibleError):
        log.schemas.add("order.paid", {"type": "string"})
    log.schemas.add("order.paid", {"type": "string"}, compatibility="NONE")
    assert [each.schema for each in log.schemas.versions("order.paid")] == [schema, {"type": "string"}]
    assert [(each.type, each.version) for each in log.schemas.list()] == [("order.paid", 2)]
    assert log.async_api()["asyncapi"].startswith("3.")
    log.schemas.delete("order.paid")
    assert log.schemas.list() == []
