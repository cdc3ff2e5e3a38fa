-- A log rests while swept_at is after sweep_at. Whoever moves sweep_at up to it, or past it, wakes the log.
alter table logs
  -- When a sweep last began.
  add swept_at timestamptz not null default 'epoch',
  -- When that sweep expects more work, if nothing is written meanwhile.
  add rests_until timestamptz not null default 'epoch';
create index logs_due on logs ((case when swept_at > sweep_at then rests_until else sweep_at end))
  where state = 'active';

-- The types of the events that retention has freed, which tell a filtered reader whether it has lost any.
create table freed_types (
  log_id uuid primary key references logs on delete cascade,
  -- The events from the first up to, but not including, the next are covered.
  first_sequence bigint not null,
  next_sequence bigint not null,
  -- JSON: pairs of a type and its last sequence, oldest first.
  types text not null
);
