-- A basin's streams are the logs whose names start with its name and a slash.
create table basins (
  id uuid primary key,
  tenant_id uuid not null references tenants on delete cascade,
  name text collate "C" not null,
  -- Only the settings that were given.
  settings jsonb not null default '{}',
  created_at timestamptz not null default now(),
  -- From here on it only holds its name, until its logs are shut.
  deleted_at timestamptz,
  unique (tenant_id, name)
);
create index basins_deleted on basins (deleted_at) where deleted_at is not null;

-- The settings that only S2's routes go by.
alter table logs add s2 jsonb not null default '{}';
