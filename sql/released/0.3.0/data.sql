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
GP4h91mDjvO7nkp-E-ropEX1dxaSuMY-BM0_qhqNtzU	full	\\x044d91d7f2d9d3107cfb27d008d9a899f985c2ee294c3dd5a43e6ee9139e232e23d7a45f6f853a88b6f0ea85eb79ffc63a4cad54fc9fa024cdf78382a6e4dfabc0	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b02010104207c76290b31fbbb2cd89665a102ef33f44867ebf9d88a6b68272b144d7c7dede6a144034200044d91d7f2d9d3107cfb27d008d9a899f985c2ee294c3dd5a43e6ee9139e232e23d7a45f6f853a88b6f0ea85eb79ffc63a4cad54fc9fa024cdf78382a6e4dfabc0	f	2026-12-25 05:04:03.027826+00	2026-12-25 05:04:03.027587+00	2026-12-25 06:04:03.098764+00	\N
bgR06RD9xBMFmd1VfoBSJwj_1_i0GYTwly7ST4h6Wmg	full	\\x04bec98b92ea749427caf6577c0160aec2044319cf71751a62669cf9c08bc0352fea3610d476a64e0a3b92e220cc1a208719222b6fd8166c676f0e61684be2a32f	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b0201010420ef34e4e34a1c330f929e549ecec1fcff4b7605ba90d0f186e2bdf215eeb222f2a14403420004bec98b92ea749427caf6577c0160aec2044319cf71751a62669cf9c08bc0352fea3610d476a64e0a3b92e220cc1a208719222b6fd8166c676f0e61684be2a32f	f	2026-12-25 05:04:03.101006+00	2026-12-25 06:04:03.098764+00	\N	\N
JYLvQINotWCfkSh9syMk9Pd_39TMMDnhXXcnekRjamU	restricted	\\x046a6ccab9343c84dc979e26b0bb99ac6778ab087c4582cb68229f66e243f75378f4d5522af5b6acf3be0a9c8eb6a8ee547b3877726c01bb8b584c6a7c723417f0	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b02010104203de5ebbfca715bd120c1decbbde39c84d13a70033481bc31bbaa28d8164e419aa144034200046a6ccab9343c84dc979e26b0bb99ac6778ab087c4582cb68229f66e243f75378f4d5522af5b6acf3be0a9c8eb6a8ee547b3877726c01bb8b584c6a7c723417f0	f	2026-12-25 05:04:03.028715+00	2026-12-25 05:04:03.028665+00	2026-12-25 06:04:03.098764+00	\N
ZYIsBGQKGwYMAxKf7wJYtVhXlvS6TxD-SUorR0rN_6Y	restricted	\\x04711f95097472c2adadebec0782a2e78dc306478a6473f7e1fbb8a8b2140afcc9110030c23b85caf3c0a5b3a74a7d1279f573ce0c418a5d745a299d834650e42d	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b020101042090e053d2675b4ee579a175b7c01eb8202b684b4a158e3f007c1c9fc8c6db043ea14403420004711f95097472c2adadebec0782a2e78dc306478a6473f7e1fbb8a8b2140afcc9110030c23b85caf3c0a5b3a74a7d1279f573ce0c418a5d745a299d834650e42d	f	2026-12-25 05:04:03.101642+00	2026-12-25 06:04:03.098764+00	\N	\N
JLO9gRAWK7u5wDmGer2GC36kltETI4038VSGFzYUF8M	anonymous	\\x040908212830cff6cdd64ccecb5e81550f2880784aa4b70a079f51903d702908bda95a330a96c20e45ff29a7e94a1e27cc8d0d914f7b801b49dd4ac2a9ab66b0b1	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b020101042061ac4cd4656c0f635d3fe2539c2719f5be711dd873f4d24df61eb7a1cd63c7e7a144034200040908212830cff6cdd64ccecb5e81550f2880784aa4b70a079f51903d702908bda95a330a96c20e45ff29a7e94a1e27cc8d0d914f7b801b49dd4ac2a9ab66b0b1	f	2026-12-25 05:04:03.028887+00	2026-12-25 05:04:03.028863+00	2026-12-25 06:04:03.098764+00	\N
DhgBKpkgXuhyIF3OpU1tdwy6zUx8bT6Ao6xkksN3xmg	anonymous	\\x044266ea108ced83222c95b72a7a0076f484c330266b2f409ad500c84642daddad321a8f28d05b8459f3b9dbcd0e34c75ff19161e37aed9d4e9eff973b6add3791	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b02010104209988c2005cc0921f333616f5cd3c4142ea822c9422779b70bf800f6f151d08a6a144034200044266ea108ced83222c95b72a7a0076f484c330266b2f409ad500c84642daddad321a8f28d05b8459f3b9dbcd0e34c75ff19161e37aed9d4e9eff973b6add3791	f	2026-12-25 05:04:03.102094+00	2026-12-25 06:04:03.098764+00	\N	\N
\.


