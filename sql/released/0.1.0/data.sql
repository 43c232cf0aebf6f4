-- Test data of signup_gate 0.1.0. Its keys and secrets guard nothing.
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
-- Data for Name: rules; Type: TABLE DATA; Schema: gate; Owner: postgres
--

COPY gate.rules (id, name, condition, action, priority, enabled, internal_message, public_message, http_code) FROM stdin;
1	office	ip in lists.office	reject	0	t	\N	\N	403
2	throwaway	isDisposableEmail	restrict	-10	t	\N	Soon.	403
3	cap	recentSignups("ip", "3650d") >= 2	reject	-20	t	\N	\N	403
4	fails	userMetadata.plan == "x"	log	-30	t	\N	\N	403
\.


--
-- Data for Name: signing_keys; Type: TABLE DATA; Schema: gate; Owner: postgres
--

COPY gate.signing_keys (kid, class, public_key, private_key, is_encrypted, created_at, signs_from, signs_until, revoked_at) FROM stdin;
S2R8JpIy281jrOjnEbliSgNliLsdjQ1ZaHCp5FD-ISE	full	\\x04a9ce39c67ece7967f7cc526e0fa475d1759402eafb5a530f86435552120620bda95be9c34e232d318e041513acb151994fded176d61e82bd784ce12221381755	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b0201010420fd3e771e1c6d0b7ec0b6b66bf7e3f5c59cce095b81f0c2aea04d4b1cc928ad80a14403420004a9ce39c67ece7967f7cc526e0fa475d1759402eafb5a530f86435552120620bda95be9c34e232d318e041513acb151994fded176d61e82bd784ce12221381755	f	2026-12-21 08:21:45.884654+00	2026-12-21 08:21:45.884308+00	\N	\N
lnjE3WhQCu1HV-GX_-c68e7RwoLpAIiORf6ZGLUvgJ8	restricted	\\x048280182c915b2f614dcf91a381b41f79b0be692a1673f6e9251ad64878b852c9a82a9d92a0f26ae1da3541712371d9a4ba1382bc8233854c0b8f1e249908d635	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b020101042043b60c7e562c68be45b2159b32f362129817ac61d5afe906be66b8be8cb8d498a144034200048280182c915b2f614dcf91a381b41f79b0be692a1673f6e9251ad64878b852c9a82a9d92a0f26ae1da3541712371d9a4ba1382bc8233854c0b8f1e249908d635	f	2026-12-21 08:21:45.88496+00	2026-12-21 08:21:45.884308+00	\N	\N
lw8Bi6Q7SW-g046-28kwzIIy29HhIVvZbY1WlAQsMOI	anonymous	\\x0429ea09098dc8c631e1670253b4d6cef4454146f39082bfe09eb45d5c040300366885b0c6a4df977db38d1116dd790a185922a04f5ee6e5f9cc92e7a762478107	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b0201010420cc64e2ee65f286952f4132726036b6a48a2cf3eedd938ddd8c4d49f8f4cf1aeea1440342000429ea09098dc8c631e1670253b4d6cef4454146f39082bfe09eb45d5c040300366885b0c6a4df977db38d1116dd790a185922a04f5ee6e5f9cc92e7a762478107	f	2026-12-21 08:21:45.885107+00	2026-12-21 08:21:45.884308+00	\N	\N
\.


--
-- Data for Name: users; Type: TABLE DATA; Schema: gate; Owner: postgres
--

COPY gate.users (id, email, email_verified, phone, is_anonymous, created_at, restricted_at, rule_name, public_message, internal_message, owns_email, signup) FROM stdin;
fc61f574-b063-4e35-b091-870867dff544	ada@example.com	f	\N	f	2026-12-21 08:21:45.882313+00	\N	\N	\N	\N	t	{"ip": "198.51.100.1", "contact": "ada@example.com", "auth_method": "password", "decision_id": 1, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {"plan": "x"}, "oauth_provider": ""}
294edbd4-416a-4220-929a-85839aebcf79	bob@burner.example	f	\N	f	2026-12-21 08:21:45.88267+00	2026-12-21 08:21:45.882744+00	throwaway	Soon.	\N	t	{"ip": "198.51.100.1", "contact": "bob@burner.example", "auth_method": "password", "decision_id": 2, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {}, "oauth_provider": ""}
75d04452-44c4-43e7-84a9-f5774da56385	\N	f	\N	t	2026-12-21 08:21:45.882888+00	\N	\N	\N	\N	t	{"ip": null, "contact": "75d04452-44c4-43e7-84a9-f5774da56385", "auth_method": "anonymous", "decision_id": 3, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {}, "oauth_provider": ""}
\.


--
-- Data for Name: audit_trail; Type: TABLE DATA; Schema: gate_internal; Owner: postgres
--

