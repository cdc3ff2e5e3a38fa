create table imports (
  id uuid primary key,
  log_id uuid not null references logs on delete cascade,
  name text collate "C" not null,
  revision integer not null,
  -- JSON that only the importing client reads.
  progress text not null,
  updated_at timestamptz not null default now(),
  unique (log_id, name)
);
