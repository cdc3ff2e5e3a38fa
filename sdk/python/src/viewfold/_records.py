"""What the API describes. `created_at` and `expires_at` are in epoch seconds."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Literal, TypeAlias, TypeVar, get_args, get_origin

Role: TypeAlias = Literal["owner", "member", "reader"]
Compatibility: TypeAlias = Literal[
    "NONE", "BACKWARD", "FORWARD", "FULL", "BACKWARD_TRANSITIVE", "FORWARD_TRANSITIVE", "FULL_TRANSITIVE"
]


@dataclass(frozen=True)
class Appended:
    sequence: int
    duplicate: bool
    """The idempotency key that you gave was known, so nothing new was stored."""


@dataclass(frozen=True)
class BatchAppended:
    sequences: list[int]
    duplicate: bool


@dataclass(frozen=True)
class Retention:
    """`None` is no bound."""

    max_age_secs: int | None
    max_bytes: int | None
    max_events: int | None


@dataclass(frozen=True)
class RetentionHolder:
    """A view that needs the events after `sequence`, though they are trimmed."""

    view: str
    version: int | None
    sequence: int
    reason: str


@dataclass(frozen=True)
class LogInfo:
    log_id: str
    name: str
    first_sequence: int
    last_sequence: int
    bytes: int
    closed: bool
    fenced: bool
    created_at: int
    duplicate_window_secs: int
    retention: Retention
    retention_held_by: list[RetentionHolder]


@dataclass(frozen=True)
class ConsumerInfo:
    name: str
    types: list[str] | None
    confirmed_sequence: int
    last_sequence: int
    lag: int
    """How many events follow the cursor, whatever their type."""
    created_at: int


@dataclass(frozen=True)
class SchemaVersion:
    type: str
    version: int
    compatibility: Compatibility
    created_at: int
    schema: dict[str, Any] | bool


@dataclass(frozen=True)
class SchemaAdded:
    version: int
    duplicate: bool
    """It was the newest version already."""


@dataclass(frozen=True)
class VersionStats:
    version: int
    leader_status: Literal["catching_up", "ready", "paused", "failed"] | None
    leader_node_id: str | None
    processed_sequence: int
    snapshot_sequence: int
    memory_bytes: int
    on_error: Literal["halt", "skip"]
    types: list[str] | None
    skipped_sequences: list[int]
    error: str | None
    failed_sequence: int | None
    error_kind: str | None


@dataclass(frozen=True)
class ViewStats(VersionStats):
    """The stats of the version that answers, and more."""

    view_id: str
    view_name: str
    log_name: str
    last_sequence: int
    created_at: int
    pending_version: int | None
    previous_version: int | None
    pending: VersionStats | None
    """The version that takes over once it has caught up."""


@dataclass(frozen=True)
class Deployed:
    view_id: str
    version: int


@dataclass(frozen=True)
class Progress:
    version: int
    processed_sequence: int
    last_sequence: int
    error: str | None
    """What keeps going wrong, while the version still tries."""


@dataclass(frozen=True)
class OutputLine:
    stream: Literal["stdout", "stderr"]
    sequence: int
    text: str


@dataclass(frozen=True)
class AuditCheck:
    name: str
    result: Literal["same", "snapshots_differ", "answers_differ", "failed", "skipped"]
    detail: str


@dataclass(frozen=True)
class Audit:
    deterministic: bool
    sequence: int
    checks: list[AuditCheck]
    cause: str | None
    message: str
    first_bad_sequence: int | None


@dataclass(frozen=True)
class Key:
    api_key_id: str
    name: str
    role: Role
    log_prefix: str | None
    expires_at: int | None
    created_at: int
    created_by: str | None = field(default=None, kw_only=True)
    """The id of the key that made it. `None` if the operator did, or if that is not known."""


@dataclass(frozen=True)
class NewKey(Key):
    api_key: str = field(repr=False)
    """Shown only this once."""


@dataclass(frozen=True)
class Token:
    access_token: str = field(repr=False)
    token_type: str
    expires_in: int


@dataclass(frozen=True)
class Quotas:
    """`None` means no limit."""

    max_logs: int | None
    max_views: int | None
    max_keys: int | None
    max_storage_bytes: int | None
    requests_per_sec: int | None


@dataclass(frozen=True)
class Tenant:
    tenant_id: str
    name: str
    quotas: Quotas
    created_at: int


@dataclass(frozen=True)
class NewTenant(Tenant):
    api_key: str = field(repr=False)
    """An owner's key, shown only this once."""


@dataclass(frozen=True)
class Usage:
    logs: int
    views: int
    keys: int
    storage_bytes: int
    log_bytes: int
    component_bytes: int
    snapshot_bytes: int


@dataclass(frozen=True)
class TenantUsage(Tenant):
    usage: Usage


@dataclass(frozen=True)
class WorkerInfo:
    node_id: str
    status: Literal["ready", "draining", "silent"]
    views: int
    """The versions of views that it leads, asleep or awake."""
    silent_ms: int
    """How long ago the gateway saw its last heartbeat."""


Record = TypeVar("Record")


def load(kind: type[Record], values: Mapping[str, Any]) -> Record:
    """Leaves out the fields that a newer server has added."""
    assert is_dataclass(kind)
    return kind(**{each.name: _convert(each.type, values.get(each.name)) for each in fields(kind)})


def _convert(kind: Any, value: Any) -> Any:
    if isinstance(value, list) and get_origin(kind) is list:
        return [_convert(get_args(kind)[0], item) for item in value]
    if isinstance(value, dict):
        for each in (kind, *get_args(kind)):
            if isinstance(each, type) and is_dataclass(each):
                return load(each, value)
    return value
