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
xhSEZ3ppCR9UrpY24x14-ZQD20urBLUDoNymHPAYqUo	full	\\x040492c6a2b8a8680f6ab59643adc53484309a7473378fd9f42f112074f5eabcd290e8c967b0a3479afd658b31903d8a23cf7bc0585e792d2d71b5dbffcad884ee	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b02010104209b48ed431083d3d573a7588bb1e478aaf30559a64d4645bff350c2a144b4f5cba144034200040492c6a2b8a8680f6ab59643adc53484309a7473378fd9f42f112074f5eabcd290e8c967b0a3479afd658b31903d8a23cf7bc0585e792d2d71b5dbffcad884ee	f	2026-12-25 09:09:36.018395+00	2026-12-25 09:09:36.018138+00	2026-12-25 10:09:36.125565+00	\N
00aCxPozPWW2x-LFxMk4CIafi9e0-tA0gQG_YXuINP4	full	\\x04579e72cf5a2c48383fd402b47b7641f86ba21782ee6901797925a42068638b2a806e397f52c3930aa655fffae172d799baf9f88e8c8c3246dc8637b92f4b2b0f	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b0201010420897c2c99fe98a98b4f3b79f5df108b4c6c75bd590567e27ee28b1d904ffbb431a14403420004579e72cf5a2c48383fd402b47b7641f86ba21782ee6901797925a42068638b2a806e397f52c3930aa655fffae172d799baf9f88e8c8c3246dc8637b92f4b2b0f	f	2026-12-25 09:09:36.1326+00	2026-12-25 10:09:36.125565+00	\N	\N
YD7vRqQ2acDpC02UxyWOEKCc1pOgI8amiWWJyN6lvNo	restricted	\\x048b1ace292b50fbb7fdc35ce73a4382fa311f54f468fb8ba99306f966b239af002ae1fc4600b72bf425882c24e65c5f538aed45b3ff7aa9baf29ce3761c13aa83	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b02010104203f65c8009232f20d4c64dcc8357e1db23a79864fe8c8a586fc118fcced37f8bba144034200048b1ace292b50fbb7fdc35ce73a4382fa311f54f468fb8ba99306f966b239af002ae1fc4600b72bf425882c24e65c5f538aed45b3ff7aa9baf29ce3761c13aa83	f	2026-12-25 09:09:36.019502+00	2026-12-25 09:09:36.019431+00	2026-12-25 10:09:36.125565+00	\N
WbeWmT_01xcfT77rVXfWXqOYOeqFw-03vemTa4eOMOk	restricted	\\x04911c18f29bc7859bfeffa71a4041e15af871c0c842f2f2de6291a3c4fcb07c83a0f6f17c0017e56824dffb9db11a67f5c25bcca5952f068de6609909ac6d0377	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b02010104206eee125bec8eeda73b134bc98d26929cc40666c48b40b0b4f83041c77cc488d8a14403420004911c18f29bc7859bfeffa71a4041e15af871c0c842f2f2de6291a3c4fcb07c83a0f6f17c0017e56824dffb9db11a67f5c25bcca5952f068de6609909ac6d0377	f	2026-12-25 09:09:36.133349+00	2026-12-25 10:09:36.125565+00	\N	\N
AWKskCGFgX87k_CXCl5IpymAu8yAWyfVHxyFo8Hu3pc	anonymous	\\x049931a06eab1416eb25cd97f8943cb7cb72a1a9a09359df6c95fe2a2e7fc13ec653c2be05568f48364fe81ad25a7c451f79289dd426d11118ee3bdc18d70590fd	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b0201010420d4d9262dfba96495f8aecccf16be0accbde8294cc00d99b34036996ef72d665ca144034200049931a06eab1416eb25cd97f8943cb7cb72a1a9a09359df6c95fe2a2e7fc13ec653c2be05568f48364fe81ad25a7c451f79289dd426d11118ee3bdc18d70590fd	f	2026-12-25 09:09:36.019761+00	2026-12-25 09:09:36.019727+00	2026-12-25 10:09:36.125565+00	\N
-89mMdwPhAVIAk95H-W24GmCGLas544ZR8GOtRU7Saw	anonymous	\\x0467625983ac67401a3293d4c7b5b9843b44c3bb4ce5acd5348ad6d626388a519133126b4e0cd64407eb517d58c647377a93f740d587ded8a1503c77ed4dbf84a8	\\x308187020100301306072a8648ce3d020106082a8648ce3d030107046d306b02010104206e9372ee15ffd44ebc36db5f438dd1b2c13b9728522112ae055608f59bea9fcca1440342000467625983ac67401a3293d4c7b5b9843b44c3bb4ce5acd5348ad6d626388a519133126b4e0cd64407eb517d58c647377a93f740d587ded8a1503c77ed4dbf84a8	f	2026-12-25 09:09:36.133822+00	2026-12-25 10:09:36.125565+00	\N	\N
\.


