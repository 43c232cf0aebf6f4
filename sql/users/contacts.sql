create or replace function gate_internal.canonical_email(email text) returns text
immutable strict parallel safe language c as 'MODULE_PATHNAME', 'canonical_email_wrapper';
comment on function gate_internal.canonical_email is 'The canonicalEmail of a normalised address.';

create or replace function gate_internal.similar_email(email text) returns text
immutable strict parallel safe language c as 'MODULE_PATHNAME', 'similar_email_wrapper';
comment on function gate_internal.similar_email is 'One spelling for the addresses that differ only by a number.';

create or replace function gate_internal.client_network(ip text) returns text
immutable strict parallel safe language c as 'MODULE_PATHNAME', 'client_network_wrapper';
comment on function gate_internal.client_network is 'The IPv4 address, or the IPv6 /64, that stands for one client.';

create or replace function gate_internal.digest(contact text) returns text
immutable strict parallel safe language c as 'MODULE_PATHNAME', 'digest_wrapper';
comment on function gate_internal.digest is 'The hash that is stored for a contact which no user has yet.';

create or replace function gate_internal.mentions(document jsonb, contacts text[]) returns boolean
language sql immutable
return exists (
    select from unnest(contacts) as contact
    where strpos(lower(document::text), lower(ltrim(contact, '+'))) > 0
);
comment on function gate_internal.mentions is 'Whether any of the contacts is written in a document.';

create or replace function gate_internal.registrable_domain(email text) returns text
immutable strict parallel safe language c as 'MODULE_PATHNAME', 'registrable_domain_wrapper';
comment on function gate_internal.registrable_domain is
    'The registrableDomain of an address. An update that brings a new public suffix list must rebuild users_by_domain.';
