alter table logs
  -- What the Durable Streams routes serve its events as.
  add content_type text,
  -- As they were asked for. The log's head says when it really ends.
  add ttl_secs integer,
  add expires_at timestamptz,
  -- When to ask the head next. Null for a log that never ends.
  add expiry_check_at timestamptz,
  -- Where a fork was taken. It is a copy, and needs nothing of its source.
  add fork_point jsonb,
  -- The streams that a fork descends from. Durable Streams keeps their names from being used again.
  add ancestors text[];
create index logs_to_expire on logs (expiry_check_at) where state = 'active' and expiry_check_at is not null;
create index logs_by_ancestor on logs using gin (ancestors) where ancestors is not null;
