create or replace view gate.rule_states as
select id,
    row_number() over (
        order by coalesce(wave_id::text, pack) is not null and action in ('reject', 'restrict'), priority desc, id
    ) as place,
    (expires_at <= now()) is true as has_ended,
    enabled and (expires_at <= now()) is not true as is_running,
    enabled and (expires_at <= now()) is not true and not shadow as is_live,
    md5(row(
        name, condition, action, enabled, public_message, internal_message, http_code, expires_at at time zone 'UTC', shadow
    )::text) as version
from only gate.rules;
comment on view gate.rule_states is 'How each rule stands now. Join it with gate.rules by id.';
comment on column gate.rule_states.id is 'The rule''s id.';
comment on column gate.rule_states.place is 'The rule''s place in the order in which the rules run, from 1.';
comment on column gate.rule_states.has_ended is 'Whether expires_at has passed.';
comment on column gate.rule_states.is_running is 'Whether the rule is enabled, and has not ended.';
comment on column gate.rule_states.is_live is 'Whether the rule is running, and not in shadow.';
comment on column gate.rule_states.version is 'A text that changes with everything about the rule but its place.';
