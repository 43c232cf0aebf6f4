-- The roles and default privileges of a Supabase database, beside pg_test/minimal_supabase.sql.
create role anon noinherit;
create role authenticated noinherit;
create role service_role noinherit bypassrls;
grant anon, authenticated, service_role to authenticator;
grant usage on schema public, auth to anon, authenticated, service_role;
alter default privileges in schema public grant all on tables to anon, authenticated, service_role;
alter default privileges in schema public grant all on functions to anon, authenticated, service_role;
create function auth.uid() returns uuid stable
return (nullif(current_setting('request.jwt.claims', true), '')::jsonb ->> 'sub')::uuid;