--
-- Data for Name: users; Type: TABLE DATA; Schema: gate; Owner: gate_owner
--

COPY gate.users (id, email, email_verified, phone, is_anonymous, created_at, restricted_at, rule_name, public_message, internal_message, owns_email, signup, banned_at, suspended_until, tokens_revoked_at, reported_at, restricted_by_default, own_contacts, banned_until, ban_public_message, ban_internal_message, restricted_by_refusal, has_dropped_email, standing_set_at, verified_at) FROM stdin;
9eda6b45-b2d2-4feb-978f-b99e8c27abfb	ada@example.com	f	\N	f	2026-12-25 09:09:36.10198+00	\N	\N	\N	\N	t	{"ip": "198.51.100.1", "signals": {}, "auth_method": "password", "decision_id": 1, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {"plan": "x"}, "oauth_provider": ""}	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N
56d99d05-7041-4b07-802c-67d729e67939	bob@burner.example	f	\N	f	2026-12-25 09:09:36.103803+00	2026-12-25 09:09:36.103803+00	throwaway	Soon.	\N	t	{"ip": "198.51.100.1", "signals": {}, "auth_method": "password", "decision_id": 2, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {}, "oauth_provider": ""}	\N	\N	\N	\N	f	\N	\N	\N	\N	\N	\N	2026-12-25 09:09:36.103803+00	\N
691d21f7-cfb6-4299-9515-936a0b4fdd5b	\N	f	\N	t	2026-12-25 09:09:36.105233+00	\N	\N	\N	\N	t	{"ip": null, "signals": {}, "auth_method": "anonymous", "decision_id": 3, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {}, "oauth_provider": ""}	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N
841fc7be-be18-4c05-9300-4de4119df869	\N	f	+6421555010	f	2026-12-25 09:09:36.155249+00	\N	\N	\N	\N	t	{"ip": null, "signals": {"device": 1}, "auth_method": "password", "decision_id": 6, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {"invite_code": "(hidden)"}, "oauth_provider": ""}	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N
\.


--
-- Data for Name: api_keys; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.api_keys (name, hash, created_at) FROM stdin;
backend	\\x6e5b6d5485014cb841a7279f688ce6ae5d13a302ca5ca8f699a74bdb9479670e	2026-12-25 09:09:36.288494+00
\.


--
-- Data for Name: api_replies; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.api_replies (fingerprint, received_at, sealed) FROM stdin;
\\x402446029d4636618a98db69ac5763b7a1b1bb10a7a83454ae50f12d0e77122a	2026-12-25 09:09:36.289516+00	\\x7b5cfd8c5ef981e0a3253d2362bfad808963e632346fdf279aae4d77499a6d39fb5199f80e898ef9f1
\.


