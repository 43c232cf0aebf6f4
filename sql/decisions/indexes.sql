-- Few of these indexes are partial: when a row is appended, evaluating a predicate costs more than adding an entry.
create index decision_log_by_contact on gate_internal.decision_log (contact, is_counted, decided_at);
create index decision_log_by_email on gate_internal.decision_log (email text_pattern_ops);
create index decision_log_by_user on gate_internal.decision_log (user_id, decided_at);
create index decision_log_by_request on gate_internal.decision_log (request_id, decided_at);
create index decision_log_by_revision on gate_internal.decision_log (revised_at) where revised_at is not null;
create index signup_counts_by_decision on gate_internal.signup_counts (decided_at, decision_id);
create index decision_log_by_phone on gate_internal.decision_log (phone, decided_at);
-- The wave finder reads by this one, so that a flood of rejected attempts does not slow it.
create index decision_log_counted on gate_internal.decision_log (decided_at, id) where is_counted;
create index decision_log_by_mailbox
on gate_internal.decision_log (gate_internal.canonical_email(email) collate "C", decided_at);
