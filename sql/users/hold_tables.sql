-- Apart from the log, which may be off or purged before the user is registered. Written without the
-- planner, so its columns have no defaults.
create table gate_internal.holds (
    -- With decided_at, the key of its log row.
    id bigint primary key,
    decided_at timestamptz not null,
    expires_at timestamptz not null,
    request_id uuid,
    event_user_id uuid,
    -- These four are digests.
    email text collate "C",
    mailbox text collate "C",
    phone text collate "C",
    subject text collate "C",
    can_be_guessed boolean not null,
    auth_method text not null,
    outcome text not null,
    rule_name text,
    public_message text,
    internal_message text,
    invite_id bigint,
    signup jsonb not null,
    guessed_at timestamptz
);
create index holds_by_expiry on gate_internal.holds (expires_at);
create index holds_by_request on gate_internal.holds (request_id, decided_at);
create index holds_by_user on gate_internal.holds (event_user_id, decided_at);
create index holds_by_email on gate_internal.holds (email, decided_at);
create index holds_by_mailbox on gate_internal.holds (mailbox, decided_at);
create index holds_by_phone on gate_internal.holds (phone, decided_at);
create index holds_by_subject on gate_internal.holds (subject, decided_at);
create index holds_to_guess_from on gate_internal.holds (can_be_guessed, decided_at);
comment on table gate_internal.holds is 'The hook''s outcomes that matter until their users are registered.';

-- A mark is 24 bits of a digest: too few to name anyone, and they bound the table.
create table gate_internal.lapsed_holds (mark text collate "C" primary key);
comment on table gate_internal.lapsed_holds is 'What is left of holds that nobody claimed, so that a late user is judged again.';
