-- The console acts as a reviewer by taking that role, which gives an admin no further right.
do $$
begin
    if not pg_has_role('gate_admin'::name, 'gate_reviewer', 'member')
        and not pg_has_role('gate_reviewer'::name, 'gate_admin', 'member')
    then
        grant gate_reviewer to gate_admin;
    end if;
exception when unique_violation then
    -- An install in another database has just done this.
    null;
end $$;
