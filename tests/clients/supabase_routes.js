// Sets up each of the two routes as docs/supabase.md says.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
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

/** What `signup-gate init` prints: its environment, and the SQL for a database that is like a hosted one. */
export function init() {
  const words = ["init", "--database", "postgres", "--url", "https://gate.example.com"];
  const { status, stdout, stderr } = spawnSync(process.env.SIGNUP_GATE_PROGRAM, words, {
    encoding: "utf8",
  });
  assert.equal(status, 0, stderr);
  const environment = Object.fromEntries(
    stdout
      .trim()
      .split("\n")
      .map((line) => line.split(/=(.*)/, 2)),
  );
  return {
    environment,
    secret: environment.SIGNUP_GATE_HOOK_SECRET.replace("v1,", ""),
    projectSql: read("tests/cluster/hosted_supabase.sql") + stderr.split(/^-{8} .*$/m)[1],
  };
}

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
  const { environment, secret, projectSql } = init();
  await value("create role authenticator");
  await value("create database hosted");
  const project = new pg.Client({ database: "hosted" });
  await project.connect();
  await project.query(AUTH_SCHEMA);

  const endpoint = `${(await startHookServer(environment)).url}/hook`;
  const hooks = ["BEFORE_USER_CREATED", "AFTER_USER_CREATED", "CUSTOM_ACCESS_TOKEN"].map((name) =>
    httpHook(name, endpoint, `v1,${newSecret()}|v1,${secret}`),
  );
  const server = await startSupabase("hosted", Object.assign({}, ...hooks, more));
  await project.query(projectSql);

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
