import builtins
import json
from base64 import b64decode, b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

from ._errors import invalid

Body: TypeAlias = (
    str | bytes | bytearray | memoryview | Mapping[str, Any] | Sequence[Any] | int | float | bool | None
)
"""Text goes as UTF-8, bytes as they are, and any other value as JSON."""


@dataclass(frozen=True, kw_only=True)
class Payload:
    """Bytes, and what they are meant to be."""

    bytes: builtins.bytes

    @property
    def text(self) -> str:
        return self.bytes.decode(errors="replace")

    @cached_property
    def json(self) -> Any:
        """Raises `ValueError` if the bytes are not JSON, and is `None` if there are none."""
        return json.loads(self.bytes) if self.bytes else None


@dataclass(frozen=True, kw_only=True)
class Answer(Payload):
    """What a view has answered, and exactly the sequence that this reflects."""

    sequence: int


@dataclass(frozen=True, kw_only=True)
class LogEvent(Payload):
    """A stored event. Its timestamp is in epoch milliseconds, and never decreases."""

    sequence: int
    timestamp: int
    type: str | None
    headers: dict[str, str]


def bytes_of(body: Body) -> bytes:
    if isinstance(body, bytes | bytearray | memoryview):
        return bytes(body)
    try:
        if not isinstance(body, str):
            body = json.dumps(body, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
        return body.encode()
    except (TypeError, ValueError) as error:
        raise invalid(f"Give text, bytes or a JSON value: {error}.") from error


def encode_body(body: bytes) -> dict[str, str]:
    """A body as a field of JSON: text where it can be."""
    try:
        return {"body": body.decode()}
    except UnicodeDecodeError:
        return {"body_base64": b64encode(body).decode()}


def decode_body(fields: Mapping[str, Any]) -> bytes:
    return str(fields["body"]).encode() if "body" in fields else b64decode(fields["body_base64"])
