create or replace view gate.decisions as
select id, decided_at, request_id, email, ip, auth_method, coalesce(oauth_provider, '') as oauth_provider,
    outcome, rule_name, internal_message, coalesce(triggered, '{}') as triggered, errors, phone, country_code, user_id
from only gate_internal.decision_log;
comment on view gate.decisions is 'One row for each real attempt, kept for log_retention.';
comment on column gate.decisions.id is 'Generated.';
comment on column gate.decisions.decided_at is 'By the clock.';
comment on column gate.decisions.request_id is 'The event''s metadata.uuid.';
comment on column gate.decisions.email is 'Normalised; null if none or erased.';
comment on column gate.decisions.ip is 'Null if none, unreadable or erased.';
comment on column gate.decisions.auth_method is 'Null if the event was unreadable, or is erased.';
comment on column gate.decisions.oauth_provider is 'Empty unless auth_method is oauth.';
comment on column gate.decisions.outcome is 'allow, reject or restrict.';
comment on column gate.decisions.rule_name is 'The deciding rule, as it was then named; null for the default.';
comment on column gate.decisions.internal_message is 'From the rule or list entry, or why the event was unreadable.';
comment on column gate.decisions.triggered is 'The rules that matched up to the deciding one, and every log rule that matched.';
comment on column gate.decisions.errors is '[{rule, error}] for rules that failed; null if none did.';
comment on column gate.decisions.phone is '+ and digits.';
comment on column gate.decisions.country_code is 'If the caller gave it, or a rule had it looked up.';
comment on column gate.decisions.user_id is 'The user who came of it. Until there is one, the id that the event gave.';

create or replace view gate.decision_details as
select id, decided_at, bot_score, abuse_score, user_metadata, signals from only gate_internal.decision_log;
comment on view gate.decision_details is 'The rest of each attempt in gate.decisions.';
comment on column gate.decision_details.id is 'The decision''s.';
comment on column gate.decision_details.decided_at is 'The decision''s; with id, it finds a row quickly.';
comment on column gate.decision_details.bot_score is 'Null for 0.';
comment on column gate.decision_details.abuse_score is 'Null for 0.';
comment on column gate.decision_details.user_metadata is 'Without an invitation''s code; null if empty, over 4 KiB or erased.';
comment on column gate.decision_details.signals is 'Null if empty, over 4 KiB or erased.';

create or replace function gate.purge() returns bigint
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'purge_wrapper';
comment on function gate.purge is 'Deletes all decisions older than log_retention, and returns how many. Sign-ups do this bit by bit.';
