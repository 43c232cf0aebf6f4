-- Test data of signup_gate 0.3.0. Its keys and secrets guard nothing.
--
-- PostgreSQL database dump
--


-- Dumped from database version 15.20 (Debian 15.20-0+deb12u1)
-- Dumped by pg_dump version 15.20 (Debian 15.20-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

--
-- Data for Name: rules; Type: TABLE DATA; Schema: gate; Owner: gate_owner
--

COPY gate.rules (id, name, condition, action, priority, enabled, internal_message, public_message, http_code, expires_at, wave_id) FROM stdin;
1	office	ip in lists.office	reject	0	t	\N	\N	403	\N	\N
2	throwaway	isDisposableEmail	restrict	-10	t	\N	Soon.	403	\N	\N
3	cap	recentSignups("ip", "3650d") >= 2	reject	-20	t	\N	\N	403	\N	\N
4	fails	userMetadata.plan == "x"	log	-30	t	\N	\N	403	\N	\N
5	invited	hasInvite	allow	-40	t	\N	\N	403	\N	\N
\.


--
-- Data for Name: signing_keys; Type: TABLE DATA; Schema: gate; Owner: gate_owner
--

COPY gate.signing_keys (kid, class, public_key, private_key, is_encrypted, created_at, signs_from, signs_until, revoked_at) FROM stdin;
OeZfb1EaHxO1NSF_vfJjJKxJqH8QB5qF1J4UcxQQQ2I	full	\\x0406c9ad578d71e6bf6e3a8ac3fe55fe80f3b57485f780fc66068c30e48b0f6e179d774e13814708fb5d5391054aab696a4c4012cc7813a0c690290cdd4603b82a	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b0201010420761ca18ee97398f0f3c9e62073c4ceb1bec533c67130d6a62672f3b19263a8e3a1440342000406c9ad578d71e6bf6e3a8ac3fe55fe80f3b57485f780fc66068c30e48b0f6e179d774e13814708fb5d5391054aab696a4c4012cc7813a0c690290cdd4603b82a	f	2026-12-25 00:32:25.290594+00	2026-12-25 00:32:25.290439+00	2026-12-25 01:32:25.34565+00	\N
PVcAsezti37xFME8IW6KuOk8LHElOLhk9sEUDwkwV5I	full	\\x04742a40297b832622804d60d25a16985a675f9d38b5336c5489dd1eab8163515f53f03b26e1b199b84f7350acd9cf526d7a38609984253970b401a68c375c12ae	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b0201010420c23bcdc13707f367072bdc1d261616dceb1c068e1c98cdd5f7ba374904263dc9a14403420004742a40297b832622804d60d25a16985a675f9d38b5336c5489dd1eab8163515f53f03b26e1b199b84f7350acd9cf526d7a38609984253970b401a68c375c12ae	f	2026-12-25 00:32:25.34693+00	2026-12-25 01:32:25.34565+00	\N	\N
EyFHvO8B6cgc8BBViud6yxXwfKQcqKmFjDTR7QgOCTs	restricted	\\x0481b9b8775be0258054a735ef6ee8aabde1bec787a40c80381b93e4fd975350404f09d9864be3e77ece922fe0d5eb6e2297d3cb1d668b7cc5e593591eac91b30e	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b0201010420db07154d28163ad3a7e03a08bcd3c21b114dac99dccfe8bdc6df471e7ec22cb6a1440342000481b9b8775be0258054a735ef6ee8aabde1bec787a40c80381b93e4fd975350404f09d9864be3e77ece922fe0d5eb6e2297d3cb1d668b7cc5e593591eac91b30e	f	2026-12-25 00:32:25.291254+00	2026-12-25 00:32:25.291229+00	2026-12-25 01:32:25.34565+00	\N
Dru58yLtY0E4QKI3qZFZc2wvaJJgvQuSImz16cxVU9A	restricted	\\x04189283f91ed77dcc1ae1a49585857f62ee01a4a83316d55f2130562678c381aaf1cd414c9d80a836e571b57f11be86809d2fbf7f66900b9208233528e3bed3aa	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b0201010420c23e331f39f055bb2cbb01bc571687c403298244b4e59704ccbbec9996efba76a14403420004189283f91ed77dcc1ae1a49585857f62ee01a4a83316d55f2130562678c381aaf1cd414c9d80a836e571b57f11be86809d2fbf7f66900b9208233528e3bed3aa	f	2026-12-25 00:32:25.347324+00	2026-12-25 01:32:25.34565+00	\N	\N
1EcgBAyrcOZPYoCYQgilX2p6REzhit5OehXDUNj5pRI	anonymous	\\x0493bb004b47b9e9cceae41c2655c2006872f7c2a3cdf82929583416385c395f31cf168fcf2c7754cd504788bf1a106156c6f411ff76152feafea54397f00144f8	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b020101042055580239aea0fc2030b8c58e8a6523ea17f6c93bdf21b3befa80f4b13ed8fba3a1440342000493bb004b47b9e9cceae41c2655c2006872f7c2a3cdf82929583416385c395f31cf168fcf2c7754cd504788bf1a106156c6f411ff76152feafea54397f00144f8	f	2026-12-25 00:32:25.291448+00	2026-12-25 00:32:25.291426+00	2026-12-25 01:32:25.34565+00	\N
LHppolqTqd2G2H7RUY5-snF4R3vwoT9E1yi6J4WKPuE	anonymous	\\x04fc4f6951d13aa3ff69169b1ae2d58ac22dd10901e1de5312f080c3d7d98f5cfcf6e8a3615e486126f7aba2cedfd86b18d003df9092d7c04bc7242be366ac6f5f	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b0201010420d960bd1bffc071e6c0d27ee40ca77aca002943d12f720be8972a6fa7cd8129c8a14403420004fc4f6951d13aa3ff69169b1ae2d58ac22dd10901e1de5312f080c3d7d98f5cfcf6e8a3615e486126f7aba2cedfd86b18d003df9092d7c04bc7242be366ac6f5f	f	2026-12-25 00:32:25.347695+00	2026-12-25 01:32:25.34565+00	\N	\N
\.


--
-- Data for Name: users; Type: TABLE DATA; Schema: gate; Owner: gate_owner
--

COPY gate.users (id, email, email_verified, phone, is_anonymous, created_at, restricted_at, rule_name, public_message, internal_message, owns_email, signup, banned_at, suspended_until, tokens_revoked_at, reported_at, restricted_by_default, own_contacts, banned_until, ban_public_message, ban_internal_message, restricted_by_refusal, has_dropped_email, standing_set_at, verified_at) FROM stdin;
495bf59b-ade5-4be2-a36f-dca4bd5f53ae	ada@example.com	f	\N	f	2026-12-25 00:32:25.337732+00	\N	\N	\N	\N	t	{"ip": "198.51.100.1", "signals": {}, "auth_method": "password", "decision_id": 1, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {"plan": "x"}, "oauth_provider": ""}	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N
56b42be0-db09-42b8-b0a1-7117d183c5d9	bob@burner.example	f	\N	f	2026-12-25 00:32:25.338649+00	2026-12-25 00:32:25.338649+00	throwaway	Soon.	\N	t	{"ip": "198.51.100.1", "signals": {}, "auth_method": "password", "decision_id": 2, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {}, "oauth_provider": ""}	\N	\N	\N	\N	f	\N	\N	\N	\N	\N	\N	2026-12-25 00:32:25.338649+00	\N
72b326ce-9ad8-42eb-a440-b841b946fef3	\N	f	\N	t	2026-12-25 00:32:25.339319+00	\N	\N	\N	\N	t	{"ip": null, "signals": {}, "auth_method": "anonymous", "decision_id": 3, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {}, "oauth_provider": ""}	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N
8cbe8191-ad7a-4484-a482-16d65f19aa09	\N	f	+6421555010	f	2026-12-25 00:32:25.354545+00	\N	\N	\N	\N	t	{"ip": null, "signals": {"device": 1}, "auth_method": "password", "decision_id": 6, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {"invite_code": "(hidden)"}, "oauth_provider": ""}	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N
\.


--
-- Data for Name: api_keys; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.api_keys (name, hash, created_at) FROM stdin;
backend	\\xd446937eb6e68877531534df9ec461c182a38ea1f6282cedb207397363281234	2026-12-25 00:32:25.375902+00
\.


--
-- Data for Name: api_replies; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.api_replies (fingerprint, received_at, sealed) FROM stdin;
\\x8acfd886aa2f4fc726b34a46ecb770b7e54c0aa08f5ef1407c27d3afe0d774c9	2026-12-25 00:32:25.37631+00	\\xc4b347e402f0cd0e91de2aa16ba92b531815325f583ceaad8d2bd7ad1c10ddafdb7fe8df16823271c3
\.


--
-- Data for Name: audit_trail; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.audit_trail (id, at, actor, login, action, object, before, after, about, transaction_id, change, to_undo) FROM stdin;
1	2026-12-25 00:32:25.322318+00	postgres	postgres	configure	setting issuer	"signup_gate"	"https://example.com"	\N	731	2	\N
3	2026-12-25 00:32:25.323266+00	postgres	postgres	configure	setting log_retention	"30 days"	"100 years"	\N	731	2	\N
4	2026-12-25 00:32:25.323985+00	postgres	postgres	create	list office	\N	{"kind": "network"}	\N	731	2	\N
5	2026-12-25 00:32:25.325655+00	postgres	postgres	add	list office	\N	{"value": "192.0.2.0/24", "expires_at": "2200-01-01T00:00:00+00:00", "public_message": "Public.", "internal_message": "Internal."}	192.0.2.0/24	731	2	\N
6	2026-12-25 00:32:25.326176+00	postgres	postgres	add	list disposable	\N	{"value": "burner.example"}	burner.example	731	2	\N
7	2026-12-25 00:32:25.327405+00	postgres	postgres	import	ip countries	\N	{"added": 1, "removed": 0}	\N	731	2	\N
8	2026-12-25 00:32:25.329522+00	postgres	postgres	import	ip networks	\N	{"added": 1, "removed": 0}	\N	731	2	\N
9	2026-12-25 00:32:25.331311+00	postgres	postgres	subscribe	subscription all	\N	{"types": null}	\N	731	2	\N
10	2026-12-25 00:32:25.331849+00	postgres	postgres	configure	webhook secrets	\N	{"secrets": 1}	\N	731	2	\N
11	2026-12-25 00:32:25.334375+00	postgres	postgres	insert	rule office	\N	{"id": 1, "name": "office", "action": "reject", "enabled": true, "wave_id": null, "priority": 0, "condition": "ip in lists.office", "http_code": 403, "expires_at": null, "public_message": null, "internal_message": null}	\N	732	12	\N
13	2026-12-25 00:32:25.33446+00	postgres	postgres	insert	rule throwaway	\N	{"id": 2, "name": "throwaway", "action": "restrict", "enabled": true, "wave_id": null, "priority": -10, "condition": "isDisposableEmail", "http_code": 403, "expires_at": null, "public_message": "Soon.", "internal_message": null}	\N	732	12	\N
14	2026-12-25 00:32:25.334525+00	postgres	postgres	insert	rule cap	\N	{"id": 3, "name": "cap", "action": "reject", "enabled": true, "wave_id": null, "priority": -20, "condition": "recentSignups(\\"ip\\", \\"3650d\\") >= 2", "http_code": 403, "expires_at": null, "public_message": null, "internal_message": null}	\N	732	12	\N
15	2026-12-25 00:32:25.335543+00	postgres	postgres	insert	rule fails	\N	{"id": 4, "name": "fails", "action": "log", "enabled": true, "wave_id": null, "priority": -30, "condition": "userMetadata.plan == \\"x\\"", "http_code": 403, "expires_at": null, "public_message": null, "internal_message": null}	\N	732	12	\N
16	2026-12-25 00:32:25.343106+00	postgres	postgres	create	key 1EcgBAyrcOZPYoCYQgilX2p6REzhit5OehXDUNj5pRI	\N	{"class": "anonymous", "signs_from": "2026-12-25T00:32:25.291426+00:00", "is_encrypted": false}	\N	735	17	\N
18	2026-12-25 00:32:25.344378+00	postgres	postgres	create	key EyFHvO8B6cgc8BBViud6yxXwfKQcqKmFjDTR7QgOCTs	\N	{"class": "restricted", "signs_from": "2026-12-25T00:32:25.291229+00:00", "is_encrypted": false}	\N	735	17	\N
19	2026-12-25 00:32:25.345604+00	postgres	postgres	create	key OeZfb1EaHxO1NSF_vfJjJKxJqH8QB5qF1J4UcxQQQ2I	\N	{"class": "full", "signs_from": "2026-12-25T00:32:25.290439+00:00", "is_encrypted": false}	\N	735	17	\N
20	2026-12-25 00:32:25.347083+00	postgres	postgres	create	key PVcAsezti37xFME8IW6KuOk8LHElOLhk9sEUDwkwV5I	\N	{"class": "full", "signs_from": "2026-12-25T01:32:25.34565+00:00", "is_encrypted": false}	\N	735	17	\N
21	2026-12-25 00:32:25.347466+00	postgres	postgres	create	key Dru58yLtY0E4QKI3qZFZc2wvaJJgvQuSImz16cxVU9A	\N	{"class": "restricted", "signs_from": "2026-12-25T01:32:25.34565+00:00", "is_encrypted": false}	\N	735	17	\N
22	2026-12-25 00:32:25.347833+00	postgres	postgres	create	key LHppolqTqd2G2H7RUY5-snF4R3vwoT9E1yi6J4WKPuE	\N	{"class": "anonymous", "signs_from": "2026-12-25T01:32:25.34565+00:00", "is_encrypted": false}	\N	735	17	\N
24	2026-12-25 00:32:25.349618+00	postgres	postgres	ban	user 0ec4fc3e-a4da-45ed-af0d-92561ae79d11	\N	\N	\N	736	23	\N
25	2026-12-25 00:32:25.352996+00	postgres	postgres	insert	rule invited	\N	{"id": 5, "name": "invited", "action": "allow", "enabled": true, "wave_id": null, "priority": -40, "condition": "hasInvite", "http_code": 403, "expires_at": null, "public_message": null, "internal_message": null}	\N	737	26	\N
27	2026-12-25 00:32:25.354119+00	postgres	postgres	create	invite 1	\N	{"uses": 2, "expires_at": null}	\N	738	28	\N
29	2026-12-25 00:32:25.376193+00	postgres	postgres	create	api key backend	\N	\N	\N	744	30	\N
\.


--
-- Data for Name: banned_contacts; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.banned_contacts (hash, user_id, until, is_identity) FROM stdin;
\\x6f7e7553f826aabb7877a5c1f805297034badfc98bd8b0ad68fb85b51b2ee51e	0ec4fc3e-a4da-45ed-af0d-92561ae79d11	\N	f
\.


--
-- Data for Name: decision_log; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.decision_log (id, decided_at, outcome, is_counted, request_id, user_id, contact, email, ip, auth_method, oauth_provider, phone, country_code, bot_score, abuse_score, is_duplicate, user_metadata, metadata_omitted, rule_id, rule_name, internal_message, triggered, triggered_ids, errors, error_ids, signals, signals_omitted, has_invite, revised_at, kept, verified_at) FROM stdin;
1	2026-12-25 00:32:25.33736+00	allow	t	\N	495bf59b-ade5-4be2-a36f-dca4bd5f53ae	\N	ada@example.com	198.51.100.1	password	\N	\N	\N	\N	\N	\N	{"plan": "x"}	\N	\N	\N	\N	{fails}	{4}	\N	\N	\N	\N	\N	\N	\N	\N
2	2026-12-25 00:32:25.338601+00	restrict	t	\N	56b42be0-db09-42b8-b0a1-7117d183c5d9	\N	bob@burner.example	198.51.100.1	password	\N	\N	\N	\N	\N	\N	\N	\N	2	throwaway	\N	{throwaway}	{2}	[{"rule": "fails", "error": "no such key: plan"}]	{4}	\N	\N	\N	\N	\N	\N
3	2026-12-25 00:32:25.339291+00	allow	t	\N	72b326ce-9ad8-42eb-a440-b841b946fef3	\N	\N	\N	anonymous	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	[{"rule": "fails", "error": "no such key: plan"}]	{4}	\N	\N	\N	\N	\N	\N
4	2026-12-25 00:32:25.33955+00	restrict	t	\N	\N	held@burner.example	held@burner.example	\N	password	\N	\N	\N	\N	\N	\N	\N	\N	2	throwaway	\N	{throwaway}	{2}	[{"rule": "fails", "error": "no such key: plan"}]	{4}	\N	\N	\N	\N	\N	\N
5	2026-12-25 00:32:25.348599+00	allow	f	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	[{"rule": "fails", "error": "no such key: plan"}]	{4}	\N	\N	\N	2026-12-25 00:32:25.351027+00	\N	\N
6	2026-12-25 00:32:25.354505+00	allow	t	\N	8cbe8191-ad7a-4484-a482-16d65f19aa09	\N	\N	\N	password	\N	+6421555010	\N	\N	\N	\N	{"invite_code": "(hidden)"}	\N	5	invited	\N	{invited}	{5}	[{"rule": "fails", "error": "no such key: plan"}]	{4}	{"device": 1}	\N	t	\N	\N	\N
7	2026-12-25 00:32:25.355342+00	restrict	t	\N	\N	lapsed@burner.example	lapsed@burner.example	\N	password	\N	\N	\N	\N	\N	\N	\N	\N	2	throwaway	\N	{throwaway}	{2}	[{"rule": "fails", "error": "no such key: plan"}]	{4}	\N	\N	\N	\N	\N	\N
\.


--
-- Data for Name: deleted_users; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.deleted_users (id, restricted_at, banned_at, tokens_revoked_at, banned_until, was_unverified) FROM stdin;
0ec4fc3e-a4da-45ed-af0d-92561ae79d11	2026-12-25 00:32:25.349001+00	2026-12-25 00:32:25.349001+00	\N	\N	t
\.


--
-- Data for Name: dropped_events; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.dropped_events (subscriber_id, count, last_id, last_at) FROM stdin;
1	0	0	\N
\.


--
-- Data for Name: entries; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.entries (list_id, specificity, value, expires_at, public_message, internal_message) FROM stdin;
100	24	192.0.2.0/24	2200-01-01 00:00:00+00	Public.	Internal.
1	2	burner.example	\N	\N	\N
\.


--
-- Data for Name: events; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.events (subscriber_id, id, type, at, user_id, data, leased_until) FROM stdin;
1	1	user.restricted	2026-12-25 00:32:25.33883+00	56b42be0-db09-42b8-b0a1-7117d183c5d9	\N	\N
1	2	rule.failing	2026-12-25 00:32:25.339239+00	\N	{"error": "no such key: plan", "rule_name": "fails"}	\N
1	3	user.banned	2026-12-25 00:32:25.349222+00	0ec4fc3e-a4da-45ed-af0d-92561ae79d11	\N	\N
1	4	user.deleted	2026-12-25 00:32:25.350378+00	0ec4fc3e-a4da-45ed-af0d-92561ae79d11	\N	\N
\.


--
-- Data for Name: failing_rules; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.failing_rules (rule_id, told_at) FROM stdin;
4	2026-12-25 00:32:25.339124+00
\.


--
-- Data for Name: first_keys; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.first_keys (kid) FROM stdin;
\.


--
-- Data for Name: hash_keys; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.hash_keys (secret) FROM stdin;
\\xa07dd563f8d089208da82268f3b1c6c927ad9eb5fbf3d472dbfbec327907ed46
\.


--
-- Data for Name: held_signups; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.held_signups (id, held_at, event_user_id, subject, verdict, guessed_at, expires_at, canonical_email, phone) FROM stdin;
\.


--
-- Data for Name: holds; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.holds (id, decided_at, expires_at, request_id, event_user_id, email, mailbox, phone, subject, can_be_guessed, auth_method, outcome, rule_name, public_message, internal_message, invite_id, signup, guessed_at) FROM stdin;
4	2026-12-25 00:32:25.33955+00	2027-01-24 00:32:25.339494+00	\N	\N	#imSoe5ndv4KyQs86PtePebfi	#imSoe5ndv4KyQs86PtePebfi	\N	\N	f	password	restrict	throwaway	Soon.	\N	\N	{"ip": null, "signals": {}, "auth_method": "password", "decision_id": 4, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {}, "oauth_provider": ""}	\N
\.


--
-- Data for Name: invite_uses; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.invite_uses (invite_id, number, person, user_id, attempt_id, reserved_until, used_at) FROM stdin;
1	1	\N	8cbe8191-ad7a-4484-a482-16d65f19aa09	\N	\N	2026-12-25 00:32:25.354664+00
\.


--
-- Data for Name: invites; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.invites (id, code_hash, note, email, mailbox_hash, uses, expires_at, created_at, revoked_at, created_by) FROM stdin;
1	\\x367aea430e104302bff8ca85f36d3820011c2ea8b6b58150a2fd826c7888d52c	\N	\N	\N	2	\N	2026-12-25 00:32:25.353824+00	\N	\N
\.


--
-- Data for Name: ip_countries; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.ip_countries (first_ip, last_ip, country) FROM stdin;
198.51.100.0	198.51.100.255	NZ
\.


--
-- Data for Name: ip_networks; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.ip_networks (first_ip, last_ip, asn, name) FROM stdin;
198.51.100.0	198.51.100.255	64496	Example
\.


--
-- Data for Name: lapsed_holds; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.lapsed_holds (mark) FROM stdin;
#J+pB
\.


--
-- Data for Name: lists; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.lists (id, name, kind) FROM stdin;
100	office	network
\.


--
-- Data for Name: recounts; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.recounts (id, key) FROM stdin;
\.


--
-- Data for Name: setting_definitions; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.setting_definitions ("position", name, kind, allowed, default_value, description) FROM stdin;
\.


--
-- Data for Name: setting_values; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.setting_values (name, value) FROM stdin;
issuer	https://example.com
log_retention	100 years
\.


--
-- Data for Name: signup_counts; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.signup_counts (key, decided_at, decision_id) FROM stdin;
ip 198.51.100.1/32	2026-12-25 00:32:25.33736+00	1
ip 198.51.100.1/32	2026-12-25 00:32:25.338601+00	2
\.


--
-- Data for Name: subscribers; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.subscribers (id, name, types) FROM stdin;
1	all	\N
\.


--
-- Data for Name: watching; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.watching (is_only, looked_at) FROM stdin;
t	2026-12-25 00:32:25.358401+00
\.


--
-- Data for Name: waves; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.waves (id, members, last_at, condition, summary, personal_texts, ruled_at) FROM stdin;
1	{1}	2026-12-25 00:32:25.374649+00	false	\N	\N	\N
\.


--
-- Data for Name: webhook_replies; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.webhook_replies (fingerprint, received_at, response) FROM stdin;
\\x01	2026-12-25 00:32:25.340205+00	{}
\.


--
-- Data for Name: webhook_secrets; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.webhook_secrets ("position", secret) FROM stdin;
1	\\x746573740d34746573740d34746573740d34746573740d34
\.


--
-- Name: rules_id_seq; Type: SEQUENCE SET; Schema: gate; Owner: gate_owner
--

SELECT pg_catalog.setval('gate.rules_id_seq', 5, true);


--
-- Name: audit_trail_id_seq; Type: SEQUENCE SET; Schema: gate_internal; Owner: gate_owner
--

SELECT pg_catalog.setval('gate_internal.audit_trail_id_seq', 30, true);


--
-- Name: decision_log_id_seq; Type: SEQUENCE SET; Schema: gate_internal; Owner: gate_owner
--

SELECT pg_catalog.setval('gate_internal.decision_log_id_seq', 7, true);


--
-- Name: events_id_seq; Type: SEQUENCE SET; Schema: gate_internal; Owner: gate_owner
--

SELECT pg_catalog.setval('gate_internal.events_id_seq', 4, true);


--
-- Name: held_signups_id_seq; Type: SEQUENCE SET; Schema: gate_internal; Owner: gate_owner
--

SELECT pg_catalog.setval('gate_internal.held_signups_id_seq', 1, false);


--
-- Name: invites_id_seq; Type: SEQUENCE SET; Schema: gate_internal; Owner: gate_owner
--

SELECT pg_catalog.setval('gate_internal.invites_id_seq', 1, true);


--
-- Name: lists_id_seq; Type: SEQUENCE SET; Schema: gate_internal; Owner: gate_owner
--

SELECT pg_catalog.setval('gate_internal.lists_id_seq', 100, true);


--
-- Name: subscribers_id_seq; Type: SEQUENCE SET; Schema: gate_internal; Owner: gate_owner
--

SELECT pg_catalog.setval('gate_internal.subscribers_id_seq', 1, true);


--
-- Name: waves_id_seq; Type: SEQUENCE SET; Schema: gate_internal; Owner: gate_owner
--

SELECT pg_catalog.setval('gate_internal.waves_id_seq', 1, true);


--
-- PostgreSQL database dump complete
--


