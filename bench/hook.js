// The hook beside the PL/pgSQL baseline.
import assert from "node:assert/strict";
import { compare, connect, database, inTurn, microseconds, value } from "./measure.js";

export const OURS = "gate.hook_evaluate_signup";
export const BASELINE = "baseline.hook";

/** @type {(log: string) => Promise<unknown>} */
const setLog = (log) =>
  database.query(`select gate.configure('log_decisions', '${log}');
    set baseline.log = ${log}; alter database postgres set baseline.log = ${log}`);

/** @type {(rules: number, listSize: number, log: string) => Promise<void>} */
export async function load(rules, listSize, log) {
  await value("select baseline.load($1, $2), baseline.mirror()", rules, listSize);
  await value("vacuum analyze");
  await setLog(log);
  const outcomes = await value(`
    select array[count(*) filter (where ours <> theirs), count(*) filter (where ours)]::int[]
    from (select ${OURS}(event) ? 'error' as ours, ${BASELINE}(event) ? 'error' as theirs from baseline.checked_events) as replies`);
  assert.ok(outcomes[0] === 0 && outcomes[1] > 40, `the outcomes differ: ${outcomes}`);
}

export const emptyLogs = () => value("truncate baseline.decisions, gate_internal.decision_log");

/** @type {(hook: string, events?: number) => Promise<number>} */
export const perCall = (hook, events = 10_000) =>
  microseconds(
    () => value(`select count(${hook}(event)) from baseline.events where id <= ${events}`),
    events,
  );

/** @type {(hook: string, events?: number) => import("./measure.js").Contender} */
export const onEmptyLog = (hook, events) => () => emptyLogs().then(() => perCall(hook, events));

const both = () => inTurn([onEmptyLog(OURS), onEmptyLog(BASELINE)]);

/** @type {(hook: string) => import("./measure.js").Contender} */
const firstCall = (hook) => async () => {
  const event = await value("select event::text from baseline.events limit 1");
  const client = await connect();
  await client.query("set synchronous_commit = off");
  const cost = await microseconds(() => client.query(`select ${hook}($1)`, [event]));
  await client.end();
  return cost;
};

export async function hooks() {
  await load(10, 100_000, "on");
  compare("10 rules, lists of 100,000, log on: baseline", await both(), { faster: 1 });
  await load(100, 100_000, "on");
  compare("100 rules, lists of 100,000, log on: baseline", await both(), { faster: 2 });
  const first = await inTurn([firstCall(OURS), firstCall(BASELINE)], 21);
  await setLog("off");
  compare("100 rules, lists of 100,000, log off: baseline", await both(), { faster: 4 });

  await load(100, 100, "off");
  compare("100 rules, lists of 100, log off: baseline", await both(), { faster: 10 });

  await load(1000, 100, "off");
  // The baseline takes milliseconds a call here, so it gets fewer of the events.
  const many = await inTurn([onEmptyLog(OURS), onEmptyLog(BASELINE, 100)]);
  compare("1,000 rules, lists of 100, log off: baseline", many, { faster: 100 });
  /** @type {(count: number) => import("./measure.js").Contender} */
  const withRules = (count) => async () => {
    await value("update gate.rules set enabled = (priority >= $1)", -count);
    await perCall(OURS, 100);
    return perCall(OURS);
  };
  compare("the same: ours at 10 rules", await inTurn([withRules(1000), withRules(10)]), {
    cost: 3,
  });
  compare("first call on a connection, 100 rules, log on: baseline", first, { cost: 2 });
}
