// `signup-gate deliver`, against a receiver on loopback.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { Webhook } from "standardwebhooks";
import { database, newSecret, startProgram, step, value } from "./support.js";

await database.query(`create role worker login in role gate_auth;
  select gate.subscribe('hooks'), gate.configure('default_action', 'restrict')`);
const secret = newSecret();
const signUp = (name) => value("select gate.sign_up($1)", `${name}@example.com`);
const requests = [];
const triesOf = (name) => requests.filter(({ body }) => body.data?.email === `${name}@example.com`);

async function until(holds) {
  for (let tries = 0; !(await holds()); tries++) {
    assert.ok(tries < 1200, `gave up waiting until ${holds}`);
    await sleep(50);
  }
}
const isDrained = () => value("select bool_and(waiting = 0) from gate.subscriptions");

const receiver = createServer(async (request, response) => {
  const body = new Webhook(secret).verify(await text(request), request.headers);
  requests.push({ body, id: request.headers["webhook-id"], path: request.url, at: Date.now() });
  const name = body.data?.email?.split("@")[0];
  const isFirst = triesOf(name).length === 1;
  if (name === "stalled" && isFirst) return;
  if (name === "moved" && isFirst) return response.writeHead(307, { location: "/other" }).end();
  response.writeHead(name === "poison" ? 500 : 204).end();
}).listen(0, "127.0.0.1");
await once(receiver, "listening");
const { port } = receiver.address();
const deliver = (name, ...more) =>
  startProgram(["deliver", name, `http://127.0.0.1:${port}/hook-secret`, ...more], {
    PGUSER: "worker",
    WEBHOOK_SECRET: secret,
  });

await step("it says what is missing", async () => {
  await assert.rejects(deliver("none"), /subscription "none" does not exist/);
  await assert.rejects(
    startProgram(["deliver", "hooks", "http://127.0.0.1:1"], {}),
    /WEBHOOK_SECRET is not set/,
  );
});

const worker = await deliver("hooks", "--give-up-after", "1");

await step("a failing, a stalled and a redirected event keep none back", async () => {
  for (const name of ["poison", "stalled", "moved", "first", "second"]) await signUp(name);
  await until(isDrained);
  const poison = triesOf("poison");
  const waits = poison.slice(1).map(({ at }, index) => at - poison[index].at);
  assert.ok(
    waits.length === 3 && waits.every((wait, index) => wait >= 950 * 2 ** index),
    `${waits}`,
  );
  assert.deepEqual(
    ["stalled", "moved", "first"].map((name) => triesOf(name).length),
    [2, 2, 1],
  );
  assert.ok(requests.indexOf(triesOf("second")[0]) < requests.indexOf(triesOf("stalled")[1]));
  assert.equal(new Set(requests.map(({ id }) => id)).size, 5);
  assert.ok(
    requests.every(({ path, body }) => path === "/hook-secret" && body.type === "user.restricted"),
  );
  assert.match(worker.log(), /gave up on evt_1_/);
});

await step(
  "a receiver that restarts misses nothing, and two workers send nothing twice",
  async () => {
    const other = await deliver("hooks");
    receiver.closeAllConnections();
    await once(receiver.close(), "close");
    requests.length = 0;
    await value("select gate.sign_up(n || '@example.com') from generate_series(1, 120) as n");
    await until(() => /onnect/.test(worker.log() + other.log()));
    receiver.listen(port, "127.0.0.1");
    await until(isDrained);
    assert.deepEqual([requests.length, new Set(requests.map(({ id }) => id)).size], [120, 120]);
    assert.ok(!(worker.log() + other.log()).includes("hook-secret"));
    for (const { process } of [worker, other]) process.kill();
  },
);

await step("in a chat, text cannot mention or link, and a flood is one message", async () => {
  await value("select gate.unsubscribe('hooks'), gate.subscribe('chat')");
  await value(
    "insert into gate.rules (name, condition, action) values ($1, 'true', 'restrict')",
    "<!channel> @here <https://a.example|b>",
  );
  requests.length = 0;
  await signUp("a&b");
  await deliver("chat", "--format", "slack");
  await until(isDrained);
  await value("select gate.sign_up() from generate_series(1, 500)");
  await until(isDrained);
  const [single, flood, ...more] = requests.map(({ body }) => body);
  assert.match(single.text, /^a&amp;b@example.com waits for review/);
  assert.ok(!/<|@here|:\/\//.test(JSON.stringify(single)) && single.mrkdwn === false);
  assert.deepEqual(
    [flood.text.split(".")[0], more],
    ["500 events about users: 500 restricted", []],
  );
});

process.exit(0);
