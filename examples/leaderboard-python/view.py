"""The five functions that Viewfold calls. An exception fails the call, and is reported.

Import modules at the top of a file: only those that load during the build are in the component.
"""

import json
import pickle

from wit_world import exports  # generated during the build
from wit_world.imports import current

from leaderboard import Event, apply, initial, query

state = initial()


class Machine(exports.Machine):
    def init(self) -> None:
        global state
        state = initial()

    def append(self, event: bytes) -> None:
        metadata, headers = current.metadata(), dict(current.headers())
        apply(state, Event(event, metadata.sequence, metadata.timestamp, metadata.event_type, headers))

    def query(self, input: bytes) -> bytes:
        return json.dumps(query(state, json.loads(input or b"{}")), separators=(",", ":")).encode()

    def snapshot(self) -> bytes:
        # Unlike JSON, this keeps sets, tuples and keys that are not strings.
        return pickle.dumps(state)

    def restore(self, snapshot: bytes) -> None:
        global state
        state = pickle.loads(snapshot)
