create or replace function gate.claim(user_id uuid, benefit text) returns jsonb
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'claim_wrapper';
comment on function gate.claim is
    'Grants a benefit, such as a free trial, once to a person. Returns {granted, reason}.';

create or replace function gate.release_claim(user_id uuid, benefit text) returns boolean
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'release_claim_wrapper';
comment on function gate.release_claim is
    'Lets a user have a benefit once, although they or the same person have had it. False if that was done already.';

create or replace function gate.record_claims(user_ids uuid[], benefit text) returns bigint
security definer set search_path = pg_catalog, pg_temp
language c as 'MODULE_PATHNAME', 'record_claims_wrapper';
comment on function gate.record_claims is
    'Records that these users have had a benefit, whatever their standing. Returns for how many that was new.';