--
-- Data for Name: users; Type: TABLE DATA; Schema: gate; Owner: gate_owner
--

COPY gate.users (id, email, email_verified, phone, is_anonymous, created_at, restricted_at, rule_name, public_message, internal_message, owns_email, signup, banned_at, suspended_until, tokens_revoked_at, reported_at, restricted_by_default, own_contacts, banned_until, ban_public_message, ban_internal_message, restricted_by_refusal, has_dropped_email, standing_set_at, verified_at) FROM stdin;
d2deef07-07d4-4077-ae83-6dbb3ffc25c3	ada@example.com	f	\N	f	2026-12-25 05:04:03.083456+00	\N	\N	\N	\N	t	{"ip": "198.51.100.1", "signals": {}, "auth_method": "password", "decision_id": 1, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {"plan": "x"}, "oauth_provider": ""}	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N
870ca61c-3150-4c0e-8440-6ce4b9a63854	bob@burner.example	f	\N	f	2026-12-25 05:04:03.085508+00	2026-12-25 05:04:03.085508+00	throwaway	Soon.	\N	t	{"ip": "198.51.100.1", "signals": {}, "auth_method": "password", "decision_id": 2, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {}, "oauth_provider": ""}	\N	\N	\N	\N	f	\N	\N	\N	\N	\N	\N	2026-12-25 05:04:03.085508+00	\N
5a5b62db-3946-4d9d-8242-f6022914564d	\N	f	\N	t	2026-12-25 05:04:03.08715+00	\N	\N	\N	\N	t	{"ip": null, "signals": {}, "auth_method": "anonymous", "decision_id": 3, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {}, "oauth_provider": ""}	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N
b24983f3-f431-48f2-9bf3-bfe7e84ec6f0	\N	f	+6421555010	f	2026-12-25 05:04:03.117391+00	\N	\N	\N	\N	t	{"ip": null, "signals": {"device": 1}, "auth_method": "password", "decision_id": 6, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {"invite_code": "(hidden)"}, "oauth_provider": ""}	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N
\.


--
-- Data for Name: api_keys; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.api_keys (name, hash, created_at) FROM stdin;
backend	\\xa1e9a155f5d5ec8417dfc8fdd4eaf81f41649e0054285b71b73d3f5b67a7205a	2026-12-25 05:04:03.213298+00
\.


--
-- Data for Name: api_replies; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.api_replies (fingerprint, received_at, sealed) FROM stdin;
\\xbef5617110f6b82c139af20ba62c99f9c67fe40fffc46ef6befa9701833b12e1	2026-12-25 05:04:03.214283+00	\\x827a46887bafab6f6f300ec70287ded2021dfa406842386dc8d3b3cfa182ec0830f9c711496a05373c
\.


