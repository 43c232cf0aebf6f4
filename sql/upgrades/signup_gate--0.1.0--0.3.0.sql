-- Both steps in one, as on its own the first would need the library of 0.2.0.
set local gate.update_goes_on = 'on';
\ir signup_gate--0.1.0--0.2.0.sql
\ir signup_gate--0.2.0--0.3.0.sql
