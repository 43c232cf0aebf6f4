-- It runs in parallel only in a query of its own, and if the planner sees a pattern that few rows are like.
create or replace function gate_internal.changes_with(search text, max integer, skip bigint) returns setof bigint
language plpgsql stable rows 50 set plan_cache_mode = force_custom_plan as $$
declare
    pattern text := '%' || regexp_replace(lower(search), '[\\%_]', '\\\&', 'g') || '%';
begin
    return query
    select distinct coalesce(change, id) from only gate_internal.audit_trail
    where search is null or lower(actor || ' ' || action || ' ' || object) like pattern
    order by 1 desc offset skip limit max;
end $$;
comment on function gate_internal.changes_with is 'The newest changes that have that text in a row.';

create or replace function gate.recent_changes(search text default null, max integer default 50, skip bigint default 0)
returns table (
    change bigint, at timestamptz, actor text, login text, action text, object text, before jsonb, after jsonb,
    rows bigint, can_undo boolean, is_undone boolean, is_uncommitted boolean
) language plpgsql stable security definer set search_path = pg_catalog, pg_temp set jit = off as $$
begin
    if (max between 1 and 10000 and skip >= 0) is not true then
        raise invalid_parameter_value using message = 'max must be from 1 to 10000, and skip not negative', hint = 'Leave them out for the newest 50.';
    end if;
    return query
    select chosen.id, shown.at, shown.actor, shown.login, shown.action, shown.object, shown.before, shown.after, whole.rows, whole.can_undo,
        gate_internal.is_undone(chosen.id),
        (shown.transaction_id = pg_current_xact_id_if_assigned()) is true
    from gate_internal.changes_with(search, max, skip) as chosen (id), lateral (
        -- An undoing is best known by its last row.
        select count(*) as rows, bool_and(gate_internal.undone_as(step) is not null) as can_undo,
            coalesce(min(step.id) filter (where step.object like 'change %'), min(step.id)) as shown_id
        from only gate_internal.audit_trail as step where coalesce(step.change, step.id) = chosen.id
    ) as whole join only gate_internal.audit_trail as shown on shown.id = whole.shown_id
    order by chosen.id desc;
end $$;
comment on function gate.recent_changes is 'The audit log with one row for each change, newest first, and whether gate.undo can take it back.';
