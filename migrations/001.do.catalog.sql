-- Names sort by their bytes, whatever the server's locale, so that paging is the same everywhere.

-- A log or view also lives in JetStream, which no transaction here covers. Its row therefore comes
-- first and goes last, and its state tells how to finish or undo whatever a crash cut short:
--   creating: being built, holds no name yet     active: in use
--   closing: being shut, still holds its name    removing: shut, and its storage is being freed
create type lifecycle as enum ('creating', 'active', 'closing', 'removing');

create table tenants (
  id uuid primary key,
  name text collate "C" not null,
  -- Only the quotas that differ from the installation's; null lifts one.
  quotas jsonb not null default '{}',
  deleting boolean not null default false,
  created_at timestamptz not null default now()
);
create index tenants_by_name on tenants (name, id);

create table api_keys (
  id uuid primary key,
  tenant_id uuid not null references tenants on delete cascade,
  name text collate "C" not null,
  secret_sha256 bytea not null unique,
  role text not null check (role in ('owner', 'member', 'reader')),
  log_prefix text collate "C" not null default '',
  expires_at timestamptz,
  created_at timestamptz not null default now()
);
create index api_keys_by_name on api_keys (tenant_id, name, id);

-- Public halves only. A private key never leaves the gateway that made it.
create table signing_keys (
  id text primary key,
  public_jwk jsonb not null,
  expires_at timestamptz not null,
  created_at timestamptz not null default now()
);

create table logs (
  id uuid primary key,
  tenant_id uuid not null references tenants,
  name text collate "C" not null,
  state lifecycle not null default 'creating',
  stream text not null,
  subject text not null,
  -- Null follows the installation's setting.
  duplicate_window_secs integer,
  created_at timestamptz not null default now()
);
create unique index logs_by_name on logs (tenant_id, name) where state in ('active', 'closing');
create index logs_by_tenant on logs (tenant_id);
create index logs_unfinished on logs (created_at) where state <> 'active';

create table views (
  id uuid primary key,
  tenant_id uuid not null references tenants,
  log_id uuid not null references logs,
  name text collate "C" not null,
  state lifecycle not null default 'creating',
  version integer not null default 1,
  created_at timestamptz not null default now()
);
create unique index views_by_name on views (log_id, name) where state in ('active', 'closing');
create index views_by_log on views (log_id);
create index views_by_tenant on views (tenant_id);
create index views_unfinished on views (created_at) where state <> 'active';

-- Workers know a version by its id, which names its owner record and its snapshots.
create table view_versions (
  id uuid primary key,
  view_id uuid not null references views on delete cascade,
  version integer not null,
  component_sha256 text not null,
  component_bytes integer not null,
  unique (view_id, version)
);
create index view_versions_by_component on view_versions (component_sha256);
