-- piece: filter
select jsonb_build_object('find', $1 -> 'email');
\i reading
select jsonb_build_object('aliases', array(select distinct email from gate.find_attempts($1 ->> 'mailbox', 10000)))
where $1 ? 'mailbox';

-- piece: filtered
select *
from gate.decisions
where (not $1 ? 'find'
        or strpos(email, $1 ->> 'text') > 0
        or email = any (array(select jsonb_array_elements_text($1 -> 'aliases')))
        or strpos(phone, $1 ->> 'digits') > 0
        or phone = any (array(select jsonb_array_elements_text($1 -> 'phones'))))
    and (not $1 ? 'domain' or split_part(email, '@', -1) = lower($1 ->> 'domain'))
    and (not $1 ? 'ip' or ip <<= ($1 ->> 'ip')::inet)
    and (not $1 ? 'rule' or $1 ->> 'rule' = any (triggered) or rule_name = $1 ->> 'rule')
    and (not $1 ? 'rule_id' or ($1 ->> 'rule_id')::bigint = any (triggered_ids))
    and (not $1 ? 'since' or decided_at >= ($1 ->> 'since')::timestamptz)
    and (not $1 ? 'until' or decided_at < ($1 ->> 'until')::timestamptz)
    and (not $1 ? 'outcome' or outcome = $1 ->> 'outcome')
    and (not $1 ? 'country' or country_code = upper($1 ->> 'country'))
    and (not $1 ? 'method' or auth_method = $1 ->> 'method')
    and (not $1 ? 'provider' or oauth_provider = lower($1 ->> 'provider'))
    and (not $1 ? 'hour'
        or decided_at >= ($1 ->> 'hour')::timestamptz
            and decided_at < ($1 ->> 'hour')::timestamptz + interval '1 hour')
    and (not $1 ? 'key' or exists (
        select from gate.decision_details as details
        where (details.decided_at, details.id) = (decisions.decided_at, decisions.id)
            and case split_part($1 ->> 'key', '.', 1) when 'signals' then signals else user_metadata end
                -> regexp_replace($1 ->> 'key', '^\w+\.', '') = ($1 ->> 'is')::jsonb))
order by decided_at desc, id desc

-- piece: condition
-- It has one test for each test of "filtered" that a rule can make. No rule can test a time, a rule or an outcome.
select jsonb_build_object('condition', nullif(concat_ws(' && ',
    (
        select '(' || gate.build_condition(jsonb_build_object(
            'any', jsonb_agg(jsonb_build_object('field', field, 'op', op, 'value', value)))) || ')'
        from (values
            ('email', 'contains', $1 -> 'text'),
            ('canonicalEmail', '==', $1 -> 'mailbox'),
            ('phone', 'contains', $1 -> 'digits'),
            ('phone', 'in', $1 -> 'phones')
        ) as test (field, op, value)
        where value is not null
        having count(*) > 0
    ),
    (
        select gate.build_condition(jsonb_build_object(
            'all', jsonb_agg(jsonb_build_object('field', field, 'op', op, 'value', value))))
        from (values
            ('emailDomain', '==', lower($1 ->> 'domain')),
            ('ip', 'inCidr', network(($1 ->> 'ip')::inet)::text),
            ('countryCode', '==', upper($1 ->> 'country')),
            ('authMethod', '==', $1 ->> 'method'),
            ('oauthProvider', '==', lower($1 ->> 'provider'))
        ) as test (field, op, value)
        where value is not null
        having count(*) > 0
    ),
    (
        -- A JSON string, number or boolean is also a valid CEL literal, unless it is too large for an int.
        select format(
            '%2$s in %1$s && %1$s[%2$s] == %3$s',
            case split_part($1 ->> 'key', '.', 1) when 'signals' then 'signals' else 'userMetadata' end,
            to_jsonb(regexp_replace($1 ->> 'key', '^\w+\.', '')),
            value::text || case when value::text ~ '^-?\d+$' and value @@ '$.abs() > 9223372036854775807' then '.0' else '' end)
        from (select ($1 ->> 'is')::jsonb) as given (value)
        where $1 ?& '{key,is}'
    )), ''));

