-- Leaves rows in every table that is not empty between transactions.
select gate.configure('issuer', 'https://example.com'), gate.configure('log_retention', '100 years'),
    gate.create_list('office', 'network'),
    gate.list_add('office', '192.0.2.0/24', 'Public.', 'Internal.', '2200-01-01'),
    gate.list_add('disposable', 'burner.example'), gate.import_ip_countries('198.51.100.0/24,NZ'),
    gate.import_ip_networks('198.51.100.0/24,64496,Example'),
    gate.subscribe('all'), gate.set_webhook_secrets('v1,whsec_' || repeat('dGVzdA00', 4));
insert into gate.rules (name, condition, action, public_message) values
    ('office', 'ip in lists.office', 'reject', null),
    ('throwaway', 'isDisposableEmail', 'restrict', 'Soon.'),
    ('cap', 'recentSignups("ip", "3650d") >= 2', 'reject', null),
    ('fails', 'userMetadata.plan == "x"', 'log', null);
select gate.sign_up('ada@example.com', ip => '198.51.100.1', user_metadata => '{"plan": "x"}'),
    gate.sign_up('bob@burner.example', ip => '198.51.100.1'), gate.sign_up(auth_method => 'anonymous'),
    gate_internal.evaluate_once('\x01', '{"user": {"email": "held@burner.example"}}');
select gate.rotate_keys();
select gate.ban_user(id), gate.delete_user(id) from cast(gate.sign_up('eve@example.com') ->> 'user_id' as uuid) as id;
insert into gate.rules (name, condition, action) values ('invited', 'hasInvite', 'allow');
select gate.sign_up(
    phone => '+6421555010', signals => '{"device": 1}',
    user_metadata => jsonb_build_object('invite_code', gate.create_invite(2)));
select gate.hook_evaluate_signup('{"user": {"email": "lapsed@burner.example"}}');
update gate_internal.holds set expires_at = now() where id = (select max(id) from gate_internal.holds);
select gate.purge();
select gate.watch();
insert into gate_internal.waves (members, last_at, condition) values ('{1}', now(), 'false');
select gate.open_request(key, 'once', ''), gate.close_request(key, 'once', '', '1')
from gate.create_api_key('backend') as key;
select gate.postpone_events('all', '{}', '0', pause => '1 ms');
select gate.list_sync('disposable', 'feed', 'fed.example'), gate.link_supabase(gen_random_uuid());
insert into gate_internal.standing_changes (user_id) select id from gate.users limit 1;
insert into gate_internal.protection (level, is_enforced, installed) values ('off', false, '{flood/1}');
insert into gate_internal.imported_entries values (0, 'office', '192.0.2.9', null, '{"value": "192.0.2.9"}');
select gate.record_claims(array[id], 'trial'), gate.release_claim(id, 'credits') from gate.users where email = 'ada@example.com';