--
-- Data for Name: audit_trail; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.audit_trail (id, at, actor, login, action, object, before, after, about, transaction_id, change, to_undo) FROM stdin;
1	2026-12-25 05:04:03.055525+00	postgres	postgres	configure	setting issuer	"signup_gate"	"https://example.com"	\N	731	2	\N
3	2026-12-25 05:04:03.057034+00	postgres	postgres	configure	setting log_retention	"30 days"	"100 years"	\N	731	2	\N
4	2026-12-25 05:04:03.058206+00	postgres	postgres	create	list office	\N	{"kind": "network"}	\N	731	2	\N
5	2026-12-25 05:04:03.060773+00	postgres	postgres	add	list office	\N	{"value": "192.0.2.0/24", "expires_at": "2200-01-01T00:00:00+00:00", "public_message": "Public.", "internal_message": "Internal."}	192.0.2.0/24	731	2	\N
6	2026-12-25 05:04:03.061684+00	postgres	postgres	add	list disposable	\N	{"value": "burner.example"}	burner.example	731	2	\N
7	2026-12-25 05:04:03.065365+00	postgres	postgres	import	ip countries	\N	{"added": 1, "removed": 0}	\N	731	2	\N
8	2026-12-25 05:04:03.069996+00	postgres	postgres	import	ip networks	\N	{"added": 1, "removed": 0}	\N	731	2	\N
9	2026-12-25 05:04:03.072401+00	postgres	postgres	subscribe	subscription all	\N	{"types": null}	\N	731	2	\N
10	2026-12-25 05:04:03.073109+00	postgres	postgres	configure	webhook secrets	\N	{"secrets": 1}	\N	731	2	\N
11	2026-12-25 05:04:03.077033+00	postgres	postgres	insert	rule office	\N	{"id": 1, "name": "office", "action": "reject", "enabled": true, "wave_id": null, "priority": 0, "condition": "ip in lists.office", "http_code": 403, "expires_at": null, "public_message": null, "internal_message": null}	\N	732	12	\N
13	2026-12-25 05:04:03.077139+00	postgres	postgres	insert	rule throwaway	\N	{"id": 2, "name": "throwaway", "action": "restrict", "enabled": true, "wave_id": null, "priority": -10, "condition": "isDisposableEmail", "http_code": 403, "expires_at": null, "public_message": "Soon.", "internal_message": null}	\N	732	12	\N
14	2026-12-25 05:04:03.077177+00	postgres	postgres	insert	rule cap	\N	{"id": 3, "name": "cap", "action": "reject", "enabled": true, "wave_id": null, "priority": -20, "condition": "recentSignups(\\"ip\\", \\"3650d\\") >= 2", "http_code": 403, "expires_at": null, "public_message": null, "internal_message": null}	\N	732	12	\N
15	2026-12-25 05:04:03.078655+00	postgres	postgres	insert	rule fails	\N	{"id": 4, "name": "fails", "action": "log", "enabled": true, "wave_id": null, "priority": -30, "condition": "userMetadata.plan == \\"x\\"", "http_code": 403, "expires_at": null, "public_message": null, "internal_message": null}	\N	732	12	\N
16	2026-12-25 05:04:03.094329+00	postgres	postgres	create	key JLO9gRAWK7u5wDmGer2GC36kltETI4038VSGFzYUF8M	\N	{"class": "anonymous", "signs_from": "2026-12-25T05:04:03.028863+00:00", "is_encrypted": false}	\N	735	17	\N
18	2026-12-25 05:04:03.096501+00	postgres	postgres	create	key JYLvQINotWCfkSh9syMk9Pd_39TMMDnhXXcnekRjamU	\N	{"class": "restricted", "signs_from": "2026-12-25T05:04:03.028665+00:00", "is_encrypted": false}	\N	735	17	\N
19	2026-12-25 05:04:03.098603+00	postgres	postgres	create	key GP4h91mDjvO7nkp-E-ropEX1dxaSuMY-BM0_qhqNtzU	\N	{"class": "full", "signs_from": "2026-12-25T05:04:03.027587+00:00", "is_encrypted": false}	\N	735	17	\N
20	2026-12-25 05:04:03.101264+00	postgres	postgres	create	key bgR06RD9xBMFmd1VfoBSJwj_1_i0GYTwly7ST4h6Wmg	\N	{"class": "full", "signs_from": "2026-12-25T06:04:03.098764+00:00", "is_encrypted": false}	\N	735	17	\N
21	2026-12-25 05:04:03.10185+00	postgres	postgres	create	key ZYIsBGQKGwYMAxKf7wJYtVhXlvS6TxD-SUorR0rN_6Y	\N	{"class": "restricted", "signs_from": "2026-12-25T06:04:03.098764+00:00", "is_encrypted": false}	\N	735	17	\N
22	2026-12-25 05:04:03.102244+00	postgres	postgres	create	key DhgBKpkgXuhyIF3OpU1tdwy6zUx8bT6Ao6xkksN3xmg	\N	{"class": "anonymous", "signs_from": "2026-12-25T06:04:03.098764+00:00", "is_encrypted": false}	\N	735	17	\N
24	2026-12-25 05:04:03.106269+00	postgres	postgres	ban	user ba8e1fcf-3ca5-4ac7-a8f8-89bb4261f253	\N	\N	\N	736	23	\N
25	2026-12-25 05:04:03.113581+00	postgres	postgres	insert	rule invited	\N	{"id": 5, "name": "invited", "action": "allow", "enabled": true, "wave_id": null, "priority": -40, "condition": "hasInvite", "http_code": 403, "expires_at": null, "public_message": null, "internal_message": null}	\N	737	26	\N
27	2026-12-25 05:04:03.115685+00	postgres	postgres	create	invite 1	\N	{"uses": 2, "expires_at": null}	\N	738	28	\N
29	2026-12-25 05:04:03.213791+00	postgres	postgres	create	api key backend	\N	\N	\N	744	30	\N
\.


