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
i7R38CtRg6r7BIbuVFff0tUygygj4DJPuRF8sQFzVq0	full	\\x041ff30bf0089affce76cbb8239a48234bcc1460f37b9351dc9ae1c031b7b1a9e307dfff38f824f2448e94db08d925f238445bb9252b9405a6a6733ad555fa4e8f	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b02010104202c56ca1c29b63b31e027f8aa0f276013df8c215a47b4449ccfe268e3d9ede21aa144034200041ff30bf0089affce76cbb8239a48234bcc1460f37b9351dc9ae1c031b7b1a9e307dfff38f824f2448e94db08d925f238445bb9252b9405a6a6733ad555fa4e8f	f	2026-12-25 04:18:17.367443+00	2026-12-25 04:18:17.36722+00	2026-12-25 05:18:17.413028+00	\N
J5n7X9QsjSj2qnlR6liFMTtQQ9-QoYLczRL7mYf1ubk	full	\\x04c02c11007c65bd5d8d43318e799763a14246bd4c34fda03d65563026df60c214e286e0640a7a5f7e37edc95b3f033ceb891bbb00c129cf3fe71010ecefb62b74	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b02010104207ad94edea53c0d66bd707f61c15bd2631899b478401e46dcc2ce4837b15cbbfba14403420004c02c11007c65bd5d8d43318e799763a14246bd4c34fda03d65563026df60c214e286e0640a7a5f7e37edc95b3f033ceb891bbb00c129cf3fe71010ecefb62b74	f	2026-12-25 04:18:17.414415+00	2026-12-25 05:18:17.413028+00	\N	\N
AQc2m2vv7L-lFKrUAm3M0ouszI592CtkRe_BQQROiAk	restricted	\\x0445ed695a50d9412a48faeb69f1bc51c170c1a16b1ebca9cfeb391a76518a5d20d4faec16ad2c0860b74896dea3820fb720103d305c4b1078d0bf111d10332665	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b020101042007c6eb3dea20c014aae1d2f1e5c075f162393a2c00ca03a9849bf3747ad18b6da1440342000445ed695a50d9412a48faeb69f1bc51c170c1a16b1ebca9cfeb391a76518a5d20d4faec16ad2c0860b74896dea3820fb720103d305c4b1078d0bf111d10332665	f	2026-12-25 04:18:17.368109+00	2026-12-25 04:18:17.368069+00	2026-12-25 05:18:17.413028+00	\N
RA3Tn0oDpAle9I2SIU4xwsII5o3DOYKBNV9QO8x5wHQ	restricted	\\x042a42509a358837404334b24c48ef8e50d922525aee13a9b56663540a00df0fff19d26cae8b6a3e8982e267558123b6e97fffe14ab2535e2839aecd08b757494f	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b020101042052985da73b75164eb1db4dfb4b52f3d833c64073a9d164dd53ae6e33284c6106a144034200042a42509a358837404334b24c48ef8e50d922525aee13a9b56663540a00df0fff19d26cae8b6a3e8982e267558123b6e97fffe14ab2535e2839aecd08b757494f	f	2026-12-25 04:18:17.414757+00	2026-12-25 05:18:17.413028+00	\N	\N
qvmFp42t-Jv2iLvOM2_iCC8p1kGutk5a43UiqsDx3xY	anonymous	\\x04435b2b3fe9808b591ca03964d75f2f2d92218992c6ed3a27ffae121dca7b19c542d7d9706367a2e283abb5c7d2700ada8a3701e2026e6c9226e37b8e49194929	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b0201010420771cc390037a86c7cfb7f9c5105629e7743faf6efa4b056dd6e6edb9f0c38ecfa14403420004435b2b3fe9808b591ca03964d75f2f2d92218992c6ed3a27ffae121dca7b19c542d7d9706367a2e283abb5c7d2700ada8a3701e2026e6c9226e37b8e49194929	f	2026-12-25 04:18:17.368262+00	2026-12-25 04:18:17.368239+00	2026-12-25 05:18:17.413028+00	\N
JHBUvBx3dWePpDhu0zYY1Dn4key3NeVLVr2npZCn_Tw	anonymous	\\x04d8d950e75bf912ac85f262011d4ea767ba5de637fe25ab4bfbaad2671ee2837b116e9c51729417e522620f9c730e9b64fc0b8d1249e90b8627eaa0cad4f47e6c	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b020101042003f2c56ba3f78cfda84146abd6067ea66bb65e646b595f4374765e18914867e2a14403420004d8d950e75bf912ac85f262011d4ea767ba5de637fe25ab4bfbaad2671ee2837b116e9c51729417e522620f9c730e9b64fc0b8d1249e90b8627eaa0cad4f47e6c	f	2026-12-25 04:18:17.415087+00	2026-12-25 05:18:17.413028+00	\N	\N
\.


