// pgbench: one call and one real commit per transaction.
import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { BASELINE, emptyLogs, load, OURS } from "./hook.js";
import {
  compare,
  comparisonHeading,
  heading,
  inTurn,
  quantile,
  row,
  short,
  value,
} from "./measure.js";

const SECONDS = 5;

/** The rate, and the p99 in milliseconds. @type {(input: string, clients: number, more: string) => number[]} */
export function pgbench(input, clients, more) {
  const cwd = mkdtempSync(join(tmpdir(), "signup_gate-"));
  const options = `-n -l -f - -c ${clients} -j ${Math.min(clients, 2)} ${more}`;
  const printed = execFileSync("pgbench", options.split(" "), { cwd, input }).toString();
  const lines = readdirSync(cwd).flatMap((log) =>
    readFileSync(join(cwd, log), "utf8").trim().split("\n"),
  );
  rmSync(cwd, { recursive: true });
  const latencies = lines.map((line) => Number(line.split(" ")[2]) / 1000);
  return [Number(/tps = ([\d.]+)/.exec(printed)?.[1]), quantile(latencies, 0.99)];
}

/** @type {(call: string, clients: number) => number[]} */
function overEvents(call, clients) {
  const script = `\\set id random(1, 10000)\nselect ${call} from baseline.events where id = :id;\n`;
  return pgbench(script, clients, `-M prepared -T ${SECONDS}`);
}

/** @type {(hook: string, clients: number) => string} */
function rateOf(hook, clients) {
  const [rate, p99] = overEvents(`${hook}(event)`, clients);
  return `${short(rate)}/s, ${short(p99)} ms`;
}

/** The time between two commits of eight clients. @type {(call: string) => import("./measure.js").Contender} */
const committing = (call) => async () => {
  await emptyLogs();
  await value("truncate gate.users");
  return 1e6 / overEvents(call, 8)[0];
};

export async function throughput() {
  await load(100, 100_000, "on");
  const signUp = `gate.sign_up(gen_random_uuid() || (event #>> '{user,email}'), ip => event #>> '{metadata,ip_address}')`;
  const samples = await inTurn([signUp, `${OURS}(event)`].map(committing), 3);
  comparisonHeading();
  compare("sign_up, eight clients with real commits: the hook", samples, { faster: 0.5 });
  await value("truncate gate.users");
  heading("clients", "ours: rate, p99", "baseline", "empty hook (writes nothing)");
  for (const clients of [1, 8, 64]) {
    await emptyLogs();
    row(
      String(clients),
      ...[OURS, BASELINE, "baseline.empty_hook"].map((hook) => rateOf(hook, clients)),
    );
  }
}
