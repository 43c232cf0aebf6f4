// What stories and the model share: the tables' starting state, the clock, and a person's standing.
import assert from "node:assert/strict";
import pg from "pg";
import { database, value } from "../support.js";

export async function connectAs(role, options) {
  const client = new pg.Client(options);
  await client.connect();
  await client.query(`set role ${role}`);
  const run = async (text, ...values) =>
    (await client.query({ text, values, rowMode: "array" })).rows?.[0]?.[0];
  return Object.assign(run, { client });
}

export const admin = await connectAs("gate_admin");

await admin("select gate.subscribe('stories')");
/** For a driver whose backend calls the extension in SQL, as that role. */
export async function claimingAs(role) {
  const sql = await connectAs(role);
  return ({ id }, benefit) => sql("select gate.claim($1, $2)", id, benefit);
}

/** What a consumer of the events believes: who is banned, and the last that it heard of each user. */
const heard = { bans: new Set(), last: new Map() };

/** Returns the types of the new events, once they agree with the tables. */
export async function newEvents() {
  const events = await value(
    "select array(select to_jsonb(event) from gate.take_events('stories', lease => '1 hour') as event)",
  );
  assert.ok(!JSON.stringify(events).includes("secret"), "an event has an internal message");
  for (const { type, user_id: id } of events) {
    assert.ok(type === "user.banned" || type !== heard.last.get(id), `${type} came twice`);
    heard.last.set(id, type);
    if (type === "user.banned") heard.bans.add(id);
    if (type === "user.unbanned") assert.ok(heard.bans.delete(id), "a ban ended unheard of");
  }
  const [bans, queue, users] = await admin(`select jsonb_build_array(
    array(select user_id from gate.bans), array(select id from gate.review_queue), array(select id from gate.users))`);
  assert.deepEqual([...heard.bans].sort(), bans.sort());
  for (const id of new Set([...heard.last.keys(), ...users])) {
    const present = bans.includes(id) ? "banned" : queue.includes(id) ? "restricted" : "approved";
    const last = heard.last.get(id) ?? "user.approved";
    // An id that is registered again is a newcomer's, and an admitted newcomer is no news.
    const isBack = last === "user.deleted" && users.includes(id) && present === "approved";
    if (isBack) heard.last.delete(id);
    // The ban of a released id goes on under a random one, which never had a user.
    const isMoved = last === "user.banned" && !users.includes(id) && present === "banned";
    if (last !== "user.unbanned" && !isBack && !isMoved)
      assert.equal(last, `user.${users.includes(id) ? present : "deleted"}`);
  }
  return events.map(({ type }) => type);
}

export async function reset(driver) {
  heard.bans.clear();
  heard.last.clear();
  await driver.reset?.();
  const tables =
    "decision_log signup_counts holds lapsed_holds banned_contacts deleted_users invites invite_uses setting_values events " +
    "user_identifiers granted_benefits benefit_exceptions";
  await database.query(`
    ${tables
      .split(" ")
      .map((table) => `delete from gate_internal.${table};`)
      .join("")}
    delete from gate.users; delete from gate.rules;
    insert into gate.rules (name, condition, action, public_message, internal_message) values
      ('bad', 'emailDomain == "bad.example"', 'reject', 'Not you.', 'secret'),
      ('odd', 'emailDomain == "odd.example"', 'restrict', 'Soon.', 'secret')`);
  if (driver.deviceKey) await admin("select gate.configure('device_key', $1)", driver.deviceKey);
}

/** Three minutes pass. */
export function wait() {
  const times = {
    "gate.users": ["banned_until"],
    "gate_internal.banned_contacts": ["until"],
    "gate_internal.deleted_users": ["banned_until"],
    "gate_internal.decision_log": ["decided_at"],
    "gate_internal.signup_counts": ["decided_at"],
    "gate_internal.holds": ["decided_at", "expires_at"],
    "gate_internal.invite_uses": ["reserved_until"],
  };
  const earlier = (column) => `${column} = ${column} - interval '3 minutes'`;
  const updates = Object.entries(times).map(
    ([table, columns]) => `update ${table} set ${columns.map(earlier)};`,
  );
  return database.query(updates.join(""));
}

/** It also holds the person's next token to law 6. */
export async function standing(driver, person) {
  const claims = await driver.claims(person);
  const user = await admin("select gate.get_user($1, include_anonymous => true)", person.id);
  const isHeld = await admin("select gate.is_held($1)", person.id);
  if (claims) {
    const uid = await value(
      "select gate.uid() from set_config('request.jwt.claims', $1, true)",
      claims,
    );
    assert.deepEqual(
      [claims.is_restricted, uid === null],
      [user.is_restricted, user.is_restricted],
    );
    assert.ok(!isHeld || claims.role === "gate_restricted", "a held user has another role");
    assert.ok(!JSON.stringify([claims, user]).includes("secret"), "an internal message shows");
  }
  if (user.is_banned) return "banned";
  if (user.restricted_reason?.type === "email_not_verified") return "unverified";
  if (isHeld) return "held";
  return user.is_anonymous ? "guest" : "full";
}
