create table gate_internal.webhook_secrets (position bigint primary key, secret bytea not null);
comment on table gate_internal.webhook_secrets is 'The secrets that HTTP hooks may be signed with.';

create table gate_internal.webhook_replies (
    fingerprint bytea primary key,
    received_at timestamptz not null default clock_timestamp(),
    response jsonb
);
create index webhook_replies_by_age on gate_internal.webhook_replies (received_at);
comment on table gate_internal.webhook_replies is 'Recent answers to sign-up requests, so that a retry counts once.';

create function gate_internal.parse_webhook_secrets(secrets text) returns bytea[]
immutable strict language c as 'MODULE_PATHNAME', 'parse_webhook_secrets_wrapper';
comment on function gate_internal.parse_webhook_secrets is 'Decodes secrets, or refuses them without repeating them.';

create function gate_internal.authenticate_webhook(body text, headers jsonb, secrets bytea[]) returns jsonb
strict language c as 'MODULE_PATHNAME', 'authenticate_webhook_wrapper';
comment on function gate_internal.authenticate_webhook is 'Checks a Standard Webhooks request: {id}, or {refusal}.';

create function gate.set_webhook_secrets(secrets text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    decoded bytea[] := gate_internal.parse_webhook_secrets(secrets);
begin
    lock table gate_internal.webhook_secrets in exclusive mode;
    delete from gate_internal.webhook_secrets;
    insert into gate_internal.webhook_secrets
    select position, secret from unnest(decoded) with ordinality as given (secret, position);
    perform gate_internal.audit(
        'configure', 'webhook secrets', null, jsonb_build_object('secrets', coalesce(cardinality(decoded), 0)));
end $$;
comment on function gate.set_webhook_secrets is 'Replaces the HTTP hook''s secrets: v1,whsec_…|v1,whsec_…. Null removes them all.';

create function gate_internal.evaluate_once(request_fingerprint bytea, event jsonb) returns jsonb
language plpgsql set enable_seqscan = off as $$
declare
    answer jsonb;
begin
    if current_setting('transaction_read_only')::boolean then
        return gate.hook_evaluate_signup(event);
    end if;
    -- A retry that overtakes the first try waits here for its answer.
    insert into gate_internal.webhook_replies (fingerprint) values (request_fingerprint) on conflict do nothing;
    if not found then
        return (select response from gate_internal.webhook_replies where fingerprint = request_fingerprint);
    end if;
    answer := gate.hook_evaluate_signup(event);
    update gate_internal.webhook_replies set response = answer where fingerprint = request_fingerprint;
    -- By then the request's timestamp is stale, even if it was five minutes ahead.
    delete from gate_internal.webhook_replies where fingerprint = any (array(
        select fingerprint from gate_internal.webhook_replies where received_at < now() - interval '15 minutes'
        order by received_at limit 10 for update skip locked));
    return answer;
end $$;
comment on function gate_internal.evaluate_once is 'Runs the sign-up hook, or repeats its answer to the same request.';

create function gate.hook_http(body text, headers jsonb, out status integer, out response jsonb)
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    request jsonb;
    event jsonb;
    hook text;
    refusal text;
begin
    <<serve>>
    begin
        status := 413;
        refusal := 'the body is over 4 MiB';
        exit serve when octet_length(body) > 4 * 1024 * 1024;

        request := gate_internal.authenticate_webhook(
            coalesce(body, ''), coalesce(headers, '{}'), array(select secret from gate_internal.webhook_secrets));
        status := 401;
        refusal := request ->> 'refusal';
        exit serve when refusal is not null;

        status := 400;
        refusal := 'the body is not a JSON object';
        begin
            event := body;
        exception when data_exception or program_limit_exceeded then
            exit serve;
        end;
        exit serve when jsonb_typeof(event) is distinct from 'object';

        hook := coalesce(
            event #>> '{metadata,name}',
            case when event ? 'claims' then 'customize-access-token' else 'before-user-created' end);
        refusal := 'only the before-user-created and customize-access-token hooks are served';
        if hook = 'customize-access-token' then
            response := gate.hook_custom_access_token(event);
        elsif hook = 'before-user-created' then
            -- Supabase Auth's retries have a new webhook-id, but the same body and metadata.uuid.
            response := gate_internal.evaluate_once(sha256(convert_to(
                case when event #>> '{metadata,uuid}' is null then request ->> 'id' else '' end || body, 'UTF8')), event);
        end if;
        exit serve when response is null;
        status := 200;
        return;
    end;
    response := gate_internal.error_reply(status, refusal);
end $$;
comment on function gate.hook_http is 'Serves both hooks over HTTP, after checking the Standard Webhooks signature.';