--
-- Data for Name: audit_trail; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.audit_trail (id, at, actor, login, action, object, before, after, about, transaction_id, change, to_undo) FROM stdin;
1	2026-12-25 09:09:36.058544+00	postgres	postgres	configure	setting issuer	"signup_gate"	"https://example.com"	\N	731	2	\N
3	2026-12-25 09:09:36.059639+00	postgres	postgres	configure	setting log_retention	"30 days"	"100 years"	\N	731	2	\N
4	2026-12-25 09:09:36.062695+00	postgres	postgres	create	list office	\N	{"kind": "network"}	\N	731	2	\N
5	2026-12-25 09:09:36.064981+00	postgres	postgres	add	list office	\N	{"value": "192.0.2.0/24", "expires_at": "2200-01-01T00:00:00+00:00", "public_message": "Public.", "internal_message": "Internal."}	192.0.2.0/24	731	2	\N
6	2026-12-25 09:09:36.065691+00	postgres	postgres	add	list disposable	\N	{"value": "burner.example"}	burner.example	731	2	\N
7	2026-12-25 09:09:36.073782+00	postgres	postgres	import	ip countries	\N	{"added": 1, "removed": 0}	\N	731	2	\N
8	2026-12-25 09:09:36.083426+00	postgres	postgres	import	ip networks	\N	{"added": 1, "removed": 0}	\N	731	2	\N
9	2026-12-25 09:09:36.08607+00	postgres	postgres	subscribe	subscription all	\N	{"types": null}	\N	731	2	\N
10	2026-12-25 09:09:36.086807+00	postgres	postgres	configure	webhook secrets	\N	{"secrets": 1}	\N	731	2	\N
11	2026-12-25 09:09:36.091204+00	postgres	postgres	insert	rule office	\N	{"id": 1, "name": "office", "action": "reject", "enabled": true, "wave_id": null, "priority": 0, "condition": "ip in lists.office", "http_code": 403, "expires_at": null, "public_message": null, "internal_message": null}	\N	732	12	\N
13	2026-12-25 09:09:36.091341+00	postgres	postgres	insert	rule throwaway	\N	{"id": 2, "name": "throwaway", "action": "restrict", "enabled": true, "wave_id": null, "priority": -10, "condition": "isDisposableEmail", "http_code": 403, "expires_at": null, "public_message": "Soon.", "internal_message": null}	\N	732	12	\N
14	2026-12-25 09:09:36.09139+00	postgres	postgres	insert	rule cap	\N	{"id": 3, "name": "cap", "action": "reject", "enabled": true, "wave_id": null, "priority": -20, "condition": "recentSignups(\\"ip\\", \\"3650d\\") >= 2", "http_code": 403, "expires_at": null, "public_message": null, "internal_message": null}	\N	732	12	\N
15	2026-12-25 09:09:36.092911+00	postgres	postgres	insert	rule fails	\N	{"id": 4, "name": "fails", "action": "log", "enabled": true, "wave_id": null, "priority": -30, "condition": "userMetadata.plan == \\"x\\"", "http_code": 403, "expires_at": null, "public_message": null, "internal_message": null}	\N	732	12	\N
16	2026-12-25 09:09:36.120904+00	postgres	postgres	create	key AWKskCGFgX87k_CXCl5IpymAu8yAWyfVHxyFo8Hu3pc	\N	{"class": "anonymous", "signs_from": "2026-12-25T09:09:36.019727+00:00", "is_encrypted": false}	\N	735	17	\N
18	2026-12-25 09:09:36.123237+00	postgres	postgres	create	key YD7vRqQ2acDpC02UxyWOEKCc1pOgI8amiWWJyN6lvNo	\N	{"class": "restricted", "signs_from": "2026-12-25T09:09:36.019431+00:00", "is_encrypted": false}	\N	735	17	\N
19	2026-12-25 09:09:36.125379+00	postgres	postgres	create	key xhSEZ3ppCR9UrpY24x14-ZQD20urBLUDoNymHPAYqUo	\N	{"class": "full", "signs_from": "2026-12-25T09:09:36.018138+00:00", "is_encrypted": false}	\N	735	17	\N
20	2026-12-25 09:09:36.132977+00	postgres	postgres	create	key 00aCxPozPWW2x-LFxMk4CIafi9e0-tA0gQG_YXuINP4	\N	{"class": "full", "signs_from": "2026-12-25T10:09:36.125565+00:00", "is_encrypted": false}	\N	735	17	\N
21	2026-12-25 09:09:36.133554+00	postgres	postgres	create	key WbeWmT_01xcfT77rVXfWXqOYOeqFw-03vemTa4eOMOk	\N	{"class": "restricted", "signs_from": "2026-12-25T10:09:36.125565+00:00", "is_encrypted": false}	\N	735	17	\N
22	2026-12-25 09:09:36.134095+00	postgres	postgres	create	key -89mMdwPhAVIAk95H-W24GmCGLas544ZR8GOtRU7Saw	\N	{"class": "anonymous", "signs_from": "2026-12-25T10:09:36.125565+00:00", "is_encrypted": false}	\N	735	17	\N
24	2026-12-25 09:09:36.144298+00	postgres	postgres	ban	user 5f8e2cf2-eb5f-4264-ab6c-89c419c0aabc	\N	\N	\N	736	23	\N
25	2026-12-25 09:09:36.150344+00	postgres	postgres	insert	rule invited	\N	{"id": 5, "name": "invited", "action": "allow", "enabled": true, "wave_id": null, "priority": -40, "condition": "hasInvite", "http_code": 403, "expires_at": null, "public_message": null, "internal_message": null}	\N	737	26	\N
27	2026-12-25 09:09:36.153178+00	postgres	postgres	create	invite 1	\N	{"uses": 2, "expires_at": null}	\N	738	28	\N
29	2026-12-25 09:09:36.288921+00	postgres	postgres	create	api key backend	\N	\N	\N	744	30	\N
\.