COPY gate_internal.audit_trail (id, at, actor, login, action, object, before, after, about, transaction_id) FROM stdin;
1	2026-12-21 08:21:45.874617+00	postgres	postgres	configure	setting issuer	"signup_gate"	"https://example.com"	\N	725
2	2026-12-21 08:21:45.875125+00	postgres	postgres	configure	setting log_retention	"30 days"	"100 years"	\N	725
3	2026-12-21 08:21:45.875489+00	postgres	postgres	create	list office	\N	{"kind": "network"}	\N	725
4	2026-12-21 08:21:45.876254+00	postgres	postgres	add	list office	\N	{"value": "192.0.2.0/24", "expires_at": "2200-01-01T00:00:00+00:00", "public_message": "Public.", "internal_message": "Internal."}	192.0.2.0/24	725
5	2026-12-21 08:21:45.876618+00	postgres	postgres	add	list disposable	\N	{"value": "burner.example"}	burner.example	725
6	2026-12-21 08:21:45.877014+00	postgres	postgres	import	ip countries	\N	{"added": 1, "removed": 0}	\N	725
7	2026-12-21 08:21:45.877338+00	postgres	postgres	configure	webhook secrets	\N	{"secrets": 1}	\N	725
8	2026-12-21 08:21:45.879366+00	postgres	postgres	insert	rule office	\N	{"id": 1, "name": "office", "action": "reject", "enabled": true, "priority": 0, "condition": "ip in lists.office", "http_code": 403, "public_message": null, "internal_message": null}	\N	726
9	2026-12-21 08:21:45.879405+00	postgres	postgres	insert	rule throwaway	\N	{"id": 2, "name": "throwaway", "action": "restrict", "enabled": true, "priority": -10, "condition": "isDisposableEmail", "http_code": 403, "public_message": "Soon.", "internal_message": null}	\N	726
10	2026-12-21 08:21:45.879424+00	postgres	postgres	insert	rule cap	\N	{"id": 3, "name": "cap", "action": "reject", "enabled": true, "priority": -20, "condition": "recentSignups(\\"ip\\", \\"3650d\\") >= 2", "http_code": 403, "public_message": null, "internal_message": null}	\N	726
11	2026-12-21 08:21:45.88035+00	postgres	postgres	insert	rule fails	\N	{"id": 4, "name": "fails", "action": "log", "enabled": true, "priority": -30, "condition": "userMetadata.plan == \\"x\\"", "http_code": 403, "public_message": null, "internal_message": null}	\N	726
12	2026-12-21 08:21:45.884854+00	postgres	postgres	create	key S2R8JpIy281jrOjnEbliSgNliLsdjQ1ZaHCp5FD-ISE	\N	{"class": "full", "signs_from": "2026-12-21T08:21:45.884308+00:00", "is_encrypted": false}	\N	728
13	2026-12-21 08:21:45.885036+00	postgres	postgres	create	key lnjE3WhQCu1HV-GX_-c68e7RwoLpAIiORf6ZGLUvgJ8	\N	{"class": "restricted", "signs_from": "2026-12-21T08:21:45.884308+00:00", "is_encrypted": false}	\N	728
14	2026-12-21 08:21:45.885167+00	postgres	postgres	create	key lw8Bi6Q7SW-g046-28kwzIIy29HhIVvZbY1WlAQsMOI	\N	{"class": "anonymous", "signs_from": "2026-12-21T08:21:45.884308+00:00", "is_encrypted": false}	\N	728
\.


--
-- Data for Name: decision_log; Type: TABLE DATA; Schema: gate_internal; Owner: postgres
--

COPY gate_internal.decision_log (id, decided_at, outcome, is_counted, request_id, user_id, contact, email, ip, auth_method, oauth_provider, phone, country_code, bot_score, abuse_score, is_duplicate, user_metadata, metadata_omitted, rule_id, rule_name, internal_message, triggered, triggered_ids, errors, error_ids) FROM stdin;
1	2026-12-21 08:21:45.881689+00	allow	t	\N	fc61f574-b063-4e35-b091-870867dff544	ada@example.com	ada@example.com	198.51.100.1	password	\N	\N	\N	\N	\N	\N	{"plan": "x"}	\N	\N	\N	\N	{fails}	{4}	\N	\N
2	2026-12-21 08:21:45.882552+00	restrict	t	\N	294edbd4-416a-4220-929a-85839aebcf79	bob@burner.example	bob@burner.example	198.51.100.1	password	\N	\N	\N	\N	\N	\N	\N	\N	2	throwaway	\N	{throwaway}	{2}	[{"rule": "fails", "error": "no such key: plan"}]	{4}
3	2026-12-21 08:21:45.882824+00	allow	t	\N	75d04452-44c4-43e7-84a9-f5774da56385	75d04452-44c4-43e7-84a9-f5774da56385	\N	\N	anonymous	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	[{"rule": "fails", "error": "no such key: plan"}]	{4}
4	2026-12-21 08:21:45.883273+00	restrict	t	\N	\N	held@burner.example	held@burner.example	\N	password	\N	\N	\N	\N	\N	\N	\N	\N	2	throwaway	\N	{throwaway}	{2}	[{"rule": "fails", "error": "no such key: plan"}]	{4}
\.


