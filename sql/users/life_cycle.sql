create or replace function gate.sign_up(
    email text default null, auth_method text default 'password', oauth_provider text default null,
    ip text default null, phone text default null, country_code text default null,
    risk_scores jsonb default null, user_metadata jsonb default null, email_verified boolean default false,
    signals jsonb default null
) returns jsonb
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'sign_up_wrapper';
comment on function gate.sign_up is 'Decides, logs and creates the user. Returns {outcome, user_id, error}.';

create or replace function gate.register_user(
    id uuid, email text default null, phone text default null,
    is_anonymous boolean default false, email_verified boolean default false, request_id uuid default null
) returns void
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'register_user_wrapper';
comment on function gate.register_user is
    'Records a user whom the auth server created after the hook, and applies the hook''s outcome. Idempotent.';

create or replace function gate.convert_user(
    id uuid,
    email text default null, auth_method text default 'password', oauth_provider text default null,
    ip text default null, phone text default null, country_code text default null,
    risk_scores jsonb default null, user_metadata jsonb default null, email_verified boolean default false,
    signals jsonb default null
) returns jsonb
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'convert_user_wrapper';
comment on function gate.convert_user is
    'Makes an anonymous user a real one, if the rules let them. Returns as sign_up does.';

create or replace function gate.change_email(id uuid, email text, signals jsonb default null) returns jsonb
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'change_email_wrapper';
comment on function gate.change_email is
    'Changes an email, if the rules let it, to an unverified one. Returns as sign_up does.';

create or replace function gate.change_phone(id uuid, phone text, signals jsonb default null) returns jsonb
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'change_phone_wrapper';
comment on function gate.change_phone is
    'Changes a phone, if the rules let it, to an unproven one. Returns as sign_up does.';

create or replace function gate.verify_email(id uuid, email text default null) returns void
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'verify_email_wrapper';
comment on function gate.verify_email is
    'Records that a user''s email is verified. It refuses an email other than their present one.';

create or replace function gate.verify_phone(id uuid, phone text default null) returns void
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'verify_phone_wrapper';
comment on function gate.verify_phone is
    'Records that a user has proven their phone. It refuses a number other than their present one.';

create or replace function gate.link_identity(id uuid, provider text, subject text) returns void
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'link_identity_wrapper';
comment on function gate.link_identity is
    'Records a provider''s id for a user, so that a ban covers it. If that id is banned already, so is the user.';

create or replace function gate.delete_user(id uuid) returns void
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'delete_user_wrapper';
comment on function gate.delete_user is 'Deletes a user, and erases their personal data from the logs.';

create or replace function gate.hook_evaluate_change(event jsonb) returns jsonb
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'hook_evaluate_change_wrapper';
comment on function gate.hook_evaluate_change is
    'Asks the rules about a user as their server means to store them, and changes nothing.';

create or replace function gate.release_user_id(id uuid) returns void
strict security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'release_user_id_wrapper';
comment on function gate.release_user_id is
    'Frees an id for a newcomer. The former user''s tokens are revoked, and their ban goes on under a random id.';

create or replace function gate.user_ids(created_before timestamptz) returns setof uuid
language sql stable security definer set search_path = pg_catalog, pg_temp
as 'select id from only gate.users where created_at < created_before';
comment on function gate.user_ids is 'Lists users'' ids, so that a server can find those whom it has deleted.';
