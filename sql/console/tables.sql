create table gate_internal.console_sessions (
    id bigint generated always as identity primary key,
    name text not null,
    is_admin boolean not null,
    -- The SHA-256 of the link's secret and, once the link has been used, of the session's.
    hash bytea not null unique,
    created_at timestamptz not null,
    signed_in_at timestamptz,
    expires_at timestamptz not null
);
comment on table gate_internal.console_sessions is
    'The console''s sign-in links and sessions. No dump has them, so that a restore revives none.';
comment on sequence gate_internal.console_sessions_id_seq is 'The ids of the console''s links and sessions.';

create table gate_internal.console_address (
    is_only boolean primary key default true check (is_only),
    url text not null
);
comment on table gate_internal.console_address is 'The public URL of the team''s console that started last.';
