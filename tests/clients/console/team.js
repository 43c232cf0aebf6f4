// A support team's day in the console, through a proxy with TLS.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { database, startProgram, step, value } from "../support.js";
import { finish, openBrowser } from "./browser.js";
import { freePort, startProxy } from "./proxy.js";

await database.query(`create role console login in role gate_admin;
  alter role console set log_statement = 'all';
  select gate.protect(enforce => true)`);
const port = await freePort();
const origin = `https://localhost:${port}`;
const words = ["console", "--port", "0", "--public-url", origin];
const readProxyLog = await startProxy(port, (await startProgram(words, { PGUSER: "console" })).url);

const linkFor = (...who) =>
  execFileSync(process.env.SIGNUP_GATE_PROGRAM, ["console-link", ...who], {
    encoding: "utf8",
  }).trim();
const outcome = async (email) => (await value("select gate.sign_up($1)", email)).outcome;
const secrets = [];

async function signIn(link) {
  const person = await openBrowser(link);
  await person.click("Sign in");
  await person.shows("Sign out");
  secrets.push(new URL(link).hash.slice(1), (await person.context.cookies())[0].value);
  return person;
}

async function assertRefused(link) {
  const person = await openBrowser(link);
  await person.click("Sign in");
  await person.shows("this link is used, expired or revoked");
  assert.deepEqual(await person.context.cookies(), []);
  await person.context.close();
}

const ada = await signIn(linkFor("Ada", "--admin"));
let rita;

await step("a link survives a chat's preview, and then works once", async () => {
  await ada.click("Team", "link");
  await ada.page.getByLabel("Their name").fill("Rita");
  await ada.click("Make link");
  const link = await ada.page.locator("#messages code").textContent();
  await ada.inspect("team");
  const chat = await openBrowser(link);
  await chat.inspect("sign-in");
  assert.equal((await chat.page.goto("/review")).status(), 401);
  await chat.inspect("signed-out");
  const claimed = {
    "x-forwarded-user": "Ada",
    "remote-user": "Ada",
    authorization: "Basic QWRhOg==",
  };
  assert.equal((await chat.context.request.get("/review", { headers: claimed })).status(), 401);
  rita = await signIn(link);
  const [{ name, secure, httpOnly, expires }] = await rita.context.cookies();
  assert.deepEqual([name, secure, httpOnly], ["__Host-signup_gate", true, true]);
  assert.equal(Math.round((expires - Date.now() / 1000) / 3600), 12);
  await assertRefused(link);
});

await step("PostgreSQL keeps a reviewer to a reviewer's rights", async () => {
  const post = async (path, data, headers = { origin }) =>
    rita.context.request.post(path, { data, headers });
  for (const [path, data] of [
    ["/do/create-link", { name: "Mallory", is_admin: "on" }],
    ["/do/configure", { name: "default_action", value: "reject", confirmed: true }],
    ["/part/report", {}],
    ["/upload?list=disposable&confirmed=true&version=any", "gmail.com"],
  ])
    assert.match((await (await post(path, data)).json()).error.message, /^permission denied/, path);
  assert.equal(
    (await post("/do/let-in", { contact: "a@b.com" }, { origin: "https://localhost:1" })).status(),
    403,
  );
  assert.equal((await rita.context.request.get("/rules")).status(), 403);
});

await step("a reviewer learns why someone was rejected, and lets them in once", async () => {
  assert.equal(await outcome("kim+shop@mailinator.com"), "reject");
  await rita.page.getByLabel("Find a person").fill("Kim@Mailinator.com");
  await rita.click("Find");
  await rita.shows("by the rule Throwaway email");
  await rita.shows("We cannot accept temporary email addresses");
  await rita.inspect("found-rejected");
  await rita.page.getByLabel("Note for reviewers").fill("Ticket 12");
  await rita.click("Let them in");
  await rita.shows("They have been let in");
  await rita.inspect("found-let-in");
  assert.deepEqual(
    [await outcome("kim@mailinator.com"), await outcome("kim+2@mailinator.com")],
    ["allow", "reject"],
  );
  await rita.click("Invitations", "link");
  await rita.click("1 of 1", "link");
  await rita.shows("kim@mailinator.com");
  await rita.inspect("invitation");
  assert.equal(
    await value("select actor from gate.audit_log where action = 'let in'"),
    "console Rita",
  );
});

await step(
  "a reviewer bans a farmer and their aliases, and finds the ban after a deletion",
  async () => {
    const [eve] = await value(`select array(
    select gate.sign_up(email, ip => '198.51.100.1', signals => '{"device": "d1"}', email_verified => true) ->> 'user_id'
    from unnest('{eve@gmail.com,eve+2@gmail.com,eve+3@gmail.com,mum@example.com}'::text[]) as email)`);
    await rita.page.goto(`/user?id=${eve}`);
    await rita.page.getByLabel("Note for reviewers").fill("Farms trials.");
    await rita.click("Ban");
    await rita.confirm();
    await rita.shows("other accounts of the same person that are still in: 2");
    await rita.page.getByRole("row", { name: "console Rita ban Farms trials." }).waitFor();
    await rita.inspect("user-related");
    await rita.click("Ban those too");
    await rita.confirm();
    await rita.shows("Banned their other accounts: 2.");
    await value("select gate.delete_user(user_id) from gate.bans");
    await rita.page.goto("/review?find=e.ve@gmail.com");
    await rita.shows("This email or phone is banned");
    assert.equal(await rita.page.getByRole("button", { name: "Let them in" }).count(), 0);
    await rita.inspect("found-banned");
    await rita.click("Free only this email or phone");
    await rita.confirm();
    await rita.shows("No ban covers e.ve@gmail.com any more.");
    assert.equal(await outcome("eve@gmail.com"), "allow");
  },
);

await step("an expired or revoked link or session is refused", async () => {
  const age = "update gate_internal.console_sessions set expires_at = now() where name = $1";
  const [expired, revoked] = [linkFor("Late"), linkFor("Wrong")];
  await value(age, "Late");
  await ada.page.goto("/team");
  await ada.click("Revoke the link of Wrong");
  await ada.confirm();
  await ada.shows("no longer works");
  for (const link of [expired, revoked, `${origin}/sign-in#${secrets[1]}`])
    await assertRefused(link);

  await rita.page.goto("/invitations");
  await ada.click("End the session of Rita");
  await ada.confirm();
  await ada.page.getByText("Rita").first().waitFor({ state: "detached" });
  await rita.click("Make invitation");
  await rita.shows("your session has ended");

  const [old, leaving] = [await signIn(linkFor("Old")), await signIn(linkFor("Leaving"))];
  await value(age, "Old");
  assert.equal((await old.page.reload()).status(), 401);
  const [cookie] = await leaving.context.cookies();
  await leaving.click("Sign out");
  await leaving.shows("You are signed out");
  const unused = new URL(linkFor("Unused")).hash.slice(1);
  for (const secret of [cookie.value, unused]) {
    const headers = { cookie: `${cookie.name}=${secret}` };
    assert.equal((await leaving.context.request.get("/review", { headers })).status(), 401);
  }
});

await step("no secret is in a table or a log", async () => {
  const stored = await value(`select concat(
    (select jsonb_agg(session) from gate_internal.console_sessions as session),
    (select jsonb_agg(audit_log) from gate.audit_log), pg_read_file('../log'))`);
  assert.ok(stored.includes("gate.enter_console") && readProxyLog().includes("POST /sign-in"));
  assert.deepEqual(
    secrets.filter((secret) => (stored + readProxyLog()).includes(secret)),
    [],
  );
});

await finish();