--
-- Data for Name: entries; Type: TABLE DATA; Schema: gate_internal; Owner: postgres
--

COPY gate_internal.entries (list_id, specificity, value, expires_at, public_message, internal_message) FROM stdin;
100	24	192.0.2.0/24	2200-01-01 00:00:00+00	Public.	Internal.
1	2	burner.example	\N	\N	\N
\.


--
-- Data for Name: held_signups; Type: TABLE DATA; Schema: gate_internal; Owner: postgres
--

COPY gate_internal.held_signups (id, held_at, event_user_id, subject, verdict, guessed_at) FROM stdin;
1	2026-12-21 08:21:45.883399+00	\N	\N	{"email": "held@burner.example", "error": null, "phone": null, "signup": {"ip": null, "contact": "held@burner.example", "auth_method": "password", "decision_id": 4, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {}, "oauth_provider": ""}, "outcome": "restrict", "rule_name": "throwaway", "is_anonymous": false, "public_message": "Soon.", "internal_message": null}	\N
\.


--
-- Data for Name: ip_countries; Type: TABLE DATA; Schema: gate_internal; Owner: postgres
--

COPY gate_internal.ip_countries (first_ip, last_ip, country) FROM stdin;
198.51.100.0	198.51.100.255	NZ
\.


--
-- Data for Name: lists; Type: TABLE DATA; Schema: gate_internal; Owner: postgres
--

COPY gate_internal.lists (id, name, kind) FROM stdin;
100	office	network
\.


--
-- Data for Name: recounts; Type: TABLE DATA; Schema: gate_internal; Owner: postgres
--

COPY gate_internal.recounts (id, key) FROM stdin;
\.


--
-- Data for Name: setting_definitions; Type: TABLE DATA; Schema: gate_internal; Owner: postgres
--

COPY gate_internal.setting_definitions ("position", name, kind, allowed, default_value, description) FROM stdin;
\.


--
-- Data for Name: setting_values; Type: TABLE DATA; Schema: gate_internal; Owner: postgres
--

COPY gate_internal.setting_values (name, value) FROM stdin;
issuer	https://example.com
log_retention	100 years
\.


--
-- Data for Name: signup_counts; Type: TABLE DATA; Schema: gate_internal; Owner: postgres
--

COPY gate_internal.signup_counts (key, decided_at, decision_id) FROM stdin;
ip 198.51.100.1/32	2026-12-21 08:21:45.881689+00	1
ip 198.51.100.1/32	2026-12-21 08:21:45.882552+00	2
\.


--
-- Data for Name: webhook_replies; Type: TABLE DATA; Schema: gate_internal; Owner: postgres
--

COPY gate_internal.webhook_replies (fingerprint, received_at, response) FROM stdin;
\\x01	2026-12-21 08:21:45.883058+00	{}
\.


--
-- Data for Name: webhook_secrets; Type: TABLE DATA; Schema: gate_internal; Owner: postgres
--

COPY gate_internal.webhook_secrets ("position", secret) FROM stdin;
1	\\x746573740d34746573740d34746573740d34746573740d34
\.


--
-- Name: rules_id_seq; Type: SEQUENCE SET; Schema: gate; Owner: postgres
--

SELECT pg_catalog.setval('gate.rules_id_seq', 4, true);


--
-- Name: audit_trail_id_seq; Type: SEQUENCE SET; Schema: gate_internal; Owner: postgres
--

SELECT pg_catalog.setval('gate_internal.audit_trail_id_seq', 14, true);


--
-- Name: decision_log_id_seq; Type: SEQUENCE SET; Schema: gate_internal; Owner: postgres
--

SELECT pg_catalog.setval('gate_internal.decision_log_id_seq', 4, true);


--
-- Name: held_signups_id_seq; Type: SEQUENCE SET; Schema: gate_internal; Owner: postgres
--

SELECT pg_catalog.setval('gate_internal.held_signups_id_seq', 1, true);


--
-- Name: lists_id_seq; Type: SEQUENCE SET; Schema: gate_internal; Owner: postgres
--

SELECT pg_catalog.setval('gate_internal.lists_id_seq', 100, true);


--
-- PostgreSQL database dump complete
--


