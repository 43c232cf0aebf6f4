-- A dump is loaded into the newest schema, so the tables of earlier releases stay. They are empty.
create table gate_internal.recounts (id uuid primary key default gen_random_uuid(), key text not null);
comment on table gate_internal.recounts is 'Always empty. Dumps of 0.1.0 name it.';

create table gate_internal.held_signups (
    id bigint generated always as identity primary key,
    held_at timestamptz not null default clock_timestamp(),
    event_user_id uuid,
    subject text,
    verdict jsonb not null,
    guessed_at timestamptz,
    expires_at timestamptz,
    canonical_email text,
    phone text
);
