;; A core module that asks about the event in `append` and `query`, and whose snapshot is its whole memory.
;; The metadata is at 16 and the headers at 48. An event with a body makes it give a bad address.
(module
  (import "viewfold:event/current@0.1.0" "metadata" (func $metadata (param i32)))
  (import "viewfold:event/current@0.1.0" "headers" (func $headers (param i32)))
  (memory (export "memory") 1)
  ;; A new page each time, so that the host's view of the memory is always stale.
  (func (export "cabi_realloc") (param i32 i32 i32 i32) (result i32)
    (i32.shl (memory.grow (i32.const 1)) (i32.const 16)))
  (func $ask
    (call $metadata (i32.const 16))
    (call $headers (i32.const 48)))
  (func (export "primatomic:machine/machine@0.0.1#init"))
  (func (export "primatomic:machine/machine@0.0.1#append") (param i32) (param $length i32)
    (if (local.get $length) (then (call $metadata (i32.const -8))))
    (call $ask))
  (func (export "primatomic:machine/machine@0.0.1#query") (param i32 i32) (result i32)
    (call $ask)
    (i32.const 8))
  (func (export "primatomic:machine/machine@0.0.1#snapshot") (result i32)
    (i32.store (i32.const 4) (i32.shl (memory.size) (i32.const 16)))
    (i32.const 0))
  (func (export "primatomic:machine/machine@0.0.1#restore") (param i32 i32)))
