-- Goes up with each change of a log's schemas. While it is 0, nobody needs to look for any.
alter table logs add schema_turn integer not null default 0;

create table event_schemas (
  id uuid primary key,
  log_id uuid not null references logs on delete cascade,
  type text collate "C" not null,
  version integer not null,
  compatibility text not null,
  -- As it was sent: jsonb would reorder its keys, and refuse some of its strings.
  document text not null,
  created_at timestamptz not null default now(),
  unique (log_id, type, version)
);