--
-- Data for Name: users; Type: TABLE DATA; Schema: gate; Owner: gate_owner
--

COPY gate.users (id, email, email_verified, phone, is_anonymous, created_at, restricted_at, rule_name, public_message, internal_message, owns_email, signup, banned_at, suspended_until, tokens_revoked_at, reported_at, restricted_by_default, own_contacts, banned_until, ban_public_message, ban_internal_message, restricted_by_refusal, has_dropped_email, standing_set_at, verified_at) FROM stdin;
0ea784bd-b188-4fa5-926e-3bcc6fb189c0	ada@example.com	f	\N	f	2026-12-25 04:18:17.403672+00	\N	\N	\N	\N	t	{"ip": "198.51.100.1", "signals": {}, "auth_method": "password", "decision_id": 1, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {"plan": "x"}, "oauth_provider": ""}	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N
cdee58d0-24cb-4a67-a3ba-91401a762260	bob@burner.example	f	\N	f	2026-12-25 04:18:17.404802+00	2026-12-25 04:18:17.404802+00	throwaway	Soon.	\N	t	{"ip": "198.51.100.1", "signals": {}, "auth_method": "password", "decision_id": 2, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {}, "oauth_provider": ""}	\N	\N	\N	\N	f	\N	\N	\N	\N	\N	\N	2026-12-25 04:18:17.404802+00	\N
dada35bd-aaf2-4235-9a09-a8b65baa88b0	\N	f	\N	t	2026-12-25 04:18:17.405767+00	\N	\N	\N	\N	t	{"ip": null, "signals": {}, "auth_method": "anonymous", "decision_id": 3, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {}, "oauth_provider": ""}	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N
6081bdce-bb2c-4e8e-9f43-de24d4e693d2	\N	f	+6421555010	f	2026-12-25 04:18:17.424089+00	\N	\N	\N	\N	t	{"ip": null, "signals": {"device": 1}, "auth_method": "password", "decision_id": 6, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {"invite_code": "(hidden)"}, "oauth_provider": ""}	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N
\.


--
-- Data for Name: api_keys; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.api_keys (name, hash, created_at) FROM stdin;
backend	\\x8ed697e6c298707de5af619617bd33c447a5dc6e875232828aaa7a2b442c2c0d	2026-12-25 04:18:17.489434+00
\.


--
-- Data for Name: api_replies; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.api_replies (fingerprint, received_at, sealed) FROM stdin;
\\xc3d904753737f86b2ce8d44a767ab1e62d6233ca4c7be529841f541b20e90f2b	2026-12-25 04:18:17.490158+00	\\x7a10dc3480a419c9264d3610945e46164f63f4ca760d5924af758d74e7734e2bd871d2025a74ff21d6
\.


