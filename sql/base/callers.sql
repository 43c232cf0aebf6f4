create or replace function gate_internal.api_key_in_use() returns text
stable language c as 'MODULE_PATHNAME', 'api_key_in_use_wrapper';
comment on function gate_internal.api_key_in_use is
    'The name of the API key that this transaction has presented, if any.';

create or replace function gate_internal.actor() returns text
language sql stable
return coalesce(
    'api key ' || gate_internal.api_key_in_use(),
    (
        select 'console ' || name
        from only gate_internal.console_sessions
        where hash = sha256(convert_to(nullif(current_setting('gate.console_session', true), ''), 'UTF8'))
            and signed_in_at is not null
    ),
    nullif(current_setting('role'), 'none'),
    session_user);
comment on function gate_internal.actor is
    'Who is acting, for the audit log: the API key or the console''s session in use, or else the role that the caller '
    'had before entering any security definer function.';

create or replace function gate_internal.is_restoring() returns boolean
stable language c as 'MODULE_PATHNAME', 'is_restoring_wrapper';
comment on function gate_internal.is_restoring is
    'Whether this session looks like the restore of a dump, whose tables can load in any order.';
