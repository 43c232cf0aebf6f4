// What the rules decided stays with a new user, whatever the application's hooks make of the row.
import assert from "node:assert/strict";
import { signupGate } from "signup-gate-better-auth";
import { startLine } from "../web.js";
import { act, addRule, guest, member, openSite, stored, test, value } from "./harness.js";
import { Browser, newPool, serve, siteOptions } from "./site.js";

const advanced = { database: { generateId: "serial" } };
const withoutTag = (user) => ({ data: { email: user.email.replace(/\+.*@/, "@") } });
const onCreate = (hooks) => ({ user: { create: hooks } });
const stripsTags = { advanced, databaseHooks: onCreate({ before: withoutTag }) };
/** A plugin whose hook runs ahead of this plugin's. */
const earlierPlugin = (after) => ({
  id: "earlier",
  init: () => ({ options: { databaseHooks: onCreate({ after }) } }),
});

const signIn = (browser, email) =>
  browser.call("/sign-in/email", { email, password: "correct horse" });

async function assertRestricted(browser, message = "Soon.") {
  const { reply } = await browser.call("/signup-gate/standing");
  assert.deepEqual([await browser.user(), reply.message], [undefined, message]);
}

for (const way of ["password", "link", "code", "oauth"]) {
  test(`a hook that rewrites the email lifts no restriction, by ${way}`, async () => {
    await openSite(stripsTags);
    const [restricted, allowed] = [new Browser(), new Browser()];
    await restricted[way]("ada+1@odd.example");
    await allowed[way]("bo+1@ok.example");
    await assertRestricted(restricted);
    assert.equal((await allowed.user()).email, "bo@ok.example");
    assert.equal((await stored((await allowed.user()).id)).email, "bo@ok.example");
    assert.equal(await value("select count(*)::int from verification"), 0);
  });
}

test("a hook that replaces the id and the email lifts no restriction", async () => {
  const before = (user) => ({ data: { ...withoutTag(user).data, id: crypto.randomUUID() } });
  await openSite({ databaseHooks: onCreate({ before }) });
  await assertRestricted(await member("ada+1@ok.example", { "x-forwarded-for": "203.0.113.55" }));
});

test("a guest's restriction follows them through a hook that rewrites the email", async () => {
  await openSite(stripsTags);
  const ada = await guest();
  await value("select gate.restrict_user(gate.user_id($1), 'Wait.')", ada.id);
  await ada.password("ada+1@ok.example");
  await assertRestricted(ada, "Wait.");
});

test("the email that a hook stores goes through the rules too", async () => {
  await addRule('email == "eve@ok.example"', "reject", "Not you.");
  await openSite({ databaseHooks: onCreate({ before: withoutTag }) });
  const eve = await member("eve+1@ok.example");
  assert.deepEqual([await eve.user(), (await stored(eve.id)).is_restricted], [undefined, true]);
});

test("a hook that rewrites the email makes no user their own duplicate", async () => {
  await addRule("isDuplicateEmail", "reject");
  await addRule('recentSignups("ip", "1h") >= 1', "reject");
  await openSite(stripsTags);
  assert.equal((await (await member("ada+1@gmail.com")).user()).email, "ada@gmail.com");
  assert.equal(await value("select count(*)::int from gate.decisions where outcome = 'reject'"), 0);
});

test("an invitation holds through a hook that rewrites the email", async () => {
  await value("select gate.configure('default_action', 'reject')");
  await openSite(stripsTags);
  for (const [name, email] of [
    ["ada", null],
    ["bo", "bo+1@odd.example"],
  ]) {
    const [browser, inviteCode] = [
      new Browser(),
      await value("select gate.create_invite(email => $1)", email),
    ];
    await browser.password(`${name}+1@odd.example`, { inviteCode });
    assert.equal((await browser.user())?.email, `${name}@odd.example`);
  }
});

test("a burst of guests is not held up by a hook that uses the same small pool", async () => {
  const database = newPool({ max: 2, connectionTimeoutMillis: 10_000 });
  const before = async () => void (await database.query("select"));
  await openSite({ database, advanced, databaseHooks: onCreate({ before }) });
  const guests = await Promise.all(Array.from({ length: 8 }, () => guest()));
  assert.equal(new Set(guests.map(({ id }) => id)).size, 8);
});

test("an earlier plugin that updates the new user lifts no restriction", async () => {
  const rename = ({ id }, { context }) => context.internalAdapter.updateUser(id, { name: "R" });
  await openSite({ ...stripsTags, plugins: [earlierPlugin(rename)] });
  const browser = new Browser({ "x-forwarded-for": "203.0.113.55" });
  await browser.link("ada+1@ok.example");
  await assertRestricted(browser);
});

test("an earlier plugin that fails once the user is stored lifts no restriction", async () => {
  const fail = () => Promise.reject(new Error("The welcome mail was not sent."));
  await openSite({ ...stripsTags, plugins: [earlierPlugin(fail)] });
  const browser = new Browser({ "x-forwarded-for": "203.0.113.55" });
  assert.equal((await browser.password("ada+1@ok.example")).status, 500);
  await signIn(browser, "ada@ok.example");
  await assertRestricted(browser);
});

test("a restriction outlasts an outage and a restart, though a hook rewrote the email", async () => {
  const line = await startLine();
  const before = (user) => {
    line.cut();
    return withoutTag(user);
  };
  const { options } = await openSite(
    { advanced, databaseHooks: onCreate({ before }) },
    { pool: newPool({ host: "127.0.0.1", port: line.port }) },
  );
  const [restricted, allowed] = [new Browser({ "x-forwarded-for": "203.0.113.55" }), new Browser()];
  await restricted.password("ada+1@ok.example");
  line.mend();
  await allowed.password("bo+1@ok.example");
  serve(options, signupGate());
  await signIn(restricted, "ada@ok.example");
  await signIn(allowed, "bo@ok.example");
  await assertRestricted(restricted);
  assert.equal((await allowed.user()).email, "bo@ok.example");
});

test("a new user whom the rules were not asked about waits for review", async () => {
  let unguarded;
  // This plugin gets at Better Auth's adapter before the adapter is guarded.
  const bypassing = {
    id: "bypassing",
    init(context) {
      const { get, set } = Object.getOwnPropertyDescriptor(context, "internalAdapter");
      const keep = (made) => {
        unguarded = made;
        set(made);
      };
      Object.defineProperty(context, "internalAdapter", { get, set: keep });
    },
  };
  await serve(await siteOptions(), signupGate(), bypassing).$context;
  const { id } = await unguarded.createUser({ email: "ada@ok.example", name: "A" });
  assert.equal(await value("select email from gate.review_queue"), "ada@ok.example");
  await act("approve", id);
  assert.equal((await stored(id)).is_restricted, false);
});
