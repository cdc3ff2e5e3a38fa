//go:build wasip1

// Passes bytes by the canonical ABI of the component model. It is the same for every view.
package main

import (
	"slices"
	"unsafe"
)

// list is how a list or a string lies in memory.
type list struct{ pointer, length uint32 }

func items[T any](of list) []T {
	if of.length == 0 {
		return nil
	}
	return unsafe.Slice((*T)(unsafe.Add(nil, of.pointer)), of.length)
}

// bytes makes a copy, which outlives release.
func (of list) bytes() []byte {
	return slices.Clone(items[byte](of))
}

var (
	// What the host passes in goes here if it fits. The heap cannot serve the WASI adapter, which asks for
	// its memory while Go's runtime is still starting.
	arena          [2 << 20 / 8]uint64
	used, reserved uint32
	// Keeps from the garbage collector what only the host points to.
	large  [][]uint64
	answer []byte
	result list
)

func init() {
	reserved = used
}

//go:wasmexport cabi_realloc
func realloc(_, _, _, size uint32) unsafe.Pointer {
	words := size/8 + 1
	if used+words <= uint32(len(arena)) {
		used += words
		return unsafe.Pointer(&arena[used-words])
	}
	large = append(large, make([]uint64, words))
	return unsafe.Pointer(&large[len(large)-1][0])
}

// release frees what the host has passed in, and what it was last given.
func release() {
	used, large, answer = reserved, nil, nil
}

func returning(bytes []byte) unsafe.Pointer {
	answer = bytes
	result = list{uint32(uintptr(unsafe.Pointer(unsafe.SliceData(bytes)))), uint32(len(bytes))}
	return unsafe.Pointer(&result)
}
