// A leaderboard. machine.go connects it to Viewfold.
package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"slices"
)

type Event struct {
	Body     []byte
	Sequence uint64
	// In milliseconds since 1970.
	Timestamp uint64
	// Empty if the event has none.
	Type    string
	Headers map[string]string
}

// Standing is a player's total, and the event that last changed it.
type Standing struct {
	Player    string  `json:"player"`
	Points    int64   `json:"points"`
	Sequence  uint64  `json:"sequence"`
	Timestamp uint64  `json:"timestamp"`
	Source    *string `json:"source"`
}

// View is the whole state. The snapshot is its JSON, which holds only the fields with a capital letter.
type View struct {
	Season    int
	Standings map[string]Standing
}

func NewView() *View {
	return &View{Season: 1, Standings: map[string]Standing{}}
}

func (view *View) Apply(event Event) error {
	if event.Type == "season.ended" {
		view.Season++
		clear(view.Standings)
		return nil
	}
	var score struct {
		Player *string
		Points *int64
	}
	if err := json.Unmarshal(event.Body, &score); err != nil {
		return err
	}
	if score.Player == nil || score.Points == nil {
		return errors.New("a score needs a player and whole points")
	}
	standing := Standing{
		Player:    *score.Player,
		Points:    *score.Points + view.Standings[*score.Player].Points,
		Sequence:  event.Sequence,
		Timestamp: event.Timestamp,
	}
	if source, found := event.Headers["ce-source"]; found {
		standing.Source = &source
	}
	view.Standings[standing.Player] = standing
	return nil
}

func (view *View) Query(input []byte) ([]byte, error) {
	question := struct{ Top uint }{Top: 10}
	if len(input) > 0 {
		if err := json.Unmarshal(input, &question); err != nil {
			return nil, err
		}
	}
	leaders := slices.AppendSeq([]Standing{}, maps.Values(view.Standings))
	// A map has no order, so ties must be broken. They go to whoever got there first.
	slices.SortFunc(leaders, func(a, b Standing) int {
		return cmp.Or(cmp.Compare(b.Points, a.Points), cmp.Compare(a.Sequence, b.Sequence))
	})
	leaders = leaders[:min(uint(len(leaders)), question.Top)]
	return json.Marshal(map[string]any{"season": view.Season, "leaders": leaders})
}

func main() {}
