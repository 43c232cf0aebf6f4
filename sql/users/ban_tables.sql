create table gate_internal.hash_keys (secret bytea primary key);
comment on table gate_internal.hash_keys is 'The keys of the hashes that outlive deleted users.';
call gate_internal.watch('gate_internal.hash_keys', 'configuration');

create table gate_internal.banned_contacts (
    hash bytea,
    user_id uuid,
    until timestamptz,
    -- True for an identity or a trace, and otherwise the hash is of a mailbox or a phone.
    is_identity boolean,
    primary key (hash, user_id)
);
create index banned_contacts_by_user on gate_internal.banned_contacts (user_id);
comment on table gate_internal.banned_contacts is
    'Keyed hashes of the mailboxes, phones and identities of banned users, and of their traces.';

create table gate_internal.deleted_users (
    id uuid primary key,
    restricted_at timestamptz,
    banned_at timestamptz,
    tokens_revoked_at timestamptz,
    banned_until timestamptz,
    was_unverified boolean,
    -- True if the id may go to another person, who then takes over only tokens_revoked_at.
    is_released boolean
);
comment on table gate_internal.deleted_users is 'What a deleted user gets back if their id is registered again.';
