create table gate_internal.audit_trail (
    id bigint generated always as identity primary key,
    at timestamptz not null default clock_timestamp(),
    actor text not null default gate_internal.actor(),
    login text not null default session_user,
    action text not null,
    object text not null,
    before jsonb,
    after jsonb,
    -- The user id or email that the row is erased with.
    about text collate "C",
    transaction_id xid8 not null default pg_current_xact_id()
);
create index audit_trail_by_person on gate_internal.audit_trail (about) where about is not null;
comment on table gate_internal.audit_trail is 'The rows of gate.audit_log.';
comment on sequence gate_internal.audit_trail_id_seq is 'Orders the audit log.';

create view gate.audit_log as
select at, actor, action, object, before, after, login from gate_internal.audit_trail order by id;
comment on view gate.audit_log is 'Changes to rules, lists, settings, restrictions and keys, oldest first.';
comment on column gate.audit_log.at is 'When the change was made.';
comment on column gate.audit_log.actor is 'The role that made it.';
comment on column gate.audit_log.action is 'What was done.';
comment on column gate.audit_log.object is 'What it was done to.';
comment on column gate.audit_log.before is 'The state before; null if new or erased.';
comment on column gate.audit_log.after is 'The state after; null if removed or erased.';
comment on column gate.audit_log.login is 'The session user; it differs from actor after SET ROLE.';

create function gate_internal.audit(action text, object text, before jsonb, after jsonb, about text default null)
returns void language plpgsql as $$
begin
    insert into gate_internal.audit_trail (action, object, before, after, about)
    values (audit.action, audit.object, audit.before, audit.after, audit.about);
end $$;
comment on function gate_internal.audit is 'Adds a row to the audit log.';
