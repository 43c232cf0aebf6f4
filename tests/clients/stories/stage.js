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

export async function reset(driver) {
  await driver.reset?.();
  const tables =
    "decision_log signup_counts holds lapsed_holds banned_contacts deleted_users invites invite_uses setting_values";
  await database.query(`
    ${tables
      .split(" ")
      .map((table) => `delete from gate_internal.${table};`)
      .join("")}
    delete from gate.users; delete from gate.rules;
    insert into gate.rules (name, condition, action, public_message, internal_message) values
      ('bad', 'emailDomain == "bad.example"', 'reject', 'Not you.', 'secret'),
      ('odd', 'emailDomain == "odd.example"', 'restrict', 'Soon.', 'secret')`);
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
