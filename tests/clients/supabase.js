// The real Supabase Auth server, end to end: by SQL hook, then by HTTP hook.
import assert from "node:assert/strict";
import { decodeJwt } from "jose";
import { adminToken, startSupabase } from "./supabase_server.js";
import { database, newSecret, startExample, step, value } from "./support.js";

await database.query(`
  create role supabase_auth_admin login noinherit;
  alter role supabase_auth_admin set search_path = auth;
  create schema auth authorization supabase_auth_admin;
  insert into gate.rules (name, condition, action, public_message, internal_message, http_code) values
    ('bad', 'emailDomain == "bad.example" || phone.startsWith("+999")', 'reject', 'Not you.', 'secret', 422),
    ('github', 'oauthProvider == "github" && email.startsWith("held")', 'restrict', null, 'secret', 403),
    ('odd', 'emailDomain == "odd.example"', 'restrict', null, 'secret', 403)`);

let server = await startSupabase({});
const password = "correct horse battery";
const signUp = (email) => server.call("POST", "/signup", email ? { email, password } : {});
const update = (session, changes) => server.call("PUT", "/user", changes, session.access_token);
const refresh = ({ refresh_token }) =>
  server.call("POST", "/token?grant_type=refresh_token", { refresh_token });
const admin = (method, path, body) => server.call(method, `/admin/${path}`, body, adminToken);
const stored = (id) => value("select gate.get_user($1, include_anonymous => true)", id);

function standing(session) {
  assert.ok(session.access_token, JSON.stringify(session));
  const claims = decodeJwt(session.access_token);
  return [claims.role, claims.is_restricted, claims.restricted_reason?.type];
}
const FULL = ["authenticated", false, undefined];
const HELD = ["gate_restricted", true, "restricted_by_administrator"];
const GUEST = ["gate_restricted", true, "anonymous"];

function assertRefused(reply) {
  assert.deepEqual([reply.status, reply.msg ?? reply.message], [422, "Not you."]);
  assert.ok(!JSON.stringify(reply).includes("secret"));
}

async function signUpsAreJudged(route) {
  await step(`${route}: allowed, and rejected with our status and message`, async () => {
    assert.deepEqual(standing(await signUp(`${route}@example.com`)), FULL);
    const refusal = await signUp(`${route}@bad.example`);
    console.log("  a refused sign-up looks like:", JSON.stringify(refusal));
    assertRefused(refusal);
  });
  await step(`${route}: restricted, approved, refreshed`, async () => {
    const session = await signUp(`${route}@odd.example`);
    assert.deepEqual(standing(session), HELD);
    const approve = "select count(gate.approve_user(id)) from gate.review_queue where id = $1";
    assert.equal(await value(approve, session.user.id), "1");
    assert.deepEqual(standing(await refresh(session)), FULL);
  });
  await step(`${route}: OAuth`, async () => {
    assert.deepEqual(standing(await server.oauth(`fine.${route}@example.com`)), FULL);
    assert.deepEqual(standing(await server.oauth(`held.${route}@example.com`)), HELD);
    assert.equal((await server.oauth(`oauth.${route}@bad.example`)).error_description, "Not you.");
  });
}

const early = await signUp("early@bad.example");
await server.stop();
const printed = await value("select array(select gate.attach_supabase())");
const settings = printed.filter((line) => !line.startsWith("#")).map((line) => line.split("="));
// The server then runs two years of its migrations again, with the triggers in place.
await value("delete from auth.schema_migrations where version between '2023' and '2025'");
server = await startSupabase(Object.fromEntries(settings));

await step("an existing user is adopted, and signs in", async () => {
  const credentials = { email: early.user.email, password };
  assert.equal((await stored(early.user.id)).email_verified, true);
  assert.deepEqual(
    standing(await server.call("POST", "/token?grant_type=password", credentials)),
    FULL,
  );
});

await signUpsAreJudged("sql");

await step("anonymous, then converted by email", async () => {
  const guest = await signUp();
  assert.deepEqual(standing(guest), GUEST);
  assertRefused(await update(guest, { email: "guest@bad.example" }));
  assert.equal((await stored(guest.user.id)).is_anonymous, true);
  assert.equal((await update(guest, { email: "guest@odd.example" })).status, 200);
  assert.deepEqual(standing(await refresh(guest)), HELD);
});

await step("anonymous, then converted by phone", async () => {
  const guest = await signUp();
  const refusal = await update(guest, { phone: "99950100" });
  console.log("  a refused phone looks like:", JSON.stringify(refusal));
  assert.ok(refusal.status >= 400);
  assert.equal((await stored(guest.user.id)).is_anonymous, true);
  assert.equal((await update(guest, { phone: "15550100" })).status, 200);
  assert.deepEqual(standing(await refresh(guest)), FULL);
});

await step("anonymous, then converted by a linked identity", async () => {
  const guest = await signUp();
  const refusal = await server.oauth("link@bad.example", guest.access_token);
  console.log("  a refused link looks like:", JSON.stringify(refusal));
  assert.ok(refusal.error && !refusal.access_token);
  assert.equal((await stored(guest.user.id)).is_anonymous, true);
  assert.deepEqual(standing(await server.oauth("held.link@example.com", guest.access_token)), HELD);
});

await step("an email change", async () => {
  const session = await signUp("before@example.com");
  const refusal = await update(session, { email: "after@bad.example" });
  console.log("  a refused email looks like:", JSON.stringify(refusal));
  assertRefused(refusal);
  assert.equal((await update(session, { email: "after@odd.example" })).status, 200);
  const token = "select email_change_token_new from auth.users where id = $1";
  const token_hash = await value(token, session.user.id);
  assert.deepEqual(
    standing(await server.call("POST", "/verify", { type: "email_change", token_hash })),
    HELD,
  );
  assert.equal((await stored(session.user.id)).email, "after@odd.example");
});

await step("users made and deleted by an admin", async () => {
  for (const should_soft_delete of [true, false]) {
    const { id } = await admin("POST", "users", { email: `${should_soft_delete}@bad.example` });
    assert.equal((await stored(id)).is_restricted, false);
    assert.equal((await admin("DELETE", `users/${id}`, { should_soft_delete })).status, 200);
    assert.equal(await stored(id), null);
  }
});

await server.stop();
const secret = `v1,${newSecret()}`;
await value("select gate.detach_supabase(), gate.set_webhook_secrets($1)", secret);
const endpoint = `${await startExample()}/hook`;
const overHttp = ["BEFORE_USER_CREATED", "CUSTOM_ACCESS_TOKEN"].flatMap((hook) => [
  [`GOTRUE_HOOK_${hook}_ENABLED`, "true"],
  [`GOTRUE_HOOK_${hook}_URI`, endpoint],
  [`GOTRUE_HOOK_${hook}_SECRETS`, `v1,${newSecret()}|${secret}`],
]);
server = await startSupabase(Object.fromEntries(overHttp));
await signUpsAreJudged("http");

process.exit(0);