--
-- Data for Name: audit_trail; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.audit_trail (id, at, actor, login, action, object, before, after, about, transaction_id, change, to_undo) FROM stdin;
1	2026-12-25 04:18:17.387857+00	postgres	postgres	configure	setting issuer	"signup_gate"	"https://example.com"	\N	731	2	\N
3	2026-12-25 04:18:17.388586+00	postgres	postgres	configure	setting log_retention	"30 days"	"100 years"	\N	731	2	\N
4	2026-12-25 04:18:17.389105+00	postgres	postgres	create	list office	\N	{"kind": "network"}	\N	731	2	\N
5	2026-12-25 04:18:17.390439+00	postgres	postgres	add	list office	\N	{"value": "192.0.2.0/24", "expires_at": "2200-01-01T00:00:00+00:00", "public_message": "Public.", "internal_message": "Internal."}	192.0.2.0/24	731	2	\N
6	2026-12-25 04:18:17.390938+00	postgres	postgres	add	list disposable	\N	{"value": "burner.example"}	burner.example	731	2	\N
7	2026-12-25 04:18:17.393156+00	postgres	postgres	import	ip countries	\N	{"added": 1, "removed": 0}	\N	731	2	\N
8	2026-12-25 04:18:17.395961+00	postgres	postgres	import	ip networks	\N	{"added": 1, "removed": 0}	\N	731	2	\N
9	2026-12-25 04:18:17.397255+00	postgres	postgres	subscribe	subscription all	\N	{"types": null}	\N	731	2	\N
10	2026-12-25 04:18:17.39764+00	postgres	postgres	configure	webhook secrets	\N	{"secrets": 1}	\N	731	2	\N
11	2026-12-25 04:18:17.40006+00	postgres	postgres	insert	rule office	\N	{"id": 1, "name": "office", "action": "reject", "enabled": true, "wave_id": null, "priority": 0, "condition": "ip in lists.office", "http_code": 403, "expires_at": null, "public_message": null, "internal_message": null}	\N	732	12	\N
13	2026-12-25 04:18:17.400122+00	postgres	postgres	insert	rule throwaway	\N	{"id": 2, "name": "throwaway", "action": "restrict", "enabled": true, "wave_id": null, "priority": -10, "condition": "isDisposableEmail", "http_code": 403, "expires_at": null, "public_message": "Soon.", "internal_message": null}	\N	732	12	\N
14	2026-12-25 04:18:17.400148+00	postgres	postgres	insert	rule cap	\N	{"id": 3, "name": "cap", "action": "reject", "enabled": true, "wave_id": null, "priority": -20, "condition": "recentSignups(\\"ip\\", \\"3650d\\") >= 2", "http_code": 403, "expires_at": null, "public_message": null, "internal_message": null}	\N	732	12	\N
15	2026-12-25 04:18:17.401062+00	postgres	postgres	insert	rule fails	\N	{"id": 4, "name": "fails", "action": "log", "enabled": true, "wave_id": null, "priority": -30, "condition": "userMetadata.plan == \\"x\\"", "http_code": 403, "expires_at": null, "public_message": null, "internal_message": null}	\N	732	12	\N
16	2026-12-25 04:18:17.410113+00	postgres	postgres	create	key qvmFp42t-Jv2iLvOM2_iCC8p1kGutk5a43UiqsDx3xY	\N	{"class": "anonymous", "signs_from": "2026-12-25T04:18:17.368239+00:00", "is_encrypted": false}	\N	735	17	\N
18	2026-12-25 04:18:17.411596+00	postgres	postgres	create	key AQc2m2vv7L-lFKrUAm3M0ouszI592CtkRe_BQQROiAk	\N	{"class": "restricted", "signs_from": "2026-12-25T04:18:17.368069+00:00", "is_encrypted": false}	\N	735	17	\N
19	2026-12-25 04:18:17.41293+00	postgres	postgres	create	key i7R38CtRg6r7BIbuVFff0tUygygj4DJPuRF8sQFzVq0	\N	{"class": "full", "signs_from": "2026-12-25T04:18:17.36722+00:00", "is_encrypted": false}	\N	735	17	\N
20	2026-12-25 04:18:17.414579+00	postgres	postgres	create	key J5n7X9QsjSj2qnlR6liFMTtQQ9-QoYLczRL7mYf1ubk	\N	{"class": "full", "signs_from": "2026-12-25T05:18:17.413028+00:00", "is_encrypted": false}	\N	735	17	\N
21	2026-12-25 04:18:17.414927+00	postgres	postgres	create	key RA3Tn0oDpAle9I2SIU4xwsII5o3DOYKBNV9QO8x5wHQ	\N	{"class": "restricted", "signs_from": "2026-12-25T05:18:17.413028+00:00", "is_encrypted": false}	\N	735	17	\N
22	2026-12-25 04:18:17.415196+00	postgres	postgres	create	key JHBUvBx3dWePpDhu0zYY1Dn4key3NeVLVr2npZCn_Tw	\N	{"class": "anonymous", "signs_from": "2026-12-25T05:18:17.413028+00:00", "is_encrypted": false}	\N	735	17	\N
24	2026-12-25 04:18:17.417726+00	postgres	postgres	ban	user fb5934f9-4cc0-464f-a348-18c2b810f398	\N	\N	\N	736	23	\N
25	2026-12-25 04:18:17.421868+00	postgres	postgres	insert	rule invited	\N	{"id": 5, "name": "invited", "action": "allow", "enabled": true, "wave_id": null, "priority": -40, "condition": "hasInvite", "http_code": 403, "expires_at": null, "public_message": null, "internal_message": null}	\N	737	26	\N
27	2026-12-25 04:18:17.423061+00	postgres	postgres	create	invite 1	\N	{"uses": 2, "expires_at": null}	\N	738	28	\N
29	2026-12-25 04:18:17.489717+00	postgres	postgres	create	api key backend	\N	\N	\N	744	30	\N
\.