--
-- Data for Name: banned_contacts; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.banned_contacts (hash, user_id, until, is_identity) FROM stdin;
\\xcbb39ab17bff73e90fcceaeb74b38eeb7f23f4608d9618de5f15883c20ae4039	5f8e2cf2-eb5f-4264-ab6c-89c419c0aabc	\N	f
\.


--
-- Data for Name: decision_log; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.decision_log (id, decided_at, outcome, is_counted, request_id, user_id, contact, email, ip, auth_method, oauth_provider, phone, country_code, bot_score, abuse_score, is_duplicate, user_metadata, metadata_omitted, rule_id, rule_name, internal_message, triggered, triggered_ids, errors, error_ids, signals, signals_omitted, has_invite, revised_at, kept, verified_at) FROM stdin;
1	2026-12-25 09:09:36.101233+00	allow	t	\N	9eda6b45-b2d2-4feb-978f-b99e8c27abfb	\N	ada@example.com	198.51.100.1	password	\N	\N	\N	\N	\N	\N	{"plan": "x"}	\N	\N	\N	\N	{fails}	{4}	\N	\N	\N	\N	\N	\N	\N	\N
2	2026-12-25 09:09:36.103577+00	restrict	t	\N	56d99d05-7041-4b07-802c-67d729e67939	\N	bob@burner.example	198.51.100.1	password	\N	\N	\N	\N	\N	\N	\N	\N	2	throwaway	\N	{throwaway}	{2}	[{"rule": "fails", "error": "no such key: plan"}]	{4}	\N	\N	\N	\N	\N	\N
3	2026-12-25 09:09:36.105116+00	allow	t	\N	691d21f7-cfb6-4299-9515-936a0b4fdd5b	\N	\N	\N	anonymous	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	[{"rule": "fails", "error": "no such key: plan"}]	{4}	\N	\N	\N	\N	\N	\N
4	2026-12-25 09:09:36.105864+00	restrict	t	\N	\N	held@burner.example	held@burner.example	\N	password	\N	\N	\N	\N	\N	\N	\N	\N	2	throwaway	\N	{throwaway}	{2}	[{"rule": "fails", "error": "no such key: plan"}]	{4}	\N	\N	\N	\N	\N	\N
5	2026-12-25 09:09:36.136101+00	allow	f	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	\N	[{"rule": "fails", "error": "no such key: plan"}]	{4}	\N	\N	\N	2026-12-25 09:09:36.146044+00	\N	\N
6	2026-12-25 09:09:36.154997+00	allow	t	\N	841fc7be-be18-4c05-9300-4de4119df869	\N	\N	\N	password	\N	+6421555010	\N	\N	\N	\N	{"invite_code": "(hidden)"}	\N	5	invited	\N	{invited}	{5}	[{"rule": "fails", "error": "no such key: plan"}]	{4}	{"device": 1}	\N	t	\N	\N	\N
7	2026-12-25 09:09:36.163032+00	restrict	t	\N	\N	lapsed@burner.example	lapsed@burner.example	\N	password	\N	\N	\N	\N	\N	\N	\N	\N	2	throwaway	\N	{throwaway}	{2}	[{"rule": "fails", "error": "no such key: plan"}]	{4}	\N	\N	\N	\N	\N	\N
\.


