// An invitation's code reaches the rules, and serves one person.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { createAuthClient } from "better-auth/client";
import { signupGate } from "signup-gate-better-auth";
import { signupGateClient, withInvite } from "signup-gate-better-auth/client";
import { openSite, stored, test, value } from "./harness.js";
import { Browser, baseURL, serve } from "./site.js";

test("a code is redeemed later", async () => {
  await openSite();
  await value("select gate.configure('default_action', 'restrict')");
  const browser = new Browser();
  await browser.oauth("late@ok.example");
  const { reply } = await browser.call("/signup-gate/redeem", {
    code: await value("select gate.create_invite()"),
  });
  assert.deepEqual([reply, (await browser.user()).email], [{ redeemed: true }, "late@ok.example"]);
});

test("the client passes a code, tells a held user why, and has the types for it", async () => {
  await openSite();
  const browser = new Browser();
  const customFetchImpl = (url, request) =>
    browser.fetch(url, { ...request, headers: browser.headers });
  const client = createAuthClient({
    baseURL,
    plugins: [signupGateClient()],
    fetchOptions: { customFetchImpl },
  });
  const person = { password: "correct horse", name: "H" };
  await client.signUp.email({ ...person, email: "hal@odd.example" });
  assert.equal((await client.signupGate.standing()).data.message, "Soon.");
  const code = await value("select gate.create_invite()");
  await client.signUp.email({ ...person, email: "ida@odd.example", ...withInvite(code) });
  assert.equal((await client.getSession()).data.user.email, "ida@odd.example");
  const settings = "--noEmit --strict --skipLibCheck --module nodenext --target es2022";
  const compiler = "../../../integrations/better-auth/node_modules/.bin/tsc";
  await promisify(execFile)(compiler, [...settings.split(" "), "client_types.ts"], {
    cwd: new URL(".", import.meta.url),
  });
});

test("an invitation's code is not left for the browser's next user", async () => {
  const { options } = await openSite();
  const inviteCode = await value("select gate.create_invite(20)");
  const ways = {
    password: (browser, email) => browser.password(email, { inviteCode }),
    link: (browser, email) => browser.link(email, { inviteCode }),
    oauth: (browser, email) => browser.oauth(email, { inviteCode }),
    async guest(browser, email) {
      await browser.call("/sign-in/anonymous", { inviteCode });
      await browser.password(email);
    },
    async change(browser, newEmail) {
      await browser.call("/sign-in/anonymous", { inviteCode });
      await browser.call("/change-email", { newEmail });
    },
  };
  const isNextHeld = async (browser, name) =>
    (await stored((await browser.password(`${name}.next@odd.example`)).reply.user.id))
      .is_restricted;
  for (const [name, way] of Object.entries(ways)) {
    const browser = new Browser();
    await way(browser, `${name}.invited@odd.example`);
    assert.equal((await browser.user())?.email, `${name}.invited@odd.example`);
    assert.ok(await isNextHeld(browser, name), name);
  }
  const leaver = new Browser();
  await leaver.call("/sign-in/anonymous", { inviteCode });
  await leaver.call("/sign-out", {});
  assert.ok(await isNextHeld(leaver, "leaver"));

  const emailAndPassword = { ...options.emailAndPassword, autoSignIn: false };
  serve({ ...options, emailAndPassword }, signupGate());
  const sessionless = new Browser();
  await ways.password(sessionless, "sessionless@odd.example");
  serve(options, signupGate());
  assert.ok(await isNextHeld(sessionless, "sessionless"));
});

test("a code that is no text is just a wrong code", async () => {
  await openSite();
  for (const [n, inviteCode] of ["\ud800", "a\0", { toString: 1 }].entries()) {
    for (const way of ["password", "link"]) {
      const browser = new Browser();
      await browser[way](`${way}${n}@odd.example`, { inviteCode });
      assert.equal((await browser.call("/signup-gate/standing")).reply?.message, "Soon.");
      const { reply } = await browser.call("/signup-gate/redeem", { code: inviteCode });
      assert.deepEqual(reply, { redeemed: false });
    }
  }
});
