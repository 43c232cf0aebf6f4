// Real lists, floods, and the paths beside an allowed hook call.
import assert from "node:assert/strict";
import { BASELINE, emptyLogs, load, OURS, onEmptyLog, perCall } from "./hook.js";
import { compare, database, inTurn, microseconds, runFile, value } from "./measure.js";

const CALLS = 10_000;

/** @type {(sql: string) => import("./measure.js").Contender} */
const overEvents = (sql) => async () => {
  await emptyLogs();
  await value("truncate gate.users, gate_internal.holds");
  return microseconds(() => value(`select count(${sql}) from baseline.events`), CALLS);
};

async function networks() {
  await load(10, 100, "off");
  for (const family of [4, 6]) {
    await database.query(`select baseline.scatter(${family}); select baseline.mirror()`);
    await value("vacuum analyze");
    /** @type {(hook: string) => import("./measure.js").Contender} */
    const visit = (hook) => () =>
      microseconds(() => value(`select count(${hook}(event)) from baseline.visits`), CALLS);
    const samples = await inTurn([visit(OURS), visit(BASELINE)]);
    const [differing, rejected] = await value(`
      select array[count(*) filter (where ours <> theirs), count(*) filter (where ours)]::int[]
      from (select ${OURS}(event) ? 'error' as ours, ${BASELINE}(event) ? 'error' as theirs from baseline.visits) as replies`);
    assert.ok(differing === 0 && rejected > 100, `the outcomes differ: ${differing}, ${rejected}`);
    const work = `100,000 IPv${family} networks of 23 lengths, 10 rules, log off: baseline`;
    compare(work, samples, { faster: 2 });
  }
}

async function flood() {
  await load(10, 100, "on");
  await value(`insert into gate.rules (name, condition, action)
    values ('cap', 'recentSignups("emailDomain", "1d") >= 100', 'reject')`);
  const sizes = [1000, 200_000, 1_000_000];
  for (const size of sizes) await value("select baseline.flood($1)", size);
  await value("vacuum analyze gate_internal.signup_counts");
  const [few, many, million] = await inTurn(
    sizes.map((size) => () => {
      const call = `${OURS}('{"user": {"email": "a@flood${size}.example"}}')`;
      return microseconds(() => value(`select count(${call}) from generate_series(1, 2000)`), 2000);
    }),
  );
  compare("a cap of 100 on a key with 200,000 sign-ups: with 1,000", [many, few], { cost: 1.5 });
  compare("the same with 1,000,000", [million, few], { cost: 1.5 });
  await value("truncate gate_internal.signup_counts");
}

async function lifeCycle() {
  await load(100, 100_000, "on");
  await value(`insert into gate.rules (name, condition, action)
    values ('hold', 'countryCode == "AQ"', 'restrict')`);
  /** @type {(country: string) => string} */
  const from = (country) => `${OURS}(jsonb_set(event, '{metadata,country_code}', '"${country}"'))`;
  const held = await inTurn([overEvents(from("AQ")), overEvents(from("NZ"))]);
  compare("a restricted sign-up: an allowed one", held, { cost: 4 });
  await value("delete from gate.rules where name = 'hold'");

  const [id, email] = ["(event #>> '{user,id}')::uuid", "event #>> '{user,email}'"];
  const [hook, signUp, registered] = await inTurn(
    [
      `${OURS}(event)`,
      `gate.sign_up(${email}, ip => event #>> '{metadata,ip_address}')`,
      `case when ${OURS}(event) = '{}' then gate.register_user(${id}, ${email}) end`,
    ].map(overEvents),
  );
  compare("the hook and register_user: the hook", [registered, hook], { cost: 12 });
  compare("sign_up: the hook", [signUp, hook], { cost: 7 });

  /** @type {(hook: string) => import("./measure.js").Contender} */
  const refresh = (hook) => () =>
    microseconds(() => value(`select count(${hook}(event)) from baseline.refreshes`), CALLS);
  const tokens = await inTurn(
    ["gate.hook_custom_access_token", "baseline.empty_hook"].map(refresh),
  );
  compare("hook_custom_access_token: an empty definer function", tokens, { cost: 6 });
}

async function signIns() {
  await runFile("../pg_test/minimal_supabase.sql");
  await database.query(`
    insert into auth.users (id, email) select (event #>> '{user,id}')::uuid, lower(event #>> '{user,email}') from baseline.events;
    create table auth.untouched (like auth.users including all); insert into auth.untouched table auth.users;
    select gate.attach_supabase()`);
  /** @type {(table: string) => import("./measure.js").Contender} */
  const signIn = (table) => async () => {
    await value(`vacuum auth.${table}`);
    const loop = `do $$ declare own uuid; begin for own in select id from auth.${table} loop
      update auth.${table} set last_sign_in_at = now() where id = own; end loop; end $$`;
    return microseconds(() => value(loop), CALLS);
  };
  const samples = await inTurn([signIn("users"), signIn("untouched")]);
  compare("a sign-in's update of auth.users: with no trigger", samples, { cost: 1.5 });
  await database.query("select gate.detach_supabase(); drop schema auth cascade");
}

async function unindexed() {
  await load(10, 100, "off");
  const [none] = await inTurn([onEmptyLog(OURS)]);
  for (const [kind, condition] of [
    ["networks", `cidr("172.16.%1$s.%2$s/32").containsIP(ip)`],
    ["patterns with no literal", `email.matches("^[0-9]{%1$s,}[a-z]{%2$s}$") `],
    ["metadata", "has(userMetadata.key%1$s_%2$s)"],
  ]) {
    await value(
      `insert into gate.rules (name, condition, action, priority)
       select 'unindexed ' || i, format($1, i / 40 + 1, i % 40 + 1), 'reject', 0 from generate_series(1, 1000) as i`,
      condition,
    );
    const [all] = await inTurn([() => perCall(OURS, 1000)]);
    compare(`1,000 rules on ${kind}, log off: 10 indexed ones`, [all, none], { cost: Infinity });
    await value("delete from gate.rules where name like 'unindexed %'");
  }
}

export async function realistic() {
  await runFile("realistic.sql");
  for (const part of [networks, flood, lifeCycle, signIns, unindexed]) await part();
}