--
-- Data for Name: banned_contacts; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.banned_contacts (hash, user_id, until, is_identity) FROM stdin;
\\x3fdb806d7fd554576e0d5b1f9ed8ee3dcc02d9a05f97c78b3bd856150ff99b52	ba8e1fcf-3ca5-4ac7-a8f8-89bb4261f253	\N	f
\.


--
-- Data for Name: decision_log; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.decision_log (id, decided_at, outcome, is_counted, request_id, user_id, contact, email, ip, auth_method, oauth_provider, phone, country_code, bot_score, abuse_score, is_duplicate, user_metadata, metadata_omitted, rule_id, rule_name, internal_message, triggered, triggered_ids, errors, error_ids, signals, signals_omitted, has_invite, revised_at, kept, verified_at) FROM stdin;
1	2026-12-25 05:04:03.082503+00	allow	t	\N	d2deef07-07d4-4077-ae83-6dbb3ffc25c3	\N	ada@example.com	198.51.100.1	password	\N	\N	\N	\N	\N	\N	{"plan": "x"}	\N	\N	\N	\N	{fails}	{4}	\N	\N	\N	\N	\N	\N	\N	\N
2	2026-12-25 05:04:03.085281+00	restrict	t	\N	870ca61c-3150-4c0e-8440-6ce4b9a63854	\N	bob@burner.example	198.51.100.1	password	\N	\N	\N	\N	\N	\N	\N	\N	2	throwaway	\N	{throwaway}	{2}	[{"rule": "fails", "error": "no such key: plan"}]	{4}	\N	\N	\N	\N	\N	\N
3	2026-12-25 05:04:03.08703+00	allow	t	\N	5a5b62db-3946-4d9d-8242-f6022914564d	\N	\N	\N	anonymous	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	[{"rule": "fails", "error": "no such key: plan"}]	{4}	\N	\N	\N	\N	\N	\N
4	2026-12-25 05:04:03.087877+00	restrict	t	\N	\N	held@burner.example	held@burner.example	\N	password	\N	\N	\N	\N	\N	\N	\N	\N	2	throwaway	\N	{throwaway}	{2}	[{"rule": "fails", "error": "no such key: plan"}]	{4}	\N	\N	\N	\N	\N	\N
5	2026-12-25 05:04:03.104226+00	allow	f	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	[{"rule": "fails", "error": "no such key: plan"}]	{4}	\N	\N	\N	2026-12-25 05:04:03.109199+00	\N	\N
6	2026-12-25 05:04:03.117168+00	allow	t	\N	b24983f3-f431-48f2-9bf3-bfe7e84ec6f0	\N	\N	\N	password	\N	+6421555010	\N	\N	\N	\N	{"invite_code": "(hidden)"}	\N	5	invited	\N	{invited}	{5}	[{"rule": "fails", "error": "no such key: plan"}]	{4}	{"device": 1}	\N	t	\N	\N	\N
7	2026-12-25 05:04:03.11955+00	restrict	t	\N	\N	lapsed@burner.example	lapsed@burner.example	\N	password	\N	\N	\N	\N	\N	\N	\N	\N	2	throwaway	\N	{throwaway}	{2}	[{"rule": "fails", "error": "no such key: plan"}]	{4}	\N	\N	\N	\N	\N	\N
\.


