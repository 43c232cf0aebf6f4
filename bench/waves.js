// What importing history, finding waves and keeping watch cost, on a synthetic site of a million sign-ups.
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import {
  compare,
  comparisonHeading,
  connect,
  database,
  heading,
  microseconds,
  row,
  runFile,
  short,
  value,
} from "./measure.js";

/** @type {(sql: string, ...values: unknown[]) => Promise<number>} */
const once = (sql, ...values) => microseconds(() => value(sql, ...values));
/** @type {(command: string) => Promise<number>} */
const inPsql = (command) => microseconds(async () => execFileSync("psql", ["-Xqc", command]));

/** Against loading the same rows, as they are stored, into copies of the tables. */
async function importHistory(/** @type {string} */ folder) {
  const file = join(folder, "users.csv");
  await inPsql(`\\copy (select own.* from (select synthetic.people(999000, '50 days') union all select synthetic.bots(1000, '6 hours')) as rows (row),
    jsonb_to_record(row) as own (created_at timestamptz, user_id uuid, email text, ip text, user_metadata jsonb, verified_at timestamptz)
    order by 1) to '${file}' csv header`);
  const program = String(process.env.SIGNUP_GATE_PROGRAM);
  const ours = await microseconds(async () => execFileSync(program, ["import-history", file]));
  let plain = 0;
  for (const table of ["gate.users", "gate_internal.decision_log"]) {
    await value(`create table plain (like ${table} including indexes)`);
    await inPsql(`\\copy (table ${table}) to '${file}'`);
    plain += await inPsql(`\\copy plain from '${file}'`);
    await value("drop table plain");
  }
  compare("import-history of 1,000,000 users: COPY with the same indexes", [[ours], [plain]], {
    cost: 5,
  });
}

/** What a new connection's own memory grows to, in megabytes. */
async function peakMemory(/** @type {string} */ sql) {
  const client = await connect();
  const { pid } = (await client.query("select pg_backend_pid() as pid")).rows[0];
  let peak = 0;
  const sampling = setInterval(() => {
    const own = readFileSync(`/proc/${pid}/status`, "utf8").match(/RssAnon:\s*(\d+)/);
    peak = Math.max(peak, Number(own?.[1]) / 1024);
  }, 5);
  await client.query(sql);
  clearInterval(sampling);
  await client.end();
  return peak;
}

export async function waves() {
  const empty =
    "truncate gate.rules, gate.users, gate_internal.decision_log, gate_internal.signup_counts";
  await runFile("../examples/demo/people.sql");
  await database.query(`${empty}; select gate.configure('log_retention', '60 days')`);
  const folder = mkdtempSync(join(tmpdir(), "history"));
  comparisonHeading();
  await importHistory(folder).finally(() => rmSync(folder, { recursive: true }));
  await value("vacuum analyze");
  const condition = await value("select condition from gate.find_waves()");
  const backtest = await once(
    "select count(*) from gate.backtest($1, since => '60 days')",
    condition,
  );
  for (const span of ["24 hours", "60 days"]) {
    const found = await once("select count(*) from gate.find_waves($1)", span);
    const work = `find_waves('${span}') among 1,000,000: a backtest of them`;
    compare(work, [[found], [backtest]], { cost: 1 });
  }
  heading("measure", "ours", "limit", "result");
  /** @type {(what: string, ours: number, limit: number) => void} */
  const bounded = (what, ours, limit) =>
    row(what, short(ours), String(limit), ours < limit ? "met" : "**miss**");
  bounded("find_waves('60 days'), MB", await peakMemory("select gate.find_waves('60 days')"), 256);
  const shareOfCore = async () => (await once("select gate.watch()")) / 6e5;
  bounded("watch each minute at 20,000 a day, in an attack, % of a core", await shareOfCore(), 2);
  await value("delete from gate_internal.decision_log where user_metadata ->> 'name' !~ ' '");
  bounded("the same on a quiet day", await shareOfCore(), 2);
  await database.query(`${empty}; select gate.configure('log_retention', null)`);
}
