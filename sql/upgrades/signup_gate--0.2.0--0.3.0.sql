\ir ../former/locking.sql
\ir ../base/roles.sql
drop event trigger signup_gate_keep_triggers;
drop event trigger signup_gate_before_grant;
drop event trigger signup_gate_after_grant;
drop function gate_internal.keep_triggers_always, gate_internal.serve_former_signatures;

-- Dropping a function would take its grants and users' views with it, so arguments are added in place.
update pg_proc
set proargtypes = (proargtypes::text || ' ' || type::oid)::oidvector,
    proargnames = proargnames || argument, pronargs = pronargs + 1, pronargdefaults = 0, proargdefaults = null
from (values
    ('gate.register_user(uuid, text, text, boolean, boolean)'::regprocedure, 'request_id', 'uuid'::regtype),
    ('gate.ban_user(uuid, text, text)', 'until', 'timestamptz'),
    ('gate.create_invite(integer, timestamptz, text, text, text)', 'created_by', 'uuid')
) as added (function, argument, type)
where oid = function;

drop trigger respell on gate_internal.signup_counts;
drop trigger respell on gate_internal.held_signups;
drop routine gate_internal.respell_restored, gate_internal.respell_counts, gate_internal.respell_holds,
    gate_internal.follow_supabase_change, gate_internal.expire_unclaimed_holds, gate_internal.count_for_condition;
drop index gate.users_in_review, gate_internal.decision_log_by_contact, gate_internal.signup_counts_by_decision,
    gate_internal.invites_by_email, gate_internal.held_signups_by_user, gate_internal.held_signups_by_phone,
    gate_internal.held_signups_by_subject, gate_internal.held_signups_by_mailbox, gate_internal.held_signups_by_expiry,
    gate_internal.held_signups_without_contact;

-- These come before any row is written: the old library may be gone.
\ir ../base/caches.sql
\ir ../base/callers.sql
\ir ../users/contacts.sql
create or replace function gate_internal.entry_alias(value text) returns text
immutable strict parallel safe language c as 'MODULE_PATHNAME', 'entry_alias_wrapper';
comment on function gate_internal.entry_alias is 'Another spelling that an entry is found by: its mailbox, or a number without its trunk prefix.';

alter table gate.users add own_contacts jsonb, add banned_until timestamptz, add ban_public_message text,
    add ban_internal_message text, add restricted_by_refusal boolean, add has_dropped_email boolean,
    add standing_set_at timestamptz, add verified_at timestamptz;
alter table gate.rules add expires_at timestamptz, add wave_id bigint;
comment on column gate.rules.wave_id is 'Set if gate.watch() looks after it. Changing its condition, action or priority, or removing its end, makes it yours.';
comment on column gate.rules.expires_at is 'When it stops by itself; null for never.';
alter table gate_internal.audit_trail add change bigint, add to_undo jsonb;
create index audit_trail_by_change on gate_internal.audit_trail (coalesce(change, id));
alter table gate_internal.banned_contacts add until timestamptz, add is_identity boolean;
comment on table gate_internal.banned_contacts is 'Keyed hashes of the mailboxes, phones and identities of banned users.';
alter table gate_internal.deleted_users add banned_until timestamptz, add was_unverified boolean;
alter table gate_internal.invites add created_by uuid;
alter table gate_internal.decision_log add revised_at timestamptz, add kept jsonb, add verified_at timestamptz;
alter table gate_internal.invite_uses add attempt_id bigint, add reserved_until timestamptz, add used_at timestamptz;
comment on table gate_internal.invite_uses is 'The uses that are reserved or spent.';
create index audit_trail_by_object on gate_internal.audit_trail (object text_pattern_ops, at);
\ir ../decisions/indexes.sql
\ir ../lists/network_tables.sql
\ir ../events/tables.sql
\ir ../waves/tables.sql
\ir ../api/tables.sql
\ir ../tokens/first_keys.sql
\ir ../users/hold_tables.sql
\ir ../users/indexes.sql
\ir ../invitations/indexes.sql

\ir ../lists/announcing.sql
\ir ../audit/log.sql
\ir ../settings/definitions.sql
\ir ../settings/configuring.sql
\ir ../lists/lists.sql
\ir ../lists/entries.sql
\ir ../lists/ranges.sql
\ir ../lists/trying.sql
\ir ../rules/checking.sql
\ir ../rules/auditing.sql
\ir ../rules/ordering.sql
\ir ../rules/variables.sql
\ir ../decisions/log.sql
\ir ../decisions/counting.sql
\ir ../decisions/deciding.sql
\ir ../users/reading.sql
\ir ../users/reviewing.sql
\ir ../users/life_cycle.sql
\ir ../invitations/inviting.sql
\ir ../tokens/tokens.sql
\ir ../supabase/hooks.sql
\ir ../supabase/webhooks.sql
\ir ../supabase/attaching.sql
\ir ../api/keys.sql
\ir ../api/serving.sql
\ir ../events/subscribing.sql
\ir ../tuning/statistics.sql
\ir ../tuning/health.sql
\ir ../tuning/advice.sql
\ir ../waves/history.sql
\ir ../waves/finding.sql
\ir ../waves/watching.sql
\ir ../configuration/exporting.sql
\ir ../configuration/importing.sql
\ir ../audit/undoing.sql
\ir ../audit/changes.sql
\ir ../backups/dumping.sql
\ir ../former/conversions.sql

call gate_internal.hand_over(resets_grants => true);
grant execute on function gate_internal.matching_users to public;
grant execute on function gate.link_identity to gate_auth;
grant select on gate.review_queue to gate_auth;
grant execute on function gate.redeem_invite, gate.unban_user, gate.import_ip_networks, gate.try_import_networks to gate_admin;
grant select on gate.invite_uses to gate_admin;
grant execute on function gate.find_users to gate_admin, gate_auth;
grant execute on function gate.take_events, gate.finish_events to gate_auth;
grant execute on function gate.subscribe, gate.unsubscribe, gate.review_matching, gate.undo, gate.recent_changes to gate_admin;
grant select on gate.subscriptions to gate_admin;
grant execute on function gate.import_history, gate.find_waves, gate.top_values to gate_admin;
grant execute on function gate.watch, gate.readiness to gate_admin, gate_auth;
grant execute on function gate.open_request, gate.close_request, gate.openid_configuration to gate_auth;
grant execute on function gate.hook_evaluate_change, gate.release_user_id, gate.user_ids to gate_auth;
grant execute on function gate.create_api_key, gate.revoke_api_key to gate_admin;
grant select on gate.api_keys to gate_admin;
grant select on gate.review_queue, gate.users, gate.bans, gate.invites, gate.invite_uses to gate_reviewer;
grant execute on function
    gate.get_user, gate.is_held, gate.find_users, gate.approve_user, gate.restrict_user, gate.ban_user, gate.unban, gate.unban_user,
    gate.create_invite, gate.revoke_invite
to gate_reviewer;

call gate_internal.convert('gate_internal.held_signups');
call gate_internal.convert('gate_internal.decision_log');
call gate_internal.convert('gate.users');
call gate_internal.convert('gate_internal.signup_counts');
call gate_internal.convert('gate_internal.entries');
update only gate_internal.entries set value = value where specificity = 0 and alias is distinct from gate_internal.entry_alias(value);
do $$
begin
    if exists (select from pg_trigger where tgfoid = 'gate_internal.follow_supabase_user'::regproc) then
        call gate_internal.connect_supabase();
    end if;
end $$;
\ir ../former/closing.sql
\ir ../tokens/starting.sql
\ir ../backups/keeping_triggers.sql
\ir ../former/signatures.sql
