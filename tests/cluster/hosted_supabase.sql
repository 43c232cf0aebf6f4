-- Stand-ins for what a hosted Supabase database has: pg_net, Vault and pgcrypto's hmac.
create schema net;
create table net.queue (body jsonb, headers jsonb);
create function net.http_post(url text, body jsonb, params jsonb default '{}', headers jsonb default '{}')
returns void language sql as 'insert into net.queue values (body, headers)';

create schema vault;
create table vault.decrypted_secrets (name text unique, decrypted_secret text, id uuid default gen_random_uuid());
create function vault.create_secret(new_secret text, new_name text) returns uuid
language sql as 'insert into vault.decrypted_secrets values (new_name, new_secret) returning id';
create function vault.update_secret(secret_id uuid, new_secret text) returns void
language sql as 'update vault.decrypted_secrets set decrypted_secret = new_secret where id = secret_id';

create schema extensions;
create function extensions.padded(key bytea, pad integer) returns bytea
return (
    select string_agg(set_byte('x', 0, pad # case when i < length(key) then get_byte(key, i) else 0 end), '' order by i)
    from generate_series(0, 63) as i);
create function extensions.hmac(data bytea, key bytea, type text) returns bytea
return sha256(extensions.padded(key, 92) || sha256(extensions.padded(key, 54) || data));
