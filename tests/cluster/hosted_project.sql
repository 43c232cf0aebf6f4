-- The rights that the role postgres has in a hosted Supabase project, given to the role project_admin. It may put
-- triggers on Supabase Auth's tables, but does not own them. This follows Supabase Auth's own tables.
create role anon noinherit;
create role authenticated noinherit;
create role service_role noinherit bypassrls;
create role project_admin login createrole bypassrls;
grant anon, authenticated, service_role to authenticator;
-- In a real project, init makes this role, and its maker may grant it. Here the gate shares the cluster, and made it.
grant gate_restricted to project_admin with admin option;
do $$
begin
    execute format('grant all on database %I to project_admin', current_database());
end $$;
grant usage on schema auth to project_admin;
grant all on all tables in schema auth to project_admin;
alter table auth.users enable row level security;
alter table auth.identities enable row level security;
alter table auth.sessions enable row level security;
-- Supabase gives these only in the schema public. A project may have widened them.
alter default privileges for role project_admin grant all on tables to anon, authenticated, service_role;
alter default privileges for role project_admin grant all on functions to anon, authenticated, service_role;
alter default privileges for role project_admin grant all on schemas to anon, authenticated, service_role;
