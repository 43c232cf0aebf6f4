create or replace view gate.audit_log as
select at, actor, action, object, before, after, login, coalesce(change, id) as change
from only gate_internal.audit_trail
order by id;
comment on view gate.audit_log is 'Changes to rules, lists, settings, restrictions and keys, oldest first.';
comment on column gate.audit_log.at is 'When the change was made.';
comment on column gate.audit_log.actor is 'The role that made the change, or "api key" or "console" with a name.';
comment on column gate.audit_log.action is 'What was done.';
comment on column gate.audit_log.object is 'What was changed.';
comment on column gate.audit_log.before is
    'The object''s state before the change; null if the object is new, or the state was erased.';
comment on column gate.audit_log.after is
    'The object''s state after the change; null if the object was removed, or the state was erased.';
comment on column gate.audit_log.login is 'The session user; it differs from actor after SET ROLE.';
comment on column gate.audit_log.change is
    'The id of the change, which all rows of one statement share. gate.undo() takes this id.';

create or replace function gate_internal.current_change(is_new boolean default false) returns bigint
strict language c as 'MODULE_PATHNAME', 'current_change_wrapper';
comment on function gate_internal.current_change is
    'Returns the id of the change that the client''s current statement is making.';

create or replace function gate_internal.audit(
    action text, object text, before jsonb, after jsonb, about text default null, to_undo jsonb default null
) returns void
language plpgsql as $$
begin
    insert into gate_internal.audit_trail (action, object, before, after, about, change, to_undo)
    values (
        audit.action, audit.object, audit.before, audit.after, audit.about, gate_internal.current_change(), audit.to_undo);
end $$;
comment on function gate_internal.audit is 'Adds a row to the audit log.';
