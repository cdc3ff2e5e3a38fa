alter table logs
  -- Only the bounds that differ from the installation's; null lifts one.
  add retention jsonb not null default '{}',
  -- Set before the first trim, so that the log is swept even without retention.
  add trimmed boolean not null default false,
  -- The views that kept the last sweep from freeing all that is trimmed.
  add held_by jsonb not null default '[]',
  add sweep_at timestamptz not null default now();
create index logs_to_sweep on logs (sweep_at) where state = 'active';

create table consumers (
  id uuid primary key,
  log_id uuid not null references logs on delete cascade,
  name text collate "C" not null,
  -- As it was given, so that asking for the same again does not move the cursor.
  start text,
  types text[],
  confirmed bigint not null,
  created_at timestamptz not null default now(),
  unique (log_id, name)
);
