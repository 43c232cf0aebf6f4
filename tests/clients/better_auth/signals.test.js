// The rules are told what the site knows of a request.
import assert from "node:assert/strict";
import { toNodeHandler } from "better-auth/node";
import { username } from "better-auth/plugins";
import { listen } from "../web.js";
import { act, addRule, guest, lastDecision, member, openSite, test, value } from "./harness.js";
import { Browser, sent } from "./site.js";

test("a country and risk scores reach the rules", async () => {
  const facts = (_, request) => JSON.parse(request?.headers?.get("x-facts") ?? "{}");
  await openSite({}, { facts });
  for (const given of [{ countryCode: "AQ" }, { riskScores: { bot: 90 } }]) {
    const browser = new Browser({ "x-facts": JSON.stringify(given) });
    assert.equal((await browser.password("gus@ok.example")).error, "Not you.");
  }
});

test("with no proxy, the README's line gives the socket's address", async () => {
  const { auth } = await openSite();
  const url = await listen((request, response) => {
    request.headers["x-forwarded-for"] = request.socket.remoteAddress;
    toNodeHandler(auth)(request, response);
  });
  const person = { email: "una@ok.example", password: "correct horse", name: "U" };
  await new Browser().call(`${url}/api/auth/sign-up/email`, person);
  assert.equal((await lastDecision()).ip, "127.0.0.1");
});

/** Serves a site whose CAPTCHA is good for one look, and returns a maker of solved ones. */
async function openCaptchaSite() {
  await addRule('email != "first@ok.example" && !signals.?captcha.orValue(false)', "reject");
  const unspent = new Set();
  const signals = (_, request) => ({ captcha: unspent.delete(request.headers.get("x-captcha")) });
  await openSite({}, { signals });
  return (browser) => {
    browser.headers["x-captcha"] = crypto.randomUUID();
    unspent.add(browser.headers["x-captcha"]);
    return browser;
  };
}

test("a single-use CAPTCHA is enough for a change of email", async () => {
  const solve = await openCaptchaSite();
  const ada = await member("first@ok.example");
  await solve(ada).call("/change-email", { newEmail: "ada@ok.example" });
  assert.equal((await ada.user()).email, "ada@ok.example");
  assert.equal((await ada.call("/change-email", { newEmail: "ada2@ok.example" })).status, 403);
});

test("a single-use CAPTCHA is enough for each request of a sign-up by phone", async () => {
  const solve = await openCaptchaSite();
  const [browser, phoneNumber] = [new Browser(), "+447911123456"];
  await solve(browser).call("/phone-number/send-otp", { phoneNumber });
  await solve(browser).call("/phone-number/verify", { phoneNumber, code: sent().code });
  assert.equal((await browser.user())?.phoneNumber, phoneNumber);
});

test("each callback is called once for each person in a request", async () => {
  const calls = [];
  const note = (name) => (user) => void calls.push(`${name} ${user.email}`);
  const after = ({ email }, { context }) =>
    email === "ada@ok.example" &&
    context.internalAdapter.createUser({ email: "twin@ok.example", name: "T" });
  await openSite(
    { databaseHooks: { user: { create: { after } } } },
    { signals: note("signals"), facts: note("facts"), device: note("device") },
  );
  await (await member("ada@ok.example")).call("/change-email", { newEmail: "Ada2@ok.example" });
  const expected = ["ada", "ada2", "twin"].flatMap((name) =>
    ["device", "facts", "signals"].map((source) => `${source} ${name}@ok.example`),
  );
  assert.deepEqual(calls.map((call) => call.toLowerCase()).sort(), expected.sort());
});

test("the rules see the name and the username", async () => {
  await addRule('userMetadata.?username.orValue("") == "root"', "reject", "Not that name.");
  await openSite({ plugins: [username()] });
  const signUp = (name) =>
    new Browser().password("ada@ok.example", { name: "Ada", username: name });
  assert.equal((await signUp("Root")).error, "Not that name.");
  await signUp("Ada_L");
  const expected = { name: "Ada", username: "ada_l", displayUsername: "Ada_L" };
  assert.deepEqual((await lastDecision()).user_metadata, expected);
});

test("the rules see the first 300 characters of the user agent", async () => {
  await openSite();
  await member("ada@ok.example", { "user-agent": "x".repeat(5000) });
  assert.deepEqual((await lastDecision()).signals, { user_agent: "x".repeat(300) });
});

test("a device's id ties a newcomer to a banned user", async () => {
  await addRule("isRelatedToBanned", "restrict");
  await openSite({}, { device: (_, request) => request.getCookie("device") });
  const onDevice = (email, id) => member(email, { cookie: `device=${id}` });
  await act("ban", (await onDevice("eve@ok.example", "f3a9")).id);
  await onDevice("again@ok.example", "f3a9");
  await onDevice("stranger@ok.example", "07c1");
  const waiting = await value("select array_agg(email) from gate.review_queue");
  assert.deepEqual(waiting, ["again@ok.example"]);
});

