with stopped as (
    select string_agg(concat_ws(
        E'\n  ',
        format('STOPPED by the watch''s rule "%s". It does nothing to the users who got in before it', rule_name),
        'condition:   ' || condition,
        format('who:         select * from gate.matching_users(%L) where created_at >= %L;', condition, started_at),
        format('clean up:    select gate.review_matching(''restrict'', %L, since => %L);', condition, started_at),
        'if banned:   unproven emails and phones, which may belong to strangers, that could no longer sign up: '
            || nullif(gate.unproven_contacts_matching(condition, started_at), 0)
    ), E'\n\n') as waves
    from gate.stopped_waves()
)
select to_jsonb(coalesce(
    nullif(concat_ws(E'\n\n', (table stopped), string_agg(
        concat_ws(
            E'\n  ',
            format('%s since %s UTC', upper(verdict), to_char(started_at, 'YYYY-MM-DD HH24:MI')),
            summary,
            'condition:   ' || condition,
            format('collateral:  %s%% of ordinary sign-ups', round(100 * collateral::numeric, 2)),
            format('who:         select * from gate.matching_users(%L) where created_at >= %L;', condition, started_at),
            case when verdict = 'attack' then format(
                'stop it:     %sinsert into gate.rules (name, condition, action, priority, expires_at) '
                    'values (%L, %L, %L, %L, now() + interval ''7 days'');',
                -- Ahead of a reject rule, a restriction would otherwise let in whoever matches both.
                case when action = 'restrict' and exists (
                    select from gate.rules as later join gate.rule_states using (id), gate.settings as setting
                    where is_live and later.action = 'reject' and coalesce(pack, wave_id::text) is null
                        and later.priority < place.priority and (setting.name, value) = ('restrict_continues', 'off')
                ) then 'select gate.configure(''restrict_continues'', ''on''); ' end,
                format('Wave %s of %s', ordinality, to_char(started_at, 'YYYY-MM-DD HH24:MI')),
                condition, action, priority)
            end,
            case when verdict = 'attack' then format(
                'clean up:    select gate.review_matching(''restrict'', %L, since => %L);', condition, started_at)
            end,
            case when verdict = 'attack' then
                'if banned:   unproven emails and phones, which may belong to strangers, that could no longer sign up: '
                    || nullif(gate.unproven_contacts_matching(condition, started_at), 0)
            end),
        E'\n\n' order by ordinality)), ''),
    case
        when exists (select from gate.decisions) then format(
            'No wave in the last %s. Sign-ups that today''s rules would stop are left out: signup-gate report counts those.', $1)
        else 'Nothing to search.'
    end))
from gate.find_waves($1::interval) with ordinality, gate.priority_to_stop(condition) as place (priority), (
    -- On a closed site a restrict rule would let others in.
    select case value when 'reject' then 'reject' else 'restrict' end
    from gate.settings
    where name = 'default_action'
) as remedy (action)
