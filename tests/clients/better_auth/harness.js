// Gives each test a database of its own, so that no test depends on another.
import { Server, Socket } from "node:net";
import { test as nodeTest } from "node:test";
import pg from "pg";
import { signupGate } from "signup-gate-better-auth";
import { database as cluster } from "../support.js";
import { Browser, serve, siteOptions } from "./site.js";

const TIMEOUT_MS = 120_000;

async function connect(name) {
  const client = new pg.Client({ database: name });
  await client.connect();
  return client;
}

await cluster.query("create database pattern owner app");
const pattern = await connect("pattern");
await pattern.query(`
  create extension signup_gate;
  insert into gate.rules (name, condition, action, public_message, internal_message) values
    ('bad', 'emailDomain == "bad.example" || phone.startsWith("+7") || ip == "203.0.113.66" || has(signals.bot)
      || countryCode == "AQ" || riskScores.bot > 80', 'reject', 'Not you.', 'secret'),
    ('invited', 'hasInvite', 'allow', null, null),
    ('odd', 'emailDomain == "odd.example" || ip == "203.0.113.55"', 'restrict', 'Soon.', 'secret')`);
await pattern.end();

/** A superuser's connection to the running test's database. */
export let database;
let [declared, finished] = [0, 0];

/** The shared helpers never close their servers, which would keep the process alive. */
function letProcessEnd() {
  for (const handle of process._getActiveHandles())
    if (handle instanceof Server || handle instanceof Socket) handle.unref();
}

/** Declares a test. While it runs, PGDATABASE names its database, which has the rules above. */
export function test(name, check) {
  const own = `test_${++declared}`;
  nodeTest(name, { timeout: TIMEOUT_MS }, async (context) => {
    context.after(async () => {
      await database.end();
      await cluster.query(`drop database ${own} with (force)`);
      if (++finished === declared) letProcessEnd();
    });
    await cluster.query(`create database ${own} template pattern owner app`);
    process.env.PGDATABASE = own;
    database = await connect(own);
    await check(context);
  });
}

/** Serves a site that has the plugin, with further options for Better Auth and for the plugin. */
export async function openSite(more, gateOptions) {
  const options = await siteOptions(more);
  return { options, auth: serve(options, signupGate(gateOptions)) };
}

export const value = async (sql, ...values) =>
  (await database.query({ text: sql, values, rowMode: "array" })).rows[0]?.[0];

export const act = (verb, id) => value(`select gate.${verb}_user(gate.user_id($1))`, id);

export const stored = (id) => value("select gate.get_user(gate.user_id($1), true, true)", id);

export const addRule = (condition, action, message = null) =>
  value(
    "insert into gate.rules (name, condition, action, public_message) values ($1, $1, $2, $3)",
    condition,
    action,
    message,
  );

export const lastDecision = () =>
  value(`select to_jsonb(decisions) || to_jsonb(details) from gate.decisions
    join gate.decision_details as details using (id) order by id desc limit 1`);

export async function member(email, headers) {
  const browser = new Browser(headers);
  const { user, token } = (await browser.password(email)).reply;
  return Object.assign(browser, { id: user.id, token });
}

export async function guest(headers) {
  const browser = new Browser(headers);
  return Object.assign(browser, {
    id: (await browser.call("/sign-in/anonymous", {})).reply.user.id,
  });
}
