// Drives gate.hook_http and `signup-gate serve` with requests signed by `standardwebhooks`.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { Webhook } from "standardwebhooks";
import { newSecret, startHookServer, step, value } from "./support.js";

const [oldSecret, secret] = [newSecret(), newSecret()];
const { url } = await startHookServer();
const logged = async () => Number(await value("select count(*) from gate.decisions"));
const event = (email, name = "before-user-created") =>
  JSON.stringify({ metadata: { uuid: randomUUID(), name }, user: { id: randomUUID(), email } });

function sign(body, { secrets = [secret], age = 0 } = {}) {
  const [id, time] = [randomUUID(), new Date(Date.now() - age * 1000)];
  return {
    "Webhook-Id": id,
    "WEBHOOK-TIMESTAMP": String(Math.floor(time / 1000)),
    "webhook-signature": secrets.map((key) => new Webhook(key).sign(id, time, body)).join(", "),
  };
}

async function post(body, headers = sign(body)) {
  const response = await fetch(`${url}/hook`, { method: "POST", body, headers });
  assert.equal(response.headers.get("content-type"), "application/json");
  return [response.status, await response.json()];
}

await value(`insert into gate.rules (name, condition, action, public_message) values
  ('bad', 'emailDomain == "bad.example"', 'reject', 'Nö.'),
  ('odd', 'emailDomain == "odd.example"', 'restrict', null)`);

await step("nothing unauthentic is evaluated", async () => {
  const body = event("a@example.com");
  assert.equal((await post(body))[0], 401);
  await value("select gate.set_webhook_secrets($1)", `v1,${oldSecret}|v1,${secret}`);
  for (const headers of [
    {},
    sign(body, { secrets: [newSecret()] }),
    sign(body, { age: 310 }),
    sign(body, { age: -310 }),
    sign(`${body} `),
  ]) {
    assert.equal((await post(body, headers))[0], 401);
  }
  const others = ["{", "", "[]", "[".repeat(500_000), '"\\u0000"', event("a@b.com", "send-email")];
  for (const other of others) assert.equal((await post(other))[0], 400);
  assert.equal((await post("x".repeat(2 << 20)))[0], 413);
  assert.equal(await value("select status from gate.hook_http(null, null)"), 401);
  assert.equal(await logged(), 0);
  await assert.rejects(value("select gate.set_webhook_secrets('v1,whsec_c2hvcnQ=')"), (error) => {
    return error.code === "22023" && !`${error.message}${error.where}`.includes("c2hvcnQ");
  });
});

await step("allowed and rejected, by either secret, with headers in any case", async () => {
  const body = event("é@example.com");
  const headers = sign(body, { secrets: [newSecret(), oldSecret] });
  assert.deepEqual(await value("select response from gate.hook_http($1, $2)", body, headers), {});
  const rejection = { error: { http_code: 403, message: "Nö." } };
  assert.deepEqual(await post(event("a@bad.example")), [200, rejection]);
});

await step("retries count once, even side by side", async () => {
  const [before, body] = [await logged(), event("a@odd.example")];
  const replies = await Promise.all([post(body), post(body), post(body)]);
  assert.deepEqual(replies, Array(3).fill([200, {}]));
  assert.equal(await logged(), before + 1);
});

await step("the token hook restricts the user it registers", async () => {
  const claims = { role: "authenticated", email: "a@odd.example" };
  const [status, reply] = await post(JSON.stringify({ user_id: randomUUID(), claims }));
  assert.deepEqual([status, reply.claims.role], [200, "gate_restricted"]);
});

await step("the key set widens on request", async () => {
  const keys = async (query) => {
    const response = await fetch(`${url}/.well-known/jwks.json?${query}`);
    return response.ok ? (await response.json()).keys.length : response.status;
  };
  const queries = ["", "include_restricted=true", "include_anonymous=true", "include_anonymous=x"];
  assert.deepEqual(await Promise.all(queries.map(keys)), [1, 2, 3, 400]);
});

process.exit(0);
