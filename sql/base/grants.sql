call gate_internal.hand_over(resets_grants => true);

grant usage on schema gate to public;
grant execute on function gate.jwks, gate.verify_token, gate.authenticate, gate.uid, gate.user_id to public;
-- This helper checks for itself that its caller may use gate.matching_users.
grant execute on function gate_internal.matching_users to public;

grant execute on function
    gate.get_user, gate.restrict_user, gate.approve_user, gate.ban_user, gate.revoke_tokens, gate.create_invite,
    gate.is_held, gate.redeem_invite
to gate_admin, gate_auth;
grant select on gate.review_queue to gate_admin, gate_auth;

grant execute on function
    gate.hook_evaluate_signup, gate.hook_custom_access_token, gate.hook_after_user_created, gate.hook_http,
    gate.sign_up, gate.register_user, gate.convert_user, gate.change_email, gate.verify_email, gate.delete_user,
    gate.issue_token, gate.link_identity
to gate_auth;

-- Not TRIGGER: a trigger of the admin's would run as the owner, inside the definer functions.
grant select, insert, update, delete, truncate on gate.rules to gate_admin;
grant select on
    gate.settings, gate.lists, gate.list_entries, gate.decisions, gate.users, gate.bans, gate.invite_uses,
    gate.rule_stats, gate.audit_log, gate.invites, gate.variables, gate.decision_details
to gate_admin;
grant select (kid, class, public_key, is_encrypted, created_at, signs_from, signs_until, revoked_at)
on gate.signing_keys to gate_admin;
grant execute on function
    gate.configure, gate.move_rule, gate.test_signup, gate.test_event, gate.explain_signup,
    gate.create_list, gate.drop_list, gate.list_add, gate.list_remove,
    gate.list_import(text, text, boolean, text, boolean), gate.list_import(text, bytea, boolean, text, boolean),
    gate.import_ip_countries(text), gate.import_ip_countries(bytea), gate.import_ip_country_files,
    gate.rotate_keys, gate.revoke_key, gate.set_webhook_secrets,
    gate.rule_activity, gate.backtest, gate.matching_users, gate.lint, gate.build_condition,
    gate.export_config, gate.import_config, gate.import_config_file,
    gate.import_stack_config, gate.import_stack_config_file,
    gate.purge, gate.unban, gate.unban_user, gate.revoke_invite,
    gate.try_list_import, gate.try_import_countries, gate.import_ip_networks, gate.try_import_networks,
    gate.backtest_edit, gate.parse_condition, gate.check_condition
to gate_admin;

grant execute on function gate.find_users to gate_admin, gate_auth;
grant execute on function gate.take_events, gate.finish_events to gate_auth;
grant execute on function gate.take_events_in_turn, gate.postpone_events to gate_auth;
grant execute on function gate.subscribe, gate.unsubscribe, gate.review_matching, gate.undo, gate.recent_changes
to gate_admin;
grant select on gate.subscriptions to gate_admin;
grant execute on function gate.import_history, gate.try_import_history, gate.find_waves, gate.find_similar, gate.top_values to gate_admin;
grant execute on function gate.watch, gate.readiness to gate_admin, gate_auth;
grant execute on function gate.open_request, gate.close_request, gate.openid_configuration to gate_auth;
grant execute on function gate.try_statement to gate_auth;
grant execute on function gate.hook_evaluate_change, gate.release_user_id, gate.user_ids to gate_auth;
grant execute on function gate.create_api_key, gate.revoke_api_key to gate_admin;
grant select on gate.api_keys to gate_admin;
grant execute on function gate.protect, gate.rule_report, gate.report, gate.likely_fakes, gate.list_sync to gate_admin;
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

grant select on gate.review_queue, gate.users, gate.bans, gate.invites, gate.invite_uses to gate_reviewer;
grant select on gate.user_standing to gate_admin, gate_reviewer;
grant execute on function
    gate.get_user, gate.is_held, gate.find_users, gate.approve_user, gate.restrict_user, gate.ban_user,
    gate.unban, gate.unban_user, gate.create_invite, gate.revoke_invite
to gate_reviewer;
