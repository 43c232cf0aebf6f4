-- The secret that the reports are signed with.
select vault.update_secret(id, {secret}) from vault.decrypted_secrets where name = 'signup_gate';
select vault.create_secret({secret}, 'signup_gate') where not exists (select from vault.decrypted_secrets where name = 'signup_gate');
