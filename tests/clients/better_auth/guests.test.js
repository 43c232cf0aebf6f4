// Guests are checked as newcomers, and their standing goes with them.
import assert from "node:assert/strict";
import { act, guest, lastDecision, member, openSite, stored, test, value } from "./harness.js";
import { Browser } from "./site.js";

test("a banned guest cannot sign up, in any way", async () => {
  await openSite();
  const eve = await guest();
  await act("ban", eve.id);
  for (const way of ["password", "link", "code", "oauth"])
    assert.match((await eve[way](`${way}@ok.example`)).error, /cannot.sign.up/, way);
  assert.equal((await stored(eve.id)).is_banned, true);
});

test("a guest takes their invitation along", async () => {
  await openSite();
  await value("select gate.configure('default_action', 'restrict')");
  const lee = await guest();
  await lee.call("/signup-gate/redeem", { code: await value("select gate.create_invite()") });
  await lee.password("lee@ok.example");
  assert.equal((await lee.user())?.email, "lee@ok.example");
});

test("made-up emails are not seen, and a guest's change has their whole address", async () => {
  await openSite();
  const address = "2001:db8:1:2:3:4:5:6";
  const cy = await guest({ "x-forwarded-for": address });
  assert.deepEqual([(await lastDecision()).email, (await stored(cy.id)).email], [null, null]);
  await cy.call("/change-email", { newEmail: "cy@ok.example" });
  const { email, ip } = await lastDecision();
  assert.deepEqual([email, ip], ["cy@ok.example", address]);
  await new Browser().phone("+447911123456");
  assert.equal((await lastDecision()).email, null);
});

test("a member signs in from a banned guest's browser, and the guest stays", async () => {
  await openSite();
  const [sam, browser] = [await member("sam@ok.example"), await guest()];
  await act("ban", browser.id);
  await browser.call("/sign-in/email", { email: "sam@ok.example", password: "correct horse" });
  assert.equal((await browser.user())?.id, sam.id);
  assert.equal((await stored(browser.id)).is_banned, true);
});
