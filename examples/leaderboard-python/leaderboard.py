"""A leaderboard. view.py connects it to Viewfold."""

import json
from dataclasses import dataclass, field


@dataclass
class Event:
    body: bytes
    sequence: int
    timestamp: int = 0  # in milliseconds since 1970
    type: str | None = None
    headers: dict[str, str] = field(default_factory=dict)


def initial() -> dict:
    return {"season": 1, "standings": {}}


def apply(state: dict, event: Event) -> None:
    standings = state["standings"]
    if event.type == "season.ended":
        state["season"] += 1
        standings.clear()
        return
    score = json.loads(event.body)
    player, points = score.get("player"), score.get("points")
    if type(player) is not str or type(points) is not int:
        raise ValueError("a score needs a player and whole points")
    standings[player] = {
        "player": player,
        "points": points + standings.get(player, {"points": 0})["points"],
        "sequence": event.sequence,
        "timestamp": event.timestamp,
        "source": event.headers.get("ce-source"),
    }


def query(state: dict, question: dict) -> dict:
    # A tie goes to whoever got there first.
    leaders = sorted(state["standings"].values(), key=lambda one: (-one["points"], one["sequence"]))
    return {"season": state["season"], "leaders": leaders[: question.get("top", 10)]}