--
-- Data for Name: deleted_users; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.deleted_users (id, restricted_at, banned_at, tokens_revoked_at, banned_until, was_unverified) FROM stdin;
5f8e2cf2-eb5f-4264-ab6c-89c419c0aabc	2026-12-25 09:09:36.137283+00	2026-12-25 09:09:36.137283+00	\N	\N	t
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
1	1	user.restricted	2026-12-25 09:09:36.104209+00	56d99d05-7041-4b07-802c-67d729e67939	\N	\N
1	2	rule.failing	2026-12-25 09:09:36.104801+00	\N	{"error": "no such key: plan", "rule_name": "fails"}	\N
1	3	user.banned	2026-12-25 09:09:36.137842+00	5f8e2cf2-eb5f-4264-ab6c-89c419c0aabc	\N	\N
1	4	user.deleted	2026-12-25 09:09:36.144794+00	5f8e2cf2-eb5f-4264-ab6c-89c419c0aabc	\N	\N
\.


--
-- Data for Name: failing_rules; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.failing_rules (rule_id, told_at) FROM stdin;
4	2026-12-25 09:09:36.104649+00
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
\\x51bd1cef9e42f0575d0d28884d36d3665fef308f53d28cb869d3f7b1615e6d4a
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
4	2026-12-25 09:09:36.105864+00	2027-01-24 09:09:36.105759+00	\N	\N	#imSoe5ndv4KyQs86PtePebfi	#imSoe5ndv4KyQs86PtePebfi	\N	\N	f	password	restrict	throwaway	Soon.	\N	\N	{"ip": null, "signals": {}, "auth_method": "password", "decision_id": 4, "risk_scores": {"bot": 0, "free_trial_abuse": 0}, "country_code": "", "user_metadata": {}, "oauth_provider": ""}	\N
\.


--
-- Data for Name: invite_uses; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.invite_uses (invite_id, number, person, user_id, attempt_id, reserved_until, used_at) FROM stdin;
1	1	\N	841fc7be-be18-4c05-9300-4de4119df869	\N	\N	2026-12-25 09:09:36.155621+00
\.


--
-- Data for Name: invites; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.invites (id, code_hash, note, email, mailbox_hash, uses, expires_at, created_at, revoked_at, created_by) FROM stdin;
1	\\x48c3442692a51bb6790035a26ac4b472ca920d19e59e1c2e826b39104a3f5fa8	\N	\N	\N	2	\N	2026-12-25 09:09:36.152731+00	\N	\N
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
ip 198.51.100.1/32	2026-12-25 09:09:36.101233+00	1
ip 198.51.100.1/32	2026-12-25 09:09:36.103577+00	2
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
t	2026-12-25 09:09:36.169225+00
\.


--
-- Data for Name: waves; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.waves (id, members, last_at, condition, summary, personal_texts, ruled_at) FROM stdin;
1	{1}	2026-12-25 09:09:36.285969+00	false	\N	\N	\N
\.


--
-- Data for Name: webhook_replies; Type: TABLE DATA; Schema: gate_internal; Owner: gate_owner
--

COPY gate_internal.webhook_replies (fingerprint, received_at, response) FROM stdin;
\\x01	2026-12-25 09:09:36.111103+00	{}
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


