;; Fails in the way that the first byte of an event, a query or a snapshot names; see `$misbehave`.
;; The event "!" followed by such a byte makes `snapshot` fail. Otherwise it counts, as tiny.wat does.
(component
  (core module $main
    ;; The count is at 0, the armed byte at 4, the returned list at 8, and each call's input at 16.
    (memory (export "memory") 1)
    (table 1 funcref)
    (data (i32.const 8) "\00\00\00\00\04\00\00\00")
    (func $recurse (call $recurse))
    (func $misbehave (param $how i32)
      ;; t: traps
      (if (i32.eq (local.get $how) (i32.const 0x74)) (then unreachable))
      ;; l: loops
      (if (i32.eq (local.get $how) (i32.const 0x6c)) (then (loop (br 0))))
      ;; r: recurses
      (if (i32.eq (local.get $how) (i32.const 0x72)) (then (call $recurse)))
      ;; m: asks for 1 GiB at once, and traps if refused
      (if (i32.eq (local.get $how) (i32.const 0x6d))
        (then (if (i32.eq (memory.grow (i32.const 16384)) (i32.const -1)) (then unreachable))))
      ;; g: asks for one page, and carries on either way
      (if (i32.eq (local.get $how) (i32.const 0x67)) (then (drop (memory.grow (i32.const 1)))))
      ;; e: asks for a million table entries, and traps if refused
      (if (i32.eq (local.get $how) (i32.const 0x65))
        (then (if (i32.eq (table.grow (ref.null func) (i32.const 1000000)) (i32.const -1)) (then unreachable))))
      ;; p: makes the returned list point past the end of memory
      (if (i32.eq (local.get $how) (i32.const 0x70)) (then (i32.store (i32.const 8) (i32.const 65533)))))
    (func (export "realloc") (param i32 i32 i32 i32) (result i32)
      (i32.store (i32.const 16) (i32.const 0))
      (i32.const 16))
    (func (export "init"))
    (func (export "append") (param $event i32) (param i32)
      (i32.store (i32.const 0) (i32.add (i32.load (i32.const 0)) (i32.const 1)))
      (if (i32.eq (i32.load8_u (local.get $event)) (i32.const 0x21))
        (then (i32.store8 (i32.const 4) (i32.load8_u offset=1 (local.get $event)))))
      (call $misbehave (i32.load8_u (local.get $event))))
    (func (export "query") (param $input i32) (param i32) (result i32)
      (call $misbehave (i32.load8_u (local.get $input)))
      (i32.const 8))
    (func (export "snapshot") (result i32)
      (call $misbehave (i32.load8_u (i32.const 4)))
      (i32.const 8))
    (func (export "restore") (param $state i32) (param i32)
      (call $misbehave (i32.load8_u (local.get $state)))
      (i32.store (i32.const 0) (i32.load (local.get $state)))))
  (core instance $main (instantiate $main))
  (alias core export $main "memory" (core memory $memory))
  (alias core export $main "realloc" (core func $realloc))
  (func $init (canon lift (core func $main "init")))
  (func $append (param "event" (list u8))
    (canon lift (core func $main "append") (memory $memory) (realloc $realloc)))
  (func $query (param "input" (list u8)) (result (list u8))
    (canon lift (core func $main "query") (memory $memory) (realloc $realloc)))
  (func $snapshot (result (list u8))
    (canon lift (core func $main "snapshot") (memory $memory)))
  (func $restore (param "snapshot" (list u8))
    (canon lift (core func $main "restore") (memory $memory) (realloc $realloc)))
  (instance $machine
    (export "init" (func $init))
    (export "append" (func $append))
    (export "query" (func $query))
    (export "snapshot" (func $snapshot))
    (export "restore" (func $restore)))
  (export "primatomic:machine/machine@0.0.1" (instance $machine)))
