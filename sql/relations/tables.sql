create table gate_internal.user_identifiers (
    user_id uuid,
    -- Such as 'identity github 583231' or 'device f3a9'.
    key text collate "C",
    -- For a device: whether the user has proven any contact.
    is_proven boolean not null,
    primary key (user_id, key)
);
create index user_identifiers_by_key on gate_internal.user_identifiers (key, is_proven);
comment on table gate_internal.user_identifiers is
    'The contacts and devices that no index of gate.users finds. It is derived from that table, and is in no dump.';

create index users_by_similar_email on gate.users (gate_internal.similar_email(email) collate "C");

create table gate_internal.granted_benefits (
    -- The keyed hash of a proven mailbox, phone or identity, or of a device.
    hash bytea,
    benefit text collate "C",
    -- The keyed hash of the user's id, or random bytes once that id may go to another person.
    holder bytea,
    primary key (hash, benefit, holder)
);
create index granted_benefits_by_holder on gate_internal.granted_benefits (holder, benefit);
comment on table gate_internal.granted_benefits is 'What gate.claim() has granted. It outlives the users.';

create table gate_internal.benefit_exceptions (
    user_id uuid,
    benefit text collate "C",
    primary key (user_id, benefit)
);
comment on table gate_internal.benefit_exceptions is 'Who may claim a benefit that the same person has had.';
