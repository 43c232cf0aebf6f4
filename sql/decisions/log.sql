create or replace view gate.decisions as
select id, decided_at, request_id, email, ip, auth_method,
    coalesce(oauth_provider, '') as oauth_provider,
    outcome, rule_name, internal_message,
    coalesce(triggered, '{}') as triggered,
    errors, phone, country_code, user_id, shadow_outcome, shadow_rule,
    -- Every decision that is neither a rule's nor the default's has a note.
    case
        when rule_name is not null then 'rule'
        when internal_message is null then 'default'
        when outcome = 'allow' then 'exception'
        when outcome = 'restrict' then 'claimed_email'
        when internal_message = 'The email or phone is banned.' then 'ban'
        else 'invalid_input'
    end as decided_by,
    public_message, coalesce(triggered_ids, '{}') as triggered_ids
from only gate_internal.decision_log;
comment on view gate.decisions is
    'One row for each real attempt, with its decision. Rows are kept for as long as the setting log_retention says.';
comment on column gate.decisions.id is 'The decision''s id, which is generated.';
comment on column gate.decisions.decided_at is
    'When the attempt was decided, by the clock rather than the start of the transaction.';
comment on column gate.decisions.request_id is 'The event''s metadata.uuid.';
comment on column gate.decisions.email is 'The normalised email; null if there was none, or it was erased.';
comment on column gate.decisions.ip is
    'The client''s IP address; null if there was none, or it was unreadable or erased.';
comment on column gate.decisions.auth_method is
    'How the person tried to sign up; null if the event was unreadable, or was erased.';
comment on column gate.decisions.oauth_provider is 'The OAuth provider; empty unless auth_method is oauth.';
comment on column gate.decisions.outcome is 'allow, reject or restrict.';
comment on column gate.decisions.rule_name is
    'The name that the deciding rule had at the time; null if no rule decided.';
comment on column gate.decisions.internal_message is
    'The internal message of the rule or list entry, or the reason why the event was unreadable.';
comment on column gate.decisions.triggered is
    'The rules that matched up to the deciding one, those in shadow too, and every log rule that matched.';
comment on column gate.decisions.errors is '[{rule, error}] for rules that failed; null if none did.';
comment on column gate.decisions.phone is 'The phone number, as + and digits.';
comment on column gate.decisions.country_code is 'The country, if the caller gave one or a rule had it looked up.';
comment on column gate.decisions.user_id is
    'The user whom the attempt created. Until that user exists, the id that the event gave.';
comment on column gate.decisions.shadow_outcome is
    'The outcome if every shadow rule had been live; null if it would have been the same.';
comment on column gate.decisions.shadow_rule is 'The rule that would have given shadow_outcome.';
comment on column gate.decisions.decided_by is 'rule, default, ban, exception, claimed_email or invalid_input.';
comment on column gate.decisions.public_message is
    'What a rejected or restricted person was told; null if nothing, or if the attempt is from before 0.4.0.';
comment on column gate.decisions.triggered_ids is 'The ids of the rules in triggered.';

create or replace view gate.decision_details as
select id, decided_at, bot_score, abuse_score, user_metadata, signals
from only gate_internal.decision_log;
comment on view gate.decision_details is 'The scores, metadata and signals of each attempt in gate.decisions.';
comment on column gate.decision_details.id is 'The decision''s id in gate.decisions.';
comment on column gate.decision_details.decided_at is
    'The decision''s time. Give it together with id to find a row quickly.';
comment on column gate.decision_details.bot_score is 'The attempt''s risk score for bots; null stands for 0.';
comment on column gate.decision_details.abuse_score is
    'The attempt''s risk score for free trial abuse; null stands for 0.';
comment on column gate.decision_details.user_metadata is
    'The attempt''s user metadata, without any invitation code; null if empty, over 4 KiB or erased.';
comment on column gate.decision_details.signals is 'The attempt''s signals; null if empty, over 4 KiB or erased.';

create or replace function gate.purge() returns bigint
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'purge_wrapper';
comment on function gate.purge is
    'Deletes all decisions older than log_retention, and returns how many. Sign-ups also delete old decisions, a few '
    'at a time.';
