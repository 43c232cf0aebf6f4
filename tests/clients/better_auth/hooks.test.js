// What the rules decided stays with a new user, whatever the application's hooks make of the row.
import assert from "node:assert/strict";
import { PostgresDialect } from "kysely";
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

const storesMobile = onCreate({
  before: (_, { body }) => ({ data: { phoneNumber: body.mobile } }),
});

test("the unverified phone that a hook stores goes through the rules too", async () => {
  await openSite({ databaseHooks: storesMobile });
  const eve = new Browser();
  const { id } = (await eve.password("eve@ok.example", { mobile: "+79123456789" })).reply.user;
  assert.deepEqual([await eve.user(), (await stored(id)).is_restricted], [undefined, true]);
});

test("a phone that a hook stores is not proven by that", async () => {
  await openSite({ databaseHooks: storesMobile });
  const ada = new Browser();
  await ada.password("ada@ok.example", { mobile: "+447911123456" });
  const { id } = await ada.user();
  const claim = await value("select gate.claim(gate.user_id($1), 'trial')", id);
  const phone = await value("select phone from gate.users");
  assert.deepEqual([phone, claim.reason], ["+447911123456", "unverified"]);
});

/** Hooks that strip tags, and that call `fail` as the first arrival is about to be saved. */
function failingToSave(fail) {
  let hasFailed = false;
  const before = async ({ identifier }) => {
    if (hasFailed || !identifier.startsWith("signup-gate-arrival")) return;
    hasFailed = true;
    await fail();
  };
  return { ...stripsTags.databaseHooks, verification: { create: { before } } };
}

test("an outage just after the user's insert lifts no restriction", async () => {
  const line = await startLine();
  const database = newPool({ host: "127.0.0.1", port: line.port });
  database.on("connect", (client) => client.on("error", () => {}));
  await openSite({ advanced, database, databaseHooks: failingToSave(line.cut) });
  const browser = new Browser({ "x-forwarded-for": "203.0.113.55" });
  assert.equal((await browser.link("ada+1@ok.example")).status, 500);
  line.mend();
  await browser.link("ada@ok.example");
  await assertRestricted(browser);
});

test("with no transactions, an arrival that cannot be saved lifts no restriction", async () => {
  const databaseHooks = failingToSave(() => Promise.reject(new Error("The store is full.")));
  const database = {
    dialect: new PostgresDialect({ pool: newPool() }),
    type: "postgres",
    transaction: false,
  };
  await openSite({ advanced, database, databaseHooks }, { pool: newPool() });
  const browser = new Browser({ "x-forwarded-for": "203.0.113.55" });
  await browser.link("ada+1@ok.example");
  await browser.link("ada@ok.example");
  await assertRestricted(browser);
});

test("work that a hook leaves running keeps its own after hooks", async () => {
  const welcomed = [];
  let resume;
  let background;
  const before = ({ isAnonymous }, request) => {
    if (!isAnonymous) return;
    background = new Promise((resolve) => {
      resume = resolve;
    }).then(() =>
      request.context.internalAdapter.createUser({ email: "bo@odd.example", name: "B" }),
    );
  };
  const after = ({ email }) => void welcomed.push(email);
  await openSite({ databaseHooks: onCreate({ before, after }) });
  await guest();
  resume();
  const { id } = await background;
  assert.deepEqual(
    [welcomed.at(-1), (await stored(id))?.public_message],
    ["bo@odd.example", "Soon."],
  );
});

test("a user whom a hook makes of a copy gets a decision of their own", async () => {
  const before = async ({ id, ...user }, { context }) => {
    if (user.email === "ada@ok.example")
      await context.internalAdapter.createUser({ ...user, email: "twin@odd.example" });
  };
  await openSite({ advanced, databaseHooks: onCreate({ before }) });
  await new Browser().link("ada@ok.example");
  const waiting = await value("select array_agg(email) from gate.review_queue");
  assert.deepEqual(waiting, ["twin@odd.example"]);
});
