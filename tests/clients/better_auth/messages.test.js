// The rules are asked before a mail or a text goes to a new contact, however the member is signed in.
import assert from "node:assert/strict";
import { apiKey } from "@better-auth/api-key";
import { createAuthMiddleware } from "better-auth/api";
import { bearer, emailOTP } from "better-auth/plugins";
import { signupGate } from "signup-gate-better-auth";
import { member, openSite, test, value } from "./harness.js";
import { Browser, outbox, sent, serve, siteOptions } from "./site.js";

const withToken = ({ token }) => new Browser({ authorization: `Bearer ${token}` });
const closeToNewcomers = () => value("select gate.configure('default_action', 'reject')");

async function verifiedMember(email) {
  const browser = await member(email);
  await browser.call(sent().url);
  return browser;
}

async function assertRejectedUnsent(browser, path, body) {
  const before = outbox.length;
  assert.deepEqual([(await browser.call(path, body)).error, outbox.length], ["Not you.", before]);
}

test("a member with a bearer token who adds a phone is no newcomer", async () => {
  await openSite();
  const ada = withToken(await member("ada@ok.example"));
  await closeToNewcomers();
  await ada.phone("+447911123456", { updatePhoneNumber: true });
  assert.equal((await ada.user()).phoneNumber, "+447911123456");
  assert.equal((await new Browser().phone("+447911123457")).status, 403);
});

test("a member with a bearer token gets no mail sent to a rejected address", async () => {
  await openSite();
  const ada = withToken(await verifiedMember("ada@ok.example"));
  await assertRejectedUnsent(ada, "/change-email", { newEmail: "ada@bad.example" });
});

test("a member with a bearer token gets no code sent to a rejected address", async () => {
  const sendVerificationOTP = async (message) => void outbox.push(message);
  const plugins = [bearer(), emailOTP({ sendVerificationOTP, changeEmail: { enabled: true } })];
  serve({ ...(await siteOptions()), plugins }, signupGate());
  const ada = withToken(await verifiedMember("ada@ok.example"));
  const path = "/email-otp/request-email-change";
  await assertRejectedUnsent(ada, path, { newEmail: "ada@bad.example" });
  await ada.call(path, { newEmail: "ada2@ok.example" });
  assert.equal(sent().email, "ada2@ok.example");
});

test("a member is known by an API key, though its plugin is listed later", async () => {
  const keys = apiKey({ enableSessionForAPIKeys: true });
  const options = await siteOptions({ plugins: [keys] });
  serve({ ...options, plugins: options.plugins.slice(0, -1) }, signupGate(), keys);
  const { key } = (await (await member("ada@ok.example")).call("/api-key/create", {})).reply;
  await closeToNewcomers();
  const body = { phoneNumber: "+447911123456" };
  const { status } = await new Browser({ "x-api-key": key }).call("/phone-number/send-otp", body);
  assert.equal(status, 200);
});

test("the number is checked as the application's hook has rewritten it", async () => {
  const before = createAuthMiddleware(async ({ body }) => ({
    context: { body: { phoneNumber: body.phoneNumber.replace(/^8/, "+7") } },
  }));
  await openSite({ hooks: { before } });
  const body = { phoneNumber: "89123456789" };
  await assertRejectedUnsent(new Browser(), "/phone-number/send-otp", body);
});

test("a rejection does not use up a texted code", async () => {
  const signals = (_, request) => (request.headers.has("x-bot") ? { bot: true } : {});
  await openSite({}, { signals });
  const phoneNumber = "+447911123456";
  await new Browser().call("/phone-number/send-otp", { phoneNumber });
  const verify = (headers) =>
    new Browser(headers).call("/phone-number/verify", { phoneNumber, code: sent().code });
  assert.deepEqual([(await verify({ "x-bot": "1" })).status, (await verify()).status], [403, 200]);
});
