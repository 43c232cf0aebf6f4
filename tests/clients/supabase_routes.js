// Sets up each of the two routes as docs/supabase.md says, with the SQL on that page.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import pg from "pg";
import { httpHook, startSupabase } from "./supabase_server.js";
import { database, newSecret, startHookServer, value } from "./support.js";

export const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");
export const documented = (part) =>
  read("docs/supabase.md")
    .split(/```\w+\n/)
    .map((rest) => rest.split("```")[0])
    .findLast((block) => block.includes(part));
export const reportingSql = () => documented("net.http_post");

await database.query(`
  create role supabase_auth_admin login noinherit;
  alter role supabase_auth_admin set search_path = auth`);
const AUTH_SCHEMA = "create schema auth authorization supabase_auth_admin";

export async function selfHosted(more = {}) {
  await database.query(AUTH_SCHEMA);
  const unattached = await startSupabase("postgres", {});
  const early = { email: "early@bad.example", password: "correct horse battery" };
  await unattached.admin.createUser({ ...early, email_confirm: true });
  await unattached.stop();

  const printed = await value("select array(select gate.attach_supabase())");
  const lines = printed.filter((line) => !line.startsWith("#"));
  const settings = Object.fromEntries(lines.map((line) => line.split("=")));
  // The server then runs two years of its migrations again, with the triggers in place.
  await value("delete from auth.schema_migrations where version between '2023' and '2025'");
  const server = await startSupabase("postgres", { ...settings, ...more });
  assert.equal(await value("select email_verified from gate.users"), true);
  assert.equal((await server.client().signInWithPassword(early)).error, null);
  const startAnother = (other) => startSupabase("postgres", { ...settings, ...other });
  return { ...server, startAnother, query: value, deliverReports: async () => {} };
}

export async function hosted(more = {}) {
  const secret = newSecret();
  await value("select gate.set_webhook_secrets($1)", `v1,${secret}`);
  await value("create database hosted");
  const project = new pg.Client({ database: "hosted" });
  await project.connect();
  await project.query(`${AUTH_SCHEMA}; ${read("tests/cluster/hosted_supabase.sql")}`);

  const endpoint = `${(await startHookServer()).url}/hook`;
  const hooks = ["BEFORE_USER_CREATED", "AFTER_USER_CREATED", "CUSTOM_ACCESS_TOKEN"].map((name) =>
    httpHook(name, endpoint, `v1,${newSecret()}|v1,${secret}`),
  );
  const server = await startSupabase("hosted", Object.assign({}, ...hooks, more));
  await project.query("insert into vault.decrypted_secrets values ('signup_gate', $1)", [
    `v1,${secret}`,
  ]);
  await project.query(reportingSql());

  async function deliverReports(areLost = false) {
    const { rows } = await project.query("delete from net.queue returning body::text, headers");
    // pg_net keeps no order.
    for (const request of areLost ? [] : rows.reverse()) {
      const response = await fetch(endpoint, { method: "POST", ...request });
      assert.deepEqual([response.status, await response.json()], [200, {}]);
    }
  }
  return { ...server, query: (sql) => project.query(sql), deliverReports };
}
