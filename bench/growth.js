// What calls read and cost beside a million users and decisions.
import {
  compare,
  comparisonHeading,
  database,
  heading,
  microseconds,
  row,
  runFile,
  value,
} from "./measure.js";

const LIMIT = 500;

async function reviewMany() {
  /** @type {(sql: string, ...values: unknown[]) => Promise<number>} */
  const once = (sql, ...values) => microseconds(() => value(sql, ...values));
  const wave = 'email.matches("^u[0-9]*77@")';
  const plain =
    (await once(`create temp table wave as select id from gate.matching_users('${wave}')`)) +
    (await once("update gate.users set internal_message = 'plain' where id in (table wave)"));
  const review = await once("select gate.review_matching('restrict', $1)", wave);
  const undo = await once(
    "select gate.undo((select change from gate.audit_log order by at desc limit 1))",
  );
  comparisonHeading();
  compare(
    "review_matching on 10,000 of 1,000,000: matching_users and an update",
    [[review], [plain]],
    { cost: 3 },
  );
  compare("its undo: the same", [[undo], [plain]], { cost: 3 });
}

export async function growth() {
  const empty = "truncate gate.users, gate_internal.decision_log, gate_internal.signup_counts";
  await runFile("growth.sql");
  await database.query(`${empty}; select growth.fill(1000000)`);
  await value("vacuum analyze");
  heading("call", "buffers", "limit", "result");
  for (const { work, call } of (await database.query("table growth.calls")).rows) {
    await value(call);
    const [{ Plan }] = await value(`explain (analyze, buffers, format json) ${call}`);
    const buffers = Plan["Shared Hit Blocks"] + Plan["Shared Read Blocks"];
    row(work, String(buffers), String(LIMIT), buffers < LIMIT ? "met" : "**miss**");
  }
  await reviewMany();
  await database.query(`${empty}; delete from gate.rules where name = 'growth'`);
}