--
-- Data for Name: deleted_users; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.deleted_users (id, restricted_at, banned_at, tokens_revoked_at, banned_until, was_unverified) FROM stdin;
ba8e1fcf-3ca5-4ac7-a8f8-89bb4261f253	2026-12-25 05:04:03.10536+00	2026-12-25 05:04:03.10536+00	\N	\N	t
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
1	1	user.restricted	2026-12-25 05:04:03.085998+00	870ca61c-3150-4c0e-8440-6ce4b9a63854	\N	\N
1	2	rule.failing	2026-12-25 05:04:03.086696+00	\N	{"error": "no such key: plan", "rule_name": "fails"}	\N
1	3	user.banned	2026-12-25 05:04:03.105833+00	ba8e1fcf-3ca5-4ac7-a8f8-89bb4261f253	\N	\N
1	4	user.deleted	2026-12-25 05:04:03.10809+00	ba8e1fcf-3ca5-4ac7-a8f8-89bb4261f253	\N	\N
\.


--
-- Data for Name: failing_rules; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.failing_rules (rule_id, told_at) FROM stdin;
4	2026-12-25 05:04:03.086506+00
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
\\x8d6673f79556819d0f8c14693554dd865a36f3eed196676bf6b9bc28a283b808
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
4	2026-12-25 05:04:03.087877+00	2027-01-24 05:04:03.087772+00	\N	\N	#imSoe5ndv4KyQs86PtePebfi	#imSoe5ndv4KyQs86PtePebfi	\N	\N	f	password	restrict	throwaway	Soon.	\N	\N	{"ip": null, "signals": {}, "auth_method": "password", "decision_id": 4, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {}, "oauth_provider": ""}	\N
\.


--
-- Data for Name: invite_uses; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.invite_uses (invite_id, number, person, user_id, attempt_id, reserved_until, used_at) FROM stdin;
1	1	\N	b24983f3-f431-48f2-9bf3-bfe7e84ec6f0	\N	\N	2026-12-25 05:04:03.117745+00
\.


--
-- Data for Name: invites; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.invites (id, code_hash, note, email, mailbox_hash, uses, expires_at, created_at, revoked_at, created_by) FROM stdin;
1	\\x52b740d90b1088b93f6d3bca538e52363722ea23bfd3c16f13894cfc18d3aea1	\N	\N	\N	2	\N	2026-12-25 05:04:03.115177+00	\N	\N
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
ip 198.51.100.1/32	2026-12-25 05:04:03.082503+00	1
ip 198.51.100.1/32	2026-12-25 05:04:03.085281+00	2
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
t	2026-12-25 05:04:03.125072+00
\.


--
-- Data for Name: waves; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.waves (id, members, last_at, condition, summary, personal_texts, ruled_at) FROM stdin;
1	{1}	2026-12-25 05:04:03.210691+00	false	\N	\N	\N
\.


--
-- Data for Name: webhook_replies; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.webhook_replies (fingerprint, received_at, response) FROM stdin;
\\x01	2026-12-25 05:04:03.088952+00	{}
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


