import json
import unittest

from leaderboard import Event, apply, initial, query


class LeaderboardTest(unittest.TestCase):
    def test_points_add_up(self):
        state = initial()
        for sequence, (player, points) in enumerate([("ada", 30), ("bob", 40), ("ada", 20)], 1):
            apply(state, Event(json.dumps({"player": player, "points": points}).encode(), sequence))

        [leader] = query(state, {"top": 1})["leaders"]

        self.assertEqual((leader["player"], leader["points"]), ("ada", 50))
