// The plugin's connections bear bursts and outages.
import assert from "node:assert/strict";
import { setTimeout } from "node:timers/promises";
import { betterAuth } from "better-auth";
import { drizzleAdapter } from "better-auth/adapters/drizzle";
import { getAuthTables } from "better-auth/db";
import { drizzle } from "drizzle-orm/node-postgres";
import * as columns from "drizzle-orm/pg-core";
import { signupGate } from "signup-gate-better-auth";
import { startLine } from "../web.js";
import { database, member, openSite, test, value } from "./harness.js";
import { Browser, newPool, serve, siteOptions } from "./site.js";

const users = () => value('select count(*)::int from "user"');

test("a burst is not held up by the application's small pool", async () => {
  await openSite();
  const replies = await Promise.all(
    [1, 2, 3, 4, 5, 6].map((n) => new Browser().password(`burst${n}@ok.example`)),
  );
  assert.deepEqual(new Set(replies.map(({ status }) => status)), new Set([200]));
});

test("a burst passes with Drizzle on the same small pool", async () => {
  const options = await siteOptions();
  const types = { string: columns.text, boolean: columns.boolean, date: columns.timestamp };
  const tableOf = ([name, { fields }]) => {
    const own = Object.entries(fields).map(([field, { type }]) => [
      field,
      (types[type] ?? columns.text)(field),
    ]);
    return [name, columns.pgTable(name, { id: columns.text("id"), ...Object.fromEntries(own) })];
  };
  const plain = { ...options, plugins: [] };
  const schema = Object.fromEntries(Object.entries(getAuthTables(plain)).map(tableOf));
  const pool = newPool({ max: 2 });
  const database = drizzleAdapter(drizzle(pool), { provider: "pg", schema, transaction: true });
  serve({ ...plain, database }, signupGate({ pool }));
  const burst = Array.from({ length: 8 }, (_, n) => new Browser().password(`burst${n}@ok.example`));
  assert.deepEqual(new Set((await Promise.all(burst)).map(({ status }) => status)), new Set([200]));
});

test("an outage between asking and telling lets no held user in", async () => {
  const options = await siteOptions();
  const line = await startLine();
  const pool = newPool({
    host: "127.0.0.1",
    port: line.port,
  });
  const databaseHooks = { user: { create: { before: async () => line.cut() } } };
  serve({ ...options, databaseHooks }, signupGate({ pool }));
  const jo = new Browser();
  await jo.password("jo@odd.example");
  line.mend();
  await jo.call("/sign-in/email", { email: "jo@odd.example", password: "correct horse" });
  const { reply } = await jo.call("/signup-gate/standing");
  assert.deepEqual([await jo.user(), reply.message], [undefined, "Soon."]);
});

test("a database without the extension fails at start", async () => {
  const options = await siteOptions();
  await database.query("create database bare");
  const pool = newPool({ database: "bare" });
  const { $context } = betterAuth({ ...options, plugins: [signupGate({ pool })] });
  await assert.rejects($context, /create extension signup_gate/);
});

test("a failing database fails the sign-up", async () => {
  const { auth } = await openSite();
  await auth.$context;
  await value("revoke usage on schema gate from public, gate_auth");
  const [before, { status, error }] = [
    await users(),
    await new Browser().password("cy@ok.example"),
  ];
  assert.ok(status >= 400 && !/permission/.test(error) && (await users()) === before);
});

test("closing the plugin ends its own connections, and leaves the application's pool", async () => {
  const pool = newPool({ application_name: "gate", idleTimeoutMillis: 0 });
  const plugin = signupGate({ pool });
  serve(await siteOptions(), plugin);
  await member("ada@ok.example");
  const isConnected = () =>
    value("select exists (select from pg_stat_activity where application_name = 'gate')");
  assert.equal(await isConnected(), true);
  await Promise.all([plugin.close(), plugin.close()]);
  for (let tries = 0; tries < 100 && (await isConnected()); tries++) await setTimeout(50);
  assert.equal(await isConnected(), false);
  assert.equal((await pool.query("select")).rowCount, 1);
  assert.notEqual((await new Browser().password("bo@ok.example")).status, 200);
  assert.equal(await users(), 1);
});

test("a plugin that is closed before it has started opens no connection", async () => {
  const plugin = signupGate({ pool: newPool({ application_name: "unused" }) });
  const auth = serve(await siteOptions(), plugin);
  await plugin.close();
  await auth.$context;
  const open = "select count(*)::int from pg_stat_activity where application_name = 'unused'";
  assert.equal(await value(open), 0);
});
