\ir ../former/locking.sql
drop event trigger signup_gate_keep_triggers;
drop event trigger signup_gate_before_grant;
drop event trigger signup_gate_after_grant;
drop function gate_internal.keep_triggers_always, gate_internal.serve_former_signatures,
    gate_internal.read_history, gate_internal.lock_counted_keys, gate_internal.hold_wave,
    gate_internal.read_list_file, gate_internal.read_country_files, gate_internal.read_network_files,
    gate_internal.import_list, gate_internal.entry_json, gate_internal.audit, gate_internal.audit_key;

-- These come before any row is written or index built: the old library may be gone.
\ir ../base/caches.sql
\ir ../base/memberships.sql
\ir ../console/tables.sql
\ir ../base/callers.sql
\ir ../base/ownership.sql
\ir ../users/contacts.sql
create or replace function gate_internal.entry_alias(value text) returns text
immutable strict parallel safe language c as 'MODULE_PATHNAME', 'entry_alias_wrapper';

alter table gate.users
    add restriction_cause text,
    add restriction_public_message text,
    add restriction_internal_message text;
drop index gate.users_by_canonical_email;
create index users_by_canonical_email on gate.users (canonical_email, email_verified);
alter table gate_internal.deleted_users add is_released boolean;
alter table gate_internal.lapsed_holds add decided_at timestamptz not null default now(), add was_restricted boolean;
create index lapsed_holds_by_age on gate_internal.lapsed_holds (decided_at);
create index decision_log_by_phone on gate_internal.decision_log (phone, decided_at);
create index decision_log_counted on gate_internal.decision_log (decided_at, id) where is_counted;
alter table gate_internal.events add is_postponed boolean, add failures integer;
-- A column cannot be added with a default while something uses the table's row type. The triggers are made again below.
drop trigger check_rule on gate.rules;
drop trigger audit_rule on gate.rules;
drop trigger count_for_rule on gate.rules;
alter table gate.rules add shadow boolean, add pack text;
update only gate.rules set shadow = false;
alter table gate.rules alter shadow set default false, alter shadow set not null;
alter table gate_internal.decision_log add shadow_outcome text, add shadow_rule_id bigint, add shadow_rule text,
    add public_message text;
create index decision_log_by_mailbox
on gate_internal.decision_log (gate_internal.canonical_email(email) collate "C", decided_at);
alter table gate_internal.invites add is_exception boolean, add phone text;
create index users_by_ip on gate.users (gate_internal.client_network(signup ->> 'ip') collate "C", created_at);
\ir ../events/scheduling.sql
\ir ../lists/feed_tables.sql
\ir ../protection/tables.sql
\ir ../configuration/tables.sql
\ir ../supabase/link_tables.sql
\ir ../relations/tables.sql
comment on table gate_internal.banned_contacts is
    'Keyed hashes of the mailboxes, phones and identities of banned users, and of their traces.';

