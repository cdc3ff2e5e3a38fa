package main

import (
	"strings"
	"testing"
)

func TestPointsAddUp(t *testing.T) {
	view := NewView()
	for index, body := range []string{
		`{"player":"ada","points":30}`,
		`{"player":"bob","points":40}`,
		`{"player":"ada","points":20}`,
	} {
		if err := view.Apply(Event{Body: []byte(body), Sequence: uint64(index + 1)}); err != nil {
			t.Fatal(err)
		}
	}

	answer, err := view.Query([]byte(`{"top":1}`))

	if err != nil || !strings.Contains(string(answer), `"player":"ada","points":50`) {
		t.Fatalf("got %s, %v", answer, err)
	}
}
