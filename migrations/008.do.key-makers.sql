-- The key that made this one, the key that made that, and so on. Ids stay after their keys are revoked.
-- Empty for a key from the operator, and for one whose maker was not recorded.
alter table api_keys add makers uuid[] not null default '{}';
