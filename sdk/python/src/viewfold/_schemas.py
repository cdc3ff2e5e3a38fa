from typing import Unpack

from ._options import ListOptions, segment
from ._payload import Body, bytes_of
from ._records import Compatibility, SchemaAdded, SchemaVersion, load
from ._transport import Call, Transport


class Schemas:
    """A log's JSON Schemas, by event type."""

    def __init__(self, transport: Transport, log_path: str) -> None:
        self._transport = transport
        self._path = f"{log_path}/schemas"

    def add(self, type: str, schema: Body, *, compatibility: Compatibility | None = None) -> SchemaAdded:
        """Adds a version, unless this is the newest already. The schema is a JSON value, or its text."""
        query = {"compatibility": compatibility}
        call = Call("POST", self._path_of(type), "idempotent", query=query, body=bytes_of(schema))
        added = self._transport.json(call)
        return SchemaAdded(added["version"], added.get("duplicate", False))

    def versions(self, type: str) -> list[SchemaVersion]:
        """Oldest first."""
        found = self._transport.json(Call("GET", self._path_of(type), "read"))
        return [load(SchemaVersion, each) for each in found["versions"]]

    def list(self, **options: Unpack[ListOptions]) -> list[SchemaVersion]:
        """The newest version of each type."""
        return self._transport.list_all(SchemaVersion, self._path, "type", options)

    def delete(self, type: str, *, before: int | None = None) -> None:
        """Deletes all versions, or with `before` the older ones below it."""
        self._transport.json(Call("DELETE", self._path_of(type), "once", query={"before": before}))

    def _path_of(self, type: str) -> str:
        return f"{self._path}/{segment('An event type', type)}"
