// An application that uses only what the plugin's first release offered.
import assert from "node:assert/strict";
import { signupGate } from "signup-gate-better-auth";
import { Browser, sent, serve, siteOptions } from "./better_auth_site.js";
import { database, step, value } from "./support.js";

await database.query(`
  insert into gate.rules (name, condition, action, public_message, internal_message) values
    ('bad', 'emailDomain == "bad.example" || phone.startsWith("+7") || ip == "203.0.113.66" || has(signals.bot)', 'reject', 'Not you.', 'secret'),
    ('invited', 'hasInvite', 'allow', null, null),
    ('odd', 'emailDomain == "odd.example" || ip == "203.0.113.55"', 'restrict', 'Soon.', 'secret')`);

const options = await siteOptions();
await serve(options).api.signUpEmail({
  body: { email: "early@bad.example", password: "correct horse", name: "E" },
});
const signals = (_, request) => (request?.headers?.has("x-bot") ? { bot: true } : undefined);
const auth = serve(options, signupGate({ signals }));

const users = () => value('select count(*)::int from "user"');
const stored = (id) =>
  value("select to_jsonb(users) from gate.users where id = gate.user_id($1)", id);
const lastMethod = () =>
  value(
    "select concat(auth_method, oauth_provider, ' ', host(ip)) from gate.decisions order by id desc limit 1",
  );

await step("existing users are adopted without being judged, and only by the server", async () => {
  assert.deepEqual(await auth.api.adoptUsers(), { adopted: 1 });
  assert.equal(await value("select count(*)::int from gate.users where restricted_at is null"), 1);
  assert.equal((await new Browser().call("/adopt-users", {})).status, 404);
});

await step("every way of signing up is judged, and takes a code", async () => {
  for (const [way, method] of Object.entries({
    password: "password",
    link: "otp",
    code: "otp",
    oauth: "oauthmock",
  })) {
    const [before, held, invited] = [await users(), new Browser(), new Browser()];
    assert.equal((await new Browser()[way](`${way}@bad.example`)).error, "Not you.", way);
    assert.deepEqual([await users(), await lastMethod()], [before, `${method} 192.0.2.1`]);
    await held[way](`${way}@odd.example`);
    await invited[way](`${way}2@odd.example`, {
      inviteCode: await value("select gate.create_invite()"),
    });
    assert.deepEqual(
      [await held.user(), (await invited.user())?.email, await users()],
      [undefined, `${way}2@odd.example`, before + 2],
    );
  }
  assert.equal((await new Browser().phone("+79123456789")).error, "Not you.");
  const { reply } = await new Browser().phone("+447911123456");
  assert.deepEqual(
    [(await stored(reply.user.id)).email, (await stored(reply.user.id)).phone],
    [null, "+447911123456"],
  );
  assert.equal(
    (await new Browser({ "x-forwarded-for": "203.0.113.66" }).call("/sign-in/anonymous", {})).error,
    "Not you.",
  );
  assert.equal((await new Browser({ "x-bot": "1" }).password("bot@ok.example")).status, 403);
});

await step("a burst is not held up by the application's small pool", async () => {
  const replies = await Promise.all(
    [1, 2, 3, 4, 5, 6].map((n) => new Browser().password(`burst${n}@ok.example`)),
  );
  assert.deepEqual(new Set(replies.map(({ status }) => status)), new Set([200]));
});

await step(
  "a restriction signs out at the next request, and approval needs no sign-in",
  async () => {
    const browser = new Browser();
    const { user, token } = (await browser.password("ada@ok.example")).reply;
    const claims = await value(
      "select gate.verify_token($1)",
      (await browser.call("/signup-gate/token")).reply.token,
    );
    assert.equal(claims.sub, await value("select gate.user_id($1)", user.id));
    await value("select gate.restrict_user(gate.user_id($1), 'Wait.', 'secret')", user.id);
    for (const client of [browser, new Browser({ authorization: `Bearer ${token}` })]) {
      assert.deepEqual(await client.call("/get-session"), {
        status: 200,
        reply: null,
        error: undefined,
      });
      assert.equal((await client.call("/update-user", { name: "X" })).status, 401);
      assert.equal((await client.call("/signup-gate/token")).status, 401);
    }
    assert.equal(
      await auth.api.getSession({ headers: { authorization: `Bearer ${token}` } }),
      null,
    );
    const { reply } = await browser.call("/signup-gate/standing");
    assert.deepEqual(
      [reply.user.id, reply.reason, reply.message],
      [user.id, "restricted_by_administrator", "Wait."],
    );
    await value("select gate.approve_user(gate.user_id($1))", user.id);
    assert.equal((await browser.user()).id, user.id);
  },
);

