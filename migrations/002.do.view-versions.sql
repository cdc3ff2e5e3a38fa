-- A view has the version that answers, at most one that is catching up to take over, and the one that
-- answered before. A rollback makes the previous version pending, so the two can be the same.
alter table views
  add pending_version integer,
  add previous_version integer,
  add last_version integer not null default 1,
  -- Goes up with each change of these roles. The owner records have been told of those up to `told_turn`.
  add turn integer not null default 0,
  add told_turn integer not null default 0;
create index views_changing on views (id) where pending_version is not null or told_turn < turn;

-- A version gets its number when it becomes active, so that a refused component uses none up.
alter table view_versions
  alter version drop not null,
  add state lifecycle not null default 'active',
  add created_at timestamptz not null default now();
create index view_versions_unfinished on view_versions (created_at) where state <> 'active';
