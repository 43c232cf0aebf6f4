// A member's new email or phone goes through the rules.
import assert from "node:assert/strict";
import { signupGate } from "signup-gate-better-auth";
import { act, addRule, database, member, openSite, stored, test, value } from "./harness.js";
import { Browser, outbox, sent, serve } from "./site.js";

test("verification, email changes, conversion and deletion stay in step", async () => {
  await openSite();
  const [browser, heldGuest] = [new Browser(), new Browser({ "x-forwarded-for": "203.0.113.55" })];
  await heldGuest.call("/sign-in/anonymous", {});
  const guest = (await browser.call("/sign-in/anonymous", {})).reply.user;
  assert.deepEqual([await heldGuest.user(), (await browser.user()).id], [undefined, guest.id]);
  const { id } = (await browser.password("bo@ok.example")).reply.user;
  assert.deepEqual([await stored(guest.id), (await stored(id)).email_verified], [null, false]);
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
  assert.equal(await stored(id), null);
});

test("a made-up email stays unseen, and an unverified one can be corrected", async () => {
  await openSite();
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
});

test("an unverified user may mend their email, unless they are held too", async () => {
  await openSite();
  await value("select gate.configure('require_verified_email', 'on')");
  const mends = async (name, domain) => {
    const browser = await member(`${name}@${domain}`);
    return (await browser.call("/change-email", { newEmail: `${name}2@ok.example` })).status;
  };
  assert.deepEqual(
    [await mends("max", "ok.example"), await mends("ned", "odd.example")],
    [200, 401],
  );
});

test("a change that fails leaves nothing, and a refused number gets no text", async () => {
  await openSite();
  const di = await member("di@ok.example");
  await database.query(`alter table "user" add constraint fussy check (email <> 'di@odd.example')`);
  assert.equal((await di.call("/change-email", { newEmail: "di@odd.example" })).status, 500);
  assert.deepEqual([(await stored(di.id)).email, (await di.user()).id], ["di@ok.example", di.id]);
  const before = outbox.length;
  for (const browser of [di, new Browser()])
    assert.equal((await browser.phone("+79123456789")).error, "Not you.");
  assert.equal((await di.call("/change-email", { newEmail: "di@bad.example" })).error, "Not you.");
  assert.equal(outbox.length, before);
});

const signals = (_, request) => ({ captcha: request.headers.has("x-captcha") });

/** A verified member asks for a new email with a solved CAPTCHA, which the rules want for it. */
async function askWithCaptcha(more) {
  await addRule('emailDomain == "relay.example" && !signals.captcha', "reject", "Solve it.");
  const { options } = await openSite(more, { signals });
  const ada = await member("ada@ok.example");
  await ada.call(sent().url);
  const change = { newEmail: "Ada@relay.example" };
  assert.equal((await ada.call("/change-email", change)).error, "Solve it.");
  ada.headers["x-captcha"] = "solved";
  await ada.call("/change-email", change);
  delete ada.headers["x-captcha"];
  return { ada, options };
}

test("a mailed link needs no CAPTCHA, even in another browser and after a restart", async () => {
  const { ada, options } = await askWithCaptcha();
  serve(options, signupGate({ signals }));
  await new Browser().call(sent().url);
  assert.equal((await ada.user())?.email, "ada@relay.example");
});

test("nor does the second link, where the old address must agree first", async () => {
  const sendChangeEmailConfirmation = async (message) => void outbox.push(message);
  const changeEmail = { enabled: true, sendChangeEmailConfirmation };
  const { ada } = await askWithCaptcha({ user: { changeEmail } });
  await ada.call(sent().url);
  await ada.call(sent().url);
  assert.equal((await ada.user())?.email, "ada@relay.example");
});

test("a solved CAPTCHA serves no later request for the change", async () => {
  const { ada } = await askWithCaptcha();
  const { error } = await ada.call("/change-email", { newEmail: "ada@relay.example" });
  assert.equal(error, "Solve it.");
});

test("a rule that has come since the link was mailed applies", async () => {
  const { ada } = await askWithCaptcha();
  await addRule('email == "ada@relay.example"', "reject", "Not now.");
  assert.equal((await ada.call(sent().url)).error, "Not now.");
  assert.equal((await ada.user()).email, "ada@ok.example");
});

test("a ban that has come since the link was mailed applies", async () => {
  const { ada } = await askWithCaptcha();
  const { url } = sent();
  await act("ban", (await member("ada@relay.example", { "x-captcha": "solved" })).id);
  await value(`delete from "user" where email = 'ada@relay.example'`);
  assert.equal((await ada.call(url)).status, 403);
  assert.equal((await ada.user()).email, "ada@ok.example");
});