-- page: decisions
\i filter
\i condition
select jsonb_build_object(
    'rows', array(
        select to_jsonb(decision) || jsonb_build_object(
            'ip', host(ip),
            'has_user', exists (select from gate.users where id = user_id),
            'network', network(set_masklen(ip, case family(ip) when 4 then 24 else 48 end)))
        from (
            \i filtered
            offset ($1 ->> 'skip')::bigint limit ($1 ->> 'take')::bigint
        ) as decision),
    'since', greatest(($1 ->> 'hour')::timestamptz, ($1 ->> 'since')::timestamptz),
    'until', least(($1 ->> 'hour')::timestamptz + interval '1 hour', ($1 ->> 'until')::timestamptz),
    'rule', (select name from gate.rules where id = ($1 ->> 'rule_id')::bigint),
    'rules', array(select name from gate.rules order by priority desc, id limit 500),
    'variables', array(select name from gate.variables where type not in ('map', 'timestamp')));

-- part: facets
\i filter
with sample as (
    select *, (
        select array[user_metadata, signals]
        from gate.decision_details as details
        where (details.decided_at, details.id) = (decision.decided_at, decision.id)
    ) as maps
    from (
        \i filtered
        limit 5000
    ) as decision
),
counted as (
    select place, name, value, count(*),
        row_number() over (partition by place, name order by count(*) desc, value) as rank
    from sample, lateral (
        values
            (1, 'domain', split_part(email, '@', -1)),
            (2, 'ip', network(set_masklen(ip, case family(ip) when 4 then 24 else 48 end))::text),
            (3, 'country', country_code),
            (4, 'method', auth_method),
            (5, 'provider', oauth_provider),
            (6, 'rule', rule_name),
            (7, 'outcome', outcome)
        union all
        select 8, map.name || key, value::text
        from unnest('{userMetadata.,signals.}'::text[], maps) as map (name, content), jsonb_each(content)
        where jsonb_typeof(value) in ('string', 'number', 'boolean') and length(key || value::text) <= 200
    ) as facet (place, name, value)
    where value <> ''
    group by place, name, value
)
select jsonb_build_object(
    'total', (select count(*) from sample),
    'rows', array(
        select jsonb_build_object(
            'name', name,
            'is_key', place = 8,
            'values', jsonb_agg(jsonb_build_object('value', value, 'count', count) order by rank))
        from counted
        where rank <= 5
        group by place, name
        order by place, sum(count) desc, name
        limit 12));

-- part: values
\i filter
\i condition
select jsonb_build_object('rows', array(
    select to_jsonb(top) || jsonb_build_object(
        'condition', case when type in ('string', 'int', 'bool') then
            concat_ws(' && ', $1 ->> 'condition', gate.build_condition(jsonb_build_object(
                'field', name,
                'op', '==',
                'value', case type when 'string' then to_jsonb(value) else value::jsonb end)))
        end)
    from gate.variables, gate.top_values(name, '24 hours', coalesce($1 ->> 'condition', 'true')) as top
    where name = $1 ->> 'variable'));

-- export: decisions
\i filter
select jsonb_build_object('error', jsonb_build_object(
    'message', 'over 100,000 decisions match',
    'hint', 'Narrow the filter, or use psql''s \copy.'))
from (
    \i filtered
    offset 100000 limit 1
) as over_limit;
select jsonb_build_object(
    'rows',
    '{{decided_at,email,phone,ip,country_code,auth_method,oauth_provider,'
    'outcome,rule_name,internal_message,user_id,decided_by}}'::text[]
    || array(
        select array[
            to_char(decided_at, 'YYYY-MM-DD HH24:MI:SS'), email, phone, host(ip), country_code, auth_method,
            oauth_provider, outcome, rule_name, internal_message, user_id::text, decided_by]
        from (
            \i filtered
            limit 100000
        ) as decision));