test("the application's own signals win over the user agent and the device", async () => {
  const signals = ({ email }) =>
    email === "ada@ok.example" ? { user_agent: "App", device: "own" } : { device: undefined };
  await openSite({}, { signals, device: () => "f3a9" });
  await member("ada@ok.example", { "user-agent": "Firefox" });
  assert.deepEqual((await lastDecision()).signals, { user_agent: "App", device: "own" });
  await member("bo@ok.example", { "user-agent": "Firefox" });
  assert.deepEqual((await lastDecision()).signals, { user_agent: "Firefox", device: "f3a9" });
});

test("a member who changes their email from a busy device is no newcomer", async () => {
  await addRule('recentSignups("device", "1h") >= 1', "reject");
  await openSite({}, { device: (_, request) => request.headers.get("x-device") });
  await member("mum@ok.example", { "x-device": "family" });
  const ada = await member("ada@ok.example", { "x-device": "laptop" });
  ada.headers["x-device"] = "family";
  await ada.call("/change-email", { newEmail: "ada2@ok.example" });
  assert.equal((await ada.user()).email, "ada2@ok.example");
});

test("a guest who converts by a change of email is checked with their device", async () => {
  await addRule('signals.?device.orValue("") == "farm"', "reject", "Not that device.");
  await openSite({}, { device: (_, request) => request.headers.get("x-device") });
  const eve = await guest();
  eve.headers["x-device"] = "farm";
  const { error } = await eve.call("/change-email", { newEmail: "eve@ok.example" });
  assert.equal(error, "Not that device.");
});

test("the rules see the first 300 characters of a device's id", async () => {
  await openSite({}, { device: () => "x".repeat(5000) });
  await member("ada@ok.example", { "user-agent": "Firefox" });
  const expected = { user_agent: "Firefox", device: "x".repeat(300) };
  assert.deepEqual((await lastDecision()).signals, expected);
});

test("a newcomer by phone cannot tell the callbacks who they are", async () => {
  await addRule("!signals.isStaff", "restrict");
  await openSite({}, { signals: (user) => ({ isStaff: user.emailVerified === true }) });
  const eve = new Browser();
  const claims = { email: "eve@staff.example", emailVerified: true };
  const { status } = await eve.phone("+447911123456", claims);
  assert.deepEqual([status, await eve.user()], [200, undefined]);
});

for (const [who, arrive] of [
  ["a stranger", () => new Browser()],
  ["a guest", guest],
  ["a member", () => member("ada@ok.example")],
]) {
  test(`the callbacks see, once, the new user whom ${who} makes by phone`, async () => {
    const seen = [];
    const additionalFields = {
      team: { type: "string", required: false },
      plan: { type: "string", input: false, defaultValue: "free" },
    };
    await openSite({ user: { additionalFields } }, { signals: (user) => void seen.push(user) });
    const [browser, phoneNumber] = [await arrive(), "+447911123456"];
    await browser.call("/phone-number/send-otp", { phoneNumber });
    seen.length = 0;
    const more = { name: "Root", team: "red", plan: "gold" };
    await browser.call("/phone-number/verify", { phoneNumber, code: sent().code, ...more });
    assert.deepEqual(
      seen.map(({ email, name, team, plan, code }) => [email, name, team, plan, code]),
      [[`${phoneNumber}@bad.example`, phoneNumber, "red", "free", undefined]],
    );
  });
}

test("a required field holds no text up, and does not show whose number is a member's", async () => {
  await openSite({ user: { additionalFields: { team: { type: "string", required: true } } } });
  assert.equal((await new Browser().phone("+447911123456", { team: "red" })).status, 200);
  const guess = (phoneNumber) =>
    new Browser().call("/phone-number/verify", { phoneNumber, code: "0" });
  assert.deepEqual(await guess("+447911123457"), await guess("+447911123456"));
});

test("two changes of email in one request do not share their signals", async () => {
  const signals = ({ email }) => (email?.startsWith("bot@") ? { bot: true } : {});
  const after = async ({ id, email }, { context }) => {
    if (email === "ada@ok.example")
      await context.internalAdapter.updateUser(id, { email: "bot@ok.example" });
  };
  await openSite({ databaseHooks: { user: { update: { after } } } }, { signals });
  const ada = new Browser();
  await ada.phone("+447911123456");
  await ada.call("/change-email", { newEmail: "ada@ok.example" });
  assert.equal(await value('select email from "user"'), "ada@ok.example");
});