\ir ../lists/announcing.sql
\ir ../audit/log.sql
\ir ../settings/definitions.sql
\ir ../settings/configuring.sql
\ir ../lists/lists.sql
\ir ../lists/entries.sql
\ir ../lists/ranges.sql
\ir ../lists/trying.sql
\ir ../lists/syncing.sql
\ir ../rules/describing.sql
\ir ../rules/checking.sql
\ir ../rules/auditing.sql
\ir ../rules/ordering.sql
\ir ../rules/variables.sql
\ir ../rules/states.sql
\ir ../decisions/log.sql
\ir ../decisions/counting.sql
\ir ../decisions/deciding.sql
\ir ../users/standing.sql
\ir ../users/reading.sql
\ir ../users/reviewing.sql
\ir ../users/life_cycle.sql
\ir ../invitations/inviting.sql
\ir ../support/finding.sql
\ir ../support/notes.sql
\ir ../support/exceptions.sql
\ir ../console/sessions.sql
\ir ../relations/indexing.sql
\ir ../relations/finding.sql
\ir ../relations/granting.sql
\ir ../tokens/tokens.sql
\ir ../supabase/hooks.sql
\ir ../supabase/webhooks.sql
\ir ../supabase/attaching.sql
\ir ../api/secrets.sql
\ir ../api/keys.sql
\ir ../api/serving.sql
\ir ../events/subscribing.sql
\ir ../events/delivering.sql
\ir ../supabase/following.sql
\ir ../protection/built_in_rules.sql
\ir ../protection/state.sql
\ir ../tuning/statistics.sql
\ir ../tuning/health.sql
\ir ../tuning/advice.sql
\ir ../waves/history.sql
\ir ../waves/finding.sql
\ir ../waves/watching.sql
\ir ../protection/protecting.sql
\ir ../protection/reporting.sql
\ir ../configuration/exporting.sql
\ir ../configuration/importing.sql
\ir ../configuration/undoing.sql
\ir ../audit/undoable.sql
\ir ../audit/undoing.sql
\ir ../audit/changes.sql
\ir ../backups/dumping.sql
\ir ../former/repairs.sql
\ir ../former/conversions.sql
drop function gate_internal.import_networks, gate_internal.last_import();

call gate_internal.hand_over(resets_grants => true);
grant execute on function gate.try_import_history to gate_admin;
grant select on gate.user_standing to gate_admin, gate_reviewer;
grant execute on function gate.take_events_in_turn, gate.postpone_events to gate_auth;
grant execute on function gate.try_statement to gate_auth;
grant execute on function gate.protect, gate.rule_report, gate.report, gate.likely_fakes, gate.list_sync to gate_admin;
grant execute on function gate.find_similar to gate_admin;
grant select on gate.protection to gate_admin;
grant execute on function
    gate.hook_evaluate_message, gate.follow_account, gate.adopt_accounts, gate.take_standings, gate.finish_standings,
    gate.first_standing
to gate_auth;
grant execute on function gate.link_supabase to gate_admin;
grant select on gate.supabase_link to gate_admin;
grant execute on function gate.related_users to gate_admin, gate_reviewer, gate_auth;
grant execute on function gate.ban_same_person, gate.unproven_contacts to gate_admin, gate_reviewer;
grant execute on function gate.unproven_contacts_matching, gate.release_claim, gate.record_claims to gate_admin;
grant execute on function gate.claim, gate.change_phone, gate.verify_phone to gate_auth;
grant execute on function
    gate.read_contact, gate.find_attempts, gate.find_bans, gate.let_in, gate.can_let_in, gate.add_note,
    gate.user_history
to gate_admin, gate_reviewer;
grant execute on function
    gate.find_entries, gate.can_undo, gate.replay_outcomes, gate.set_console_url, gate.create_console_link,
    gate.redeem_console_link, gate.enter_console, gate.end_console_session, gate.priority_to_stop,
    gate.stopped_waves, gate.missed_users
to gate_admin;
grant select on gate.rule_states, gate.console_sessions to gate_admin;
do $$
begin
    if to_regrole('service_role') is not null
        and exists (select from pg_trigger where tgfoid = 'gate_internal.follow_supabase_user'::regproc)
    then
        grant execute on function gate.hook_evaluate_message, gate.claim to service_role;
    end if;
end $$;

set local gate.is_updating = 'on';
call gate_internal.convert('gate.users');
set local gate.is_updating = 'off';
call gate_internal.convert('gate_internal.decision_log');
call gate_internal.convert('gate_internal.lapsed_holds');
\ir ../users/checks.sql
select gate_internal.trace_bans();
-- An update from before 0.3.0 has put this off until the tables had today's form.
do $$
begin
    if current_setting('gate.update_goes_on', true) = 'on'
        and exists (select from pg_trigger where tgfoid = 'gate_internal.follow_supabase_user'::regproc)
    then
        call gate_internal.connect_supabase();
    end if;
end $$;
\ir ../backups/keeping_triggers.sql
\ir ../former/signatures.sql
\ir ../backups/event_triggers.sql
