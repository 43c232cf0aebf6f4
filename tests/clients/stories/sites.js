// What the drivers for the adapters share.
import assert from "node:assert/strict";
import { database, value } from "../support.js";
import { startLine } from "../web.js";
import { admin } from "./stage.js";

export const idOf = (ownId) => admin("select gate.user_id($1)", String(ownId));

/** The site gets a database without the extension, and reaches the other by a line that can be cut. */
export async function separate() {
  await database.query("create database site owner app");
  return startLine();
}

/** Law 6: the site gives a token to just those whom the extension leaves free. */
export async function claimsOf(person, token) {
  const user = await admin("select gate.get_user($1, include_anonymous => true)", person.id);
  const isHeld = await admin("select gate.is_held($1)", person.id);
  const isFree = !isHeld && user.restricted_reason?.type !== "email_not_verified";
  assert.equal(Boolean(token), isFree, "the site's door disagrees with the standing");
  return token && value("select gate.verify_token($1, include_anonymous => true)", token);
}

/** Every third sign-up is first tried while the extension's database is down. */
export function withOutages(driver, line, { countUsers, tokenOf }) {
  let turn = 0;
  const known = new Set();
  const tryWhileDown = (verb) => async (person, details) => {
    if (turn++ % 3 === 0) {
      const before = await countUsers();
      line.cut();
      try {
        // A site refuses a taken email without asking.
        assert.match(
          String(await driver[verb]({}, details).catch((error) => error.message)),
          /^taken$|status 5|unable_to_create_user|internal_server_error|Failed to create/,
        );
        for (const other of known) assert.ok(!(await tokenOf(other)), "a door stays open");
      } finally {
        line.mend();
      }
      assert.equal(await countUsers(), before);
    }
    const failure = await driver[verb](person, details);
    if (!failure) known.add(person);
    return failure;
  };
  const reset = () => Promise.resolve(known.clear()).then(driver.reset);
  return { ...driver, reset, signsUp: tryWhileDown("signsUp") };
}
