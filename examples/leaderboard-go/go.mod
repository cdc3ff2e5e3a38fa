module leaderboard

go 1.24
