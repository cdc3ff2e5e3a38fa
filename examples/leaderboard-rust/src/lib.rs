//! A leaderboard. `machine.rs` connects it to Viewfold.
#![cfg_attr(not(target_family = "wasm"), allow(dead_code))]

#[cfg(target_family = "wasm")]
mod machine;

use serde::{Deserialize, Serialize};
use std::cmp::Reverse;
use std::collections::BTreeMap;

pub struct Event {
    pub body: Vec<u8>,
    pub sequence: u64,
    /// In milliseconds since 1970.
    pub timestamp: u64,
    pub event_type: Option<String>,
    pub headers: BTreeMap<String, String>,
}

#[derive(Deserialize)]
struct Score {
    player: String,
    points: i64,
}

/// A player's total, and the event that last changed it.
#[derive(Serialize, Deserialize)]
struct Standing {
    player: String,
    points: i64,
    sequence: u64,
    timestamp: u64,
    source: Option<String>,
}

#[derive(Default, Deserialize)]
struct Question {
    top: Option<usize>,
}

/// The whole state, which is also the snapshot.
#[derive(Default, Serialize, Deserialize)]
pub struct View {
    seasons_ended: u64,
    standings: BTreeMap<String, Standing>,
}

impl View {
    pub fn apply(&mut self, mut event: Event) -> serde_json::Result<()> {
        if event.event_type.as_deref() == Some("season.ended") {
            self.seasons_ended += 1;
            self.standings.clear();
            return Ok(());
        }
        let Score { player, points } = serde_json::from_slice(&event.body)?;
        let standing = Standing {
            points: points + self.standings.get(&player).map_or(0, |old| old.points),
            player: player.clone(),
            sequence: event.sequence,
            timestamp: event.timestamp,
            source: event.headers.remove("ce-source"),
        };
        self.standings.insert(player, standing);
        Ok(())
    }

    pub fn query(&self, input: &[u8]) -> serde_json::Result<serde_json::Value> {
        let question = match input {
            [] => Question::default(),
            _ => serde_json::from_slice(input)?,
        };
        let mut leaders: Vec<_> = self.standings.values().collect();
        // A tie goes to whoever got there first.
        leaders.sort_by_key(|standing| (Reverse(standing.points), standing.sequence));
        leaders.truncate(question.top.unwrap_or(10));
        Ok(serde_json::json!({ "season": self.seasons_ended + 1, "leaders": leaders }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_add_up() -> serde_json::Result<()> {
        let mut view = View::default();
        for (sequence, (player, points)) in (1..).zip([("ada", 30), ("bob", 40), ("ada", 20)]) {
            view.apply(Event {
                body: format!(r#"{{"player":"{player}","points":{points}}}"#).into(),
                sequence,
                timestamp: 0,
                event_type: None,
                headers: BTreeMap::new(),
            })?;
        }

        let answer = view.query(b"")?;

        assert_eq!(answer["leaders"][0]["player"], "ada");
        assert_eq!(answer["leaders"][0]["points"], 50);
        Ok(())
    }
}
