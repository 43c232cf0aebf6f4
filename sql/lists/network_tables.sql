create table gate_internal.ip_networks (
    first_ip inet primary key,
    last_ip inet not null,
    asn bigint not null,
    name text not null
);
comment on table gate_internal.ip_networks is 'Ranges of addresses, which do not overlap, and their owners.';
call gate_internal.watch('gate_internal.ip_networks', 'configuration');
