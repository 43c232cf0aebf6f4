// `signup-gate serve` on loopback, beside pgbench making the same call.
import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { emptyLogs, load } from "./hook.js";
import {
  database,
  heading,
  quantile,
  row,
  runFile,
  short,
  startProgram,
  value,
} from "./measure.js";
import { pgbench } from "./throughput.js";

const [CLIENTS, REQUESTS, ROUNDS] = [8, 16_000, 3];

/** Bare sockets, so that the client takes little of the two cores. @type {(port: number, requests: string[]) => Promise<number[]>} */
async function post(port, requests) {
  /** @type {number[]} */
  const latencies = [];
  const client = async () => {
    const socket = connect(port, "127.0.0.1").setNoDelay();
    for (let request = requests.pop(); request; request = requests.pop()) {
      const sent = performance.now();
      socket.write(request);
      const [reply] = await once(socket, "data");
      assert.equal(reply.toString("latin1", 9, 12), "200");
      latencies.push(performance.now() - sent);
    }
    socket.end();
  };
  const start = performance.now();
  await Promise.all(Array.from({ length: CLIENTS }, client));
  return [(REQUESTS * 1000) / (performance.now() - start), quantile(latencies, 0.99)];
}

/** @type {(route: string, port: number, script: string, requests: () => Promise<string[]>) => Promise<void>} */
async function measure(route, port, script, requests) {
  const afresh = () =>
    emptyLogs().then(() => database.query("truncate gate_internal.webhook_replies, gate.users"));
  const rounds = [];
  for (let round = 0; round < ROUNDS; round++) {
    await afresh();
    const direct = pgbench(
      `\\set id :id + 1\n${script}\n`,
      CLIENTS,
      `-M extended -D id=-1 -t ${REQUESTS / CLIENTS}`,
    );
    await afresh();
    const served = await post(port, await requests());
    rounds.push({ direct, served, ratio: served[0] / direct[0] });
  }
  const { direct, served, ratio } = rounds.sort((a, b) => a.ratio - b.ratio)[ROUNDS >> 1];
  const rates = [served, direct].map(([rate, p99]) => `${short(rate)}/s, ${short(p99)} ms`);
  row(route, ...rates, short(ratio), "≥ 0.5", ratio >= 0.5 ? "met" : "**miss**");
}

export async function serve() {
  await load(100, 100_000, "on");
  await runFile("serve.sql");
  await value("select baseline.sign($1)", REQUESTS);
  const key = await value("select gate.create_api_key('benchmark')");
  const { program: server, address } = await startProgram("serve", "--port", "0");
  const [port, own] = [Number(address.port), `:id * ${CLIENTS} + :client_id`];
  heading("route", "serve: rate, p99", "pgbench", "ratio", "target", "result");
  await measure(
    "/hook",
    port,
    `select gate.hook_http(body, headers) from baseline.requests where id = ${own};`,
    () => value("select array(select http from baseline.requests)"),
  );
  const signUp = (/** @type {unknown} */ _, /** @type {number} */ id) => {
    const body = JSON.stringify({ email: `person${id}@example.com`, ip: "192.0.2.1" });
    return `POST /v1/sign_up HTTP/1.1\r\nhost: localhost\r\nauthorization: Bearer ${key}\r\ncontent-length: ${body.length}\r\n\r\n${body}`;
  };
  await measure(
    "/v1/sign_up",
    port,
    `select gate.sign_up(email => 'person' || ${own} || '@example.com', ip => '192.0.2.1');`,
    async () => Array.from({ length: REQUESTS }, signUp),
  );
  const peak =
    Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${server.pid}/status`, "utf8"))?.[1]) / 1024;
  row(
    "serve's peak memory",
    `${short(peak)} MB`,
    "",
    "",
    "under 50 MB",
    peak < 50 ? "met" : "**miss**",
  );
  server.kill();
}
