-- This search is a function of its own so that it can run in parallel. That also takes a custom plan, in which
-- the planner sees that few rows match the pattern.
create or replace function gate_internal.changes_with(search text, max integer, skip bigint) returns setof bigint
language plpgsql stable rows 50 set plan_cache_mode = force_custom_plan as $$
declare
    pattern text := '%' || regexp_replace(lower(search), '[\\%_]', '\\\&', 'g') || '%';
    -- Rows are about a user by their id, and about a list's entry or an exception by its value.
    people text[] := array(
        select id::text from gate.find_users(search, 1000)
        union all
        select unnest(mailbox || phones) from gate.read_contact(search));
begin
    return query
    select distinct coalesce(change, id)
    from only gate_internal.audit_trail
    where search is null or lower(concat_ws(' ', actor, action, object, about)) like pattern or about = any (people)
    order by 1 desc
    offset skip limit max;
end $$;
comment on function gate_internal.changes_with is 'The newest changes that have that text in one of their rows, or are about the person whom it names.';

create or replace function gate.recent_changes(
    search text default null, max integer default 50, skip bigint default 0
) returns table (
    change bigint, at timestamptz, actor text, login text, action text, object text, before jsonb, after jsonb,
    rows bigint, can_undo boolean, is_undone boolean, is_uncommitted boolean
) language plpgsql stable security definer set search_path = pg_catalog, pg_temp set jit = off as $$
begin
    if (max between 1 and 10000 and skip >= 0) is not true then
        raise invalid_parameter_value using
            message = 'max must be from 1 to 10000, and skip not negative',
            hint = 'Leave them out for the newest 50.';
    end if;
    return query
    select
        chosen.id, shown.at, shown.actor, shown.login, shown.action, shown.object, shown.before, shown.after,
        whole.rows, whole.can_undo, gate_internal.is_undone(chosen.id),
        (shown.transaction_id = pg_current_xact_id_if_assigned()) is true
    from gate_internal.changes_with(search, max, skip) as chosen (id)
    cross join lateral (
        select
            count(*) as rows,
            -- A row about a user has no to_undo once the user is erased, or if it is from before 0.3.0.
            bool_and(kind is not null) and bool_or(kind <> 'nothing' and (kind <> 'user' or step.to_undo is not null))
                as can_undo,
            -- An undo is shown by its last row, which names the change that it took back.
            coalesce(min(step.id) filter (where step.object like 'change %'), min(step.id)) as shown_id
        from only gate_internal.audit_trail as step, lateral (select gate_internal.undone_as(step)) as how (kind)
        where coalesce(step.change, step.id) = chosen.id
    ) as whole
    join only gate_internal.audit_trail as shown on shown.id = whole.shown_id
    order by chosen.id desc;
end $$;
comment on function gate.recent_changes is
    'The audit log with one row for each change, newest first, and whether it is of a kind that gate.undo takes back.';
