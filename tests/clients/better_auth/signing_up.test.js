// Every way of signing up goes through the rules.
import assert from "node:assert/strict";
import { admin } from "better-auth/plugins";
import { signupGate } from "signup-gate-better-auth";
import { act, database, guest, member, openSite, stored, test, value } from "./harness.js";
import { Browser, newPool, serve, siteOptions } from "./site.js";

const users = () => value('select count(*)::int from "user"');
const lastMethod = () =>
  value(
    "select concat(auth_method, oauth_provider, ' ', host(ip)) from gate.decisions order by id desc limit 1",
  );

test("every way of signing up is judged, and takes a code", async () => {
  const signals = (_, request) => (request?.headers?.has("x-bot") ? { bot: true } : undefined);
  await openSite({}, { signals });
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
    [
      (await stored(reply.user.id)).email,
      await value("select phone from gate.users where id = gate.user_id($1)", reply.user.id),
    ],
    [null, "+447911123456"],
  );
  assert.equal(
    (await new Browser({ "x-forwarded-for": "203.0.113.66" }).call("/sign-in/anonymous", {})).error,
    "Not you.",
  );
  assert.equal((await new Browser({ "x-bot": "1" }).password("bot@ok.example")).status, 403);
});

test("a user whom an admin creates is not judged", async () => {
  const { auth } = await openSite({ plugins: [admin()] });
  const body = { email: "made@bad.example", password: "correct horse", name: "M" };
  const { user } = await auth.api.createUser({ body });
  assert.equal((await stored(user.id)).is_restricted, false);
});

test("a typed email is judged and kept, though it looks made up", async () => {
  const { options } = await openSite();
  const kept = async ({ id }) => (await stored(id)).email;
  await value("select gate.configure('require_verified_email', 'on')");
  const pat = await member("pat@foo.placeholder.invalid");
  assert.deepEqual([await pat.user(), await kept(pat)], [undefined, "pat@foo.placeholder.invalid"]);
  await value("select gate.configure('require_verified_email', null)");
  await pat.call("/update-user", { name: "P" });
  assert.equal(await kept(pat), "pat@foo.placeholder.invalid");
  for (const [n, browser] of [await member("quin@ok.example"), await guest()].entries()) {
    const newEmail = `quin${n}@anonymous.placeholder.invalid`;
    await browser.call("/change-email", { newEmail });
    await browser.user();
    assert.equal(await kept(browser), newEmail);
  }
  const phoneNumber = "+447911123400";
  const { error } = await new Browser().password(`${phoneNumber}@bad.example`, { phoneNumber });
  assert.equal(error, "Not you.");

  const linked = new Browser();
  await linked.oauth("7@mock.placeholder.invalid");
  assert.equal(await kept(await linked.user()), null);

  // Nor does it take a note from the sign-up to tell the two apart.
  const older = [new Browser(), new Browser()];
  serve(options);
  await older[0].password("rex@foo.placeholder.invalid");
  await older[1].oauth("8@mock.placeholder.invalid");
  serve(options, signupGate());
  assert.deepEqual(
    [await kept(await older[0].user()), await kept(await older[1].user())],
    ["rex@foo.placeholder.invalid", null],
  );
});

test("existing users are adopted without being judged, and only by the server", async () => {
  const options = await siteOptions();
  await serve(options).api.signUpEmail({
    body: { email: "early@bad.example", password: "correct horse", name: "E" },
  });
  const auth = serve(options, signupGate());
  assert.deepEqual(await auth.api.adoptUsers(), { adopted: 1 });
  assert.equal(await value("select count(*)::int from gate.users where restricted_at is null"), 1);
  assert.equal((await new Browser().call("/adopt-users", {})).status, 404);
});

test("a reused id is a newcomer's, and the ban stays", async () => {
  const { options } = await openSite();
  await database.query("create database serial owner app");
  const own = newPool({ database: "serial" });
  // Its hook runs before the plugin's, and so has the new user registered first.
  const after = ({ id, name }, request) =>
    name === "Hooked" && request.context.internalAdapter.updateUser(id, { name: "H" });
  const early = {
    id: "early",
    init: () => ({ options: { databaseHooks: { user: { create: { after } } } } }),
  };
  const advanced = { database: { generateId: "serial" } };
  const serial = await siteOptions({ database: own, advanced, plugins: [early] });
  const site = serve(serial, signupGate({ pool: options.database }));
  for (const [n, isDeleted] of [false, true].entries()) {
    const former = await member(`former${n}@ok.example`);
    await act("ban", former.id);
    if (isDeleted) await (await site.$context).internalAdapter.deleteUser(former.id);
    await own.query('truncate "user" restart identity cascade');
    const next = await member(`next${n}@ok.example`);
    assert.equal((await next.user())?.id, former.id);
    assert.equal((await new Browser().password(`former${n}@ok.example`)).status, 403);
    await own.query('truncate "user" restart identity cascade');
  }
  await member("first@ok.example");
  const { reply } = await new Browser().password("hooked@odd.example", { name: "Hooked" });
  assert.equal((await stored(reply.user.id)).public_message, "Soon.");
  serve(options, signupGate());
});
