// Sets up each route as the docs say. `hosted` is that of 0.3.0, with every hook over HTTP.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { Webhook } from "standardwebhooks";
import { httpHook, startSupabase } from "./supabase_server.js";
import { database, newSecret, startHookServer, value } from "./support.js";

export const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");
export const documented = (part) =>
  read("docs/supabase.md")
    .split(/```\w+\n/)
    .map((rest) => rest.split("```")[0])
    .findLast((block) => block.includes(part));

/** What `signup-gate init` prints: its environment, and the SQL for a database that is like a hosted one. */
export function init(...more) {
  const words = ["init", "--database", "postgres", "--url", "https://gate.example.com", ...more];
  const { status, stdout, stderr } = spawnSync(process.env.SIGNUP_GATE_PROGRAM, words, {
    encoding: "utf8",
  });
  assert.equal(status, 0, stderr);
  const environment = Object.fromEntries(
    stdout
      .trim()
      .split("\n")
      .map((line) => line.replaceAll("'", "").split(/=(.*)/, 2)),
  );
  return {
    environment,
    secret: environment.SIGNUP_GATE_HOOK_SECRET?.replace("v1,", ""),
    projectSql: read("tests/cluster/hosted_supabase.sql") + stderr.split(/^-{8} .*$/m)[1],
  };
}

await database.query(`
  create role supabase_auth_admin login noinherit;
  alter role supabase_auth_admin set search_path = auth`);
const AUTH_SCHEMA = "create schema auth authorization supabase_auth_admin";

export const MINIMAL_SCHEMA = read("pg_test/minimal_supabase.sql").replace(
  /^create role supabase_auth_admin;$/m,
  "",
);

/** The options of `fetch` for a hook's request. */
export function signed(secret, name, event, time = new Date()) {
  const now = new Date();
  const body = JSON.stringify({
    ...event,
    metadata: { ...event.metadata, name, time, uuid: randomUUID() },
  });
  const headers = {
    "webhook-id": "id",
    "webhook-timestamp": `${Math.floor(now / 1000)}`,
    "webhook-signature": new Webhook(secret).sign("id", now, body),
  };
  return { method: "POST", body, headers };
}

/** A superuser's connection to a new database that is like a hosted project's. */
export async function makeProject(makeTables = (project) => project.query(MINIMAL_SCHEMA)) {
  await value("create database hosted");
  const project = new pg.Client({ database: "hosted" });
  await project.connect();
  await makeTables(project);
  await project.query(read("tests/cluster/hosted_project.sql"));
  return project;
}

/** Runs `init --supabase-db`. `settle` waits until the gate and the project agree. */
export function connect(project) {
  const { PGHOST, PGPORT } = process.env;
  const adminUrl = `postgres://project_admin@${encodeURIComponent(PGHOST)}:${PGPORT}/hosted`;
  async function isSettled() {
    const { fingerprint } = await value("select gate.take_standings(null)");
    // Work moves from one side's list to the other's, so the gate's is read before and after.
    const isSent = async () => (await value("select unsent from gate.supabase_link")) === "0";
    const isIdle = `select from signup_gate.state where fingerprint = $1 and scan_from is null
      and not exists (table signup_gate.queue) and not exists (table signup_gate.missed)`;
    return (
      (await isSent()) && (await project.query(isIdle, [fingerprint])).rowCount > 0 && isSent()
    );
  }
  async function settle() {
    for (let tries = 0; !(await isSettled()); tries++) {
      assert.ok(tries < 4000, "the gate and the project did not come to agree");
      await sleep(15);
    }
  }
  return { ...init("--supabase-db", adminUrl), adminUrl, settle };
}

/** With `hasDoor`, it has the sign-up hook too. */
export async function followed(more = {}, hasDoor = true) {
  const project = await makeProject(async (empty) => {
    await empty.query(`create role authenticator; ${AUTH_SCHEMA}`);
    await (await startSupabase("hosted", {})).stop();
  });
  const { environment, secret, settle } = connect(project);
  const gate = await startHookServer(environment);
  const server = await startSupabase("hosted", {
    GOTRUE_HOOK_CUSTOM_ACCESS_TOKEN_ENABLED: "true",
    GOTRUE_HOOK_CUSTOM_ACCESS_TOKEN_URI: "pg-functions://postgres/signup_gate/custom_access_token",
    ...(hasDoor && httpHook("BEFORE_USER_CREATED", `${gate.url}/hook`, `v1,${secret}`)),
    ...(typeof more === "function" ? await more(gate, environment) : more),
  });
  const query = (sql) => project.query(sql);
  return { ...server, query, deliverReports: settle, settle, gate, environment };
}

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
