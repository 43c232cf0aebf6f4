// The buffers that a call reads beside a million users and decisions.
import { database, heading, row, runFile, value } from "./measure.js";

const LIMIT = 500;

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
  await database.query(`${empty}; delete from gate.rules where name = 'growth'`);
}
