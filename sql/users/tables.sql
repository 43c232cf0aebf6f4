create table gate.users (
    id uuid primary key,
    email text,
    email_verified boolean not null default false,
    phone text,
    is_anonymous boolean not null default false,
    created_at timestamptz not null default clock_timestamp(),
    restricted_at timestamptz,
    rule_name text,
    public_message text,
    internal_message text,
    canonical_email text collate "C" generated always as (gate_internal.canonical_email(email)) stored,
    owns_email boolean not null default false,
    signup jsonb not null default '{}',
    banned_at timestamptz,
    suspended_until timestamptz,
    tokens_revoked_at timestamptz,
    reported_at timestamptz,
    restricted_by_default boolean,
    own_contacts jsonb,
    banned_until timestamptz,
    ban_public_message text,
    ban_internal_message text,
    restricted_by_refusal boolean,
    has_dropped_email boolean,
    standing_set_at timestamptz
);
create index users_by_canonical_email on gate.users (canonical_email);
create unique index users_email_is_taken on gate.users (email) where owns_email;