await step("verification, email changes, conversion and deletion stay in step", async () => {
  const [browser, heldGuest] = [new Browser(), new Browser({ "x-forwarded-for": "203.0.113.55" })];
  await heldGuest.call("/sign-in/anonymous", {});
  const guest = (await browser.call("/sign-in/anonymous", {})).reply.user;
  assert.deepEqual([await heldGuest.user(), (await browser.user()).id], [undefined, guest.id]);
  const { id } = (await browser.password("bo@ok.example")).reply.user;
  assert.deepEqual([await stored(guest.id), (await stored(id)).email_verified], [undefined, false]);
  await browser.call(sent().url);
  assert.equal((await stored(id)).email_verified, true);
  const change = (newEmail) => browser.call("/change-email", { newEmail });
  assert.equal((await change("bo@bad.example")).error, "Not you.");
  assert.equal((await browser.user()).email, "bo@ok.example");
  await change("bo2@ok.example");
  await browser.call(sent().url);
  assert.deepEqual(
    [(await stored(id)).email, (await stored(id)).email_verified],
    ["bo2@ok.example", true],
  );
  await browser.call("/delete-user", { password: "correct horse" });
  assert.equal(await stored(id), undefined);
});

await step(
  "a held user's browser can sign another in, and a link takes its code along",
  async () => {
    const browser = new Browser();
    await browser.password("first@odd.example");
    assert.equal((await browser.password("second@ok.example")).status, 200);
    const listed = (await browser.call("/multi-session/list-device-sessions")).reply;
    assert.deepEqual(
      listed.map(({ user }) => user.email),
      ["second@ok.example"],
    );

    const [phone, inviteCode] = [new Browser(), await value("select gate.create_invite()")];
    await new Browser().call("/sign-in/magic-link", { email: "Far@odd.example", inviteCode });
    await phone.call(sent().url);
    assert.equal((await phone.user()).email, "far@odd.example");
  },
);

await step("a made-up email stays unseen, and an unverified one can be corrected", async () => {
  await value("select gate.configure('require_verified_email', 'on')");
  const [caller, guest] = [new Browser(), new Browser()];
  await caller.phone("+447911000001");
  await caller.call("/phone-number/send-otp", { phoneNumber: "+447911000002" });
  await caller.call("/phone-number/verify", {
    phoneNumber: "+447911000002",
    code: sent().code,
    updatePhoneNumber: true,
  });
  assert.equal((await caller.user()).phoneNumber, "+447911000002");

  await guest.call("/sign-in/anonymous", {});
  for (const newEmail of ["tpyo@ok.example", "typo@ok.example"]) {
    assert.equal((await guest.call("/change-email", { newEmail })).status, 200);
    assert.equal(await guest.user(), undefined);
  }
  await guest.call(sent().url);
  assert.equal((await guest.user()).email, "typo@ok.example");
  await value("select gate.configure('require_verified_email', null)");
});

await step("a code is redeemed later, and a failing database fails the sign-up", async () => {
  await value("select gate.configure('default_action', 'restrict')");
  const browser = new Browser();
  await browser.oauth("late@ok.example");
  const { reply } = await browser.call("/signup-gate/redeem", {
    code: await value("select gate.create_invite()"),
  });
  assert.deepEqual([reply, (await browser.user()).email], [{ redeemed: true }, "late@ok.example"]);
  await value("revoke gate_auth from app");
  const [before, { status, error }] = [
    await users(),
    await new Browser().password("cy@ok.example"),
  ];
  assert.ok(status >= 400 && !/permission/.test(error) && (await users()) === before);
});

process.exit(0);