--
-- Data for Name: banned_contacts; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.banned_contacts (hash, user_id, until, is_identity) FROM stdin;
\\x9a6af8c4811ddd5f79455297b830dca87d0f8ea37024edaeb35c2d6fca57582a	fb5934f9-4cc0-464f-a348-18c2b810f398	\N	f
\.


--
-- Data for Name: decision_log; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.decision_log (id, decided_at, outcome, is_counted, request_id, user_id, contact, email, ip, auth_method, oauth_provider, phone, country_code, bot_score, abuse_score, is_duplicate, user_metadata, metadata_omitted, rule_id, rule_name, internal_message, triggered, triggered_ids, errors, error_ids, signals, signals_omitted, has_invite, revised_at, kept, verified_at) FROM stdin;
1	2026-12-25 04:18:17.403304+00	allow	t	\N	0ea784bd-b188-4fa5-926e-3bcc6fb189c0	\N	ada@example.com	198.51.100.1	password	\N	\N	\N	\N	\N	\N	{"plan": "x"}	\N	\N	\N	\N	{fails}	{4}	\N	\N	\N	\N	\N	\N	\N	\N
2	2026-12-25 04:18:17.404656+00	restrict	t	\N	cdee58d0-24cb-4a67-a3ba-91401a762260	\N	bob@burner.example	198.51.100.1	password	\N	\N	\N	\N	\N	\N	\N	\N	2	throwaway	\N	{throwaway}	{2}	[{"rule": "fails", "error": "no such key: plan"}]	{4}	\N	\N	\N	\N	\N	\N
3	2026-12-25 04:18:17.40569+00	allow	t	\N	dada35bd-aaf2-4235-9a09-a8b65baa88b0	\N	\N	\N	anonymous	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	[{"rule": "fails", "error": "no such key: plan"}]	{4}	\N	\N	\N	\N	\N	\N
4	2026-12-25 04:18:17.406192+00	restrict	t	\N	\N	held@burner.example	held@burner.example	\N	password	\N	\N	\N	\N	\N	\N	\N	\N	2	throwaway	\N	{throwaway}	{2}	[{"rule": "fails", "error": "no such key: plan"}]	{4}	\N	\N	\N	\N	\N	\N
5	2026-12-25 04:18:17.416417+00	allow	f	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	[{"rule": "fails", "error": "no such key: plan"}]	{4}	\N	\N	\N	2026-12-25 04:18:17.419461+00	\N	\N
6	2026-12-25 04:18:17.423954+00	allow	t	\N	6081bdce-bb2c-4e8e-9f43-de24d4e693d2	\N	\N	\N	password	\N	+6421555010	\N	\N	\N	\N	{"invite_code": "(hidden)"}	\N	5	invited	\N	{invited}	{5}	[{"rule": "fails", "error": "no such key: plan"}]	{4}	{"device": 1}	\N	t	\N	\N	\N
7	2026-12-25 04:18:17.42529+00	restrict	t	\N	\N	lapsed@burner.example	lapsed@burner.example	\N	password	\N	\N	\N	\N	\N	\N	\N	\N	2	throwaway	\N	{throwaway}	{2}	[{"rule": "fails", "error": "no such key: plan"}]	{4}	\N	\N	\N	\N	\N	\N
\.


