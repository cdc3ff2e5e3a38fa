//go:build wasip1

// The five functions that Viewfold calls. A panic fails the call, and its message is reported.
package main

import (
	"encoding/json"
	"unsafe"
)

var view *View

//go:wasmexport primatomic:machine/machine@0.0.1#init
func machineInit() {
	view = NewView()
}

//go:wasmexport primatomic:machine/machine@0.0.1#append
func machineAppend(pointer, length uint32) {
	event := currentEvent(list{pointer, length}.bytes())
	release()
	must(view.Apply(event))
}

//go:wasmexport primatomic:machine/machine@0.0.1#query
func machineQuery(pointer, length uint32) unsafe.Pointer {
	input := list{pointer, length}.bytes()
	release()
	answer, err := view.Query(input)
	must(err)
	return returning(answer)
}

//go:wasmexport primatomic:machine/machine@0.0.1#snapshot
func machineSnapshot() unsafe.Pointer {
	snapshot, err := json.Marshal(view)
	must(err)
	return returning(snapshot)
}

//go:wasmexport primatomic:machine/machine@0.0.1#restore
func machineRestore(pointer, length uint32) {
	snapshot := list{pointer, length}.bytes()
	release()
	view = NewView()
	must(json.Unmarshal(snapshot, view))
}

//go:wasmimport viewfold:event/current@0.1.0 metadata
func hostMetadata(result unsafe.Pointer)

//go:wasmimport viewfold:event/current@0.1.0 headers
func hostHeaders(result unsafe.Pointer)

func currentEvent(body []byte) Event {
	var metadata struct {
		sequence, timestamp uint64
		hasType             bool
		eventType           list
	}
	hostMetadata(unsafe.Pointer(&metadata))
	event := Event{Body: body, Sequence: metadata.sequence, Timestamp: metadata.timestamp}
	if metadata.hasType {
		event.Type = string(metadata.eventType.bytes())
	}

	var headers list
	hostHeaders(unsafe.Pointer(&headers))
	event.Headers = make(map[string]string, headers.length)
	for _, pair := range items[[2]list](headers) {
		event.Headers[string(pair[0].bytes())] = string(pair[1].bytes())
	}
	return event
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}