--
-- Data for Name: deleted_users; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.deleted_users (id, restricted_at, banned_at, tokens_revoked_at, banned_until, was_unverified) FROM stdin;
fb5934f9-4cc0-464f-a348-18c2b810f398	2026-12-25 04:18:17.417133+00	2026-12-25 04:18:17.417133+00	\N	\N	t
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
1	1	user.restricted	2026-12-25 04:18:17.405081+00	cdee58d0-24cb-4a67-a3ba-91401a762260	\N	\N
1	2	rule.failing	2026-12-25 04:18:17.405514+00	\N	{"error": "no such key: plan", "rule_name": "fails"}	\N
1	3	user.banned	2026-12-25 04:18:17.41742+00	fb5934f9-4cc0-464f-a348-18c2b810f398	\N	\N
1	4	user.deleted	2026-12-25 04:18:17.418695+00	fb5934f9-4cc0-464f-a348-18c2b810f398	\N	\N
\.


--
-- Data for Name: failing_rules; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.failing_rules (rule_id, told_at) FROM stdin;
4	2026-12-25 04:18:17.405419+00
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
\\x3832cb7eb2d10a3f2315b13d02f48d910d4c2d25bf85e9ab1542a7ec27500af7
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
4	2026-12-25 04:18:17.406192+00	2027-01-24 04:18:17.406126+00	\N	\N	#imSoe5ndv4KyQs86PtePebfi	#imSoe5ndv4KyQs86PtePebfi	\N	\N	f	password	restrict	throwaway	Soon.	\N	\N	{"ip": null, "signals": {}, "auth_method": "password", "decision_id": 4, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {}, "oauth_provider": ""}	\N
\.


--
-- Data for Name: invite_uses; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.invite_uses (invite_id, number, person, user_id, attempt_id, reserved_until, used_at) FROM stdin;
1	1	\N	6081bdce-bb2c-4e8e-9f43-de24d4e693d2	\N	\N	2026-12-25 04:18:17.424281+00
\.


--
-- Data for Name: invites; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.invites (id, code_hash, note, email, mailbox_hash, uses, expires_at, created_at, revoked_at, created_by) FROM stdin;
1	\\xdf6d3a7d2d2ac75242a4ac1d0b0d1ef53b4b7e203ad614bc1f14393525d31e45	\N	\N	\N	2	\N	2026-12-25 04:18:17.422747+00	\N	\N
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
ip 198.51.100.1/32	2026-12-25 04:18:17.403304+00	1
ip 198.51.100.1/32	2026-12-25 04:18:17.404656+00	2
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
t	2026-12-25 04:18:17.428533+00
\.


--
-- Data for Name: waves; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.waves (id, members, last_at, condition, summary, personal_texts, ruled_at) FROM stdin;
1	{1}	2026-12-25 04:18:17.48764+00	false	\N	\N	\N
\.


--
-- Data for Name: webhook_replies; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.webhook_replies (fingerprint, received_at, response) FROM stdin;
\\x01	2026-12-25 04:18:17.406771+00	{}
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


