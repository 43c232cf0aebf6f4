// Two admins at once, a slow link, and pages that must say only what is so. Each case starts on empty
// tables, and a failure hides no other.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { database, value } from "../support.js";
import { finish, openConsole } from "./browser.js";

const ada = await openConsole("ada", "gate_admin");
const bob = await openConsole("bob", "gate_admin");
const { page, cancel, click, confirm, question, shows } = ada;
for (const admin of [ada, bob]) admin.page.setDefaultTimeout(20_000);
const STALE = "someone has changed this since the page was shown";

const run = (sql) => database.query(sql);
const addRule = (name, condition, action) =>
  value(
    "insert into gate.rules (name, condition, action) values ($1, $2, $3) returning id",
    name,
    condition,
    action,
  );
const signUp = async (email, phone) =>
  (await value("select gate.sign_up($1, phone => $2)", email, phone)).user_id;
const many = (count, domain) =>
  run(`select gate.sign_up('u' || n || '@${domain}') from generate_series(1, ${count}) as n`);
const setting = (name) => value("select value from gate.settings where name = $1", name);
const order = () => value("select array(select name from gate.rules order by priority desc, id)");
const condition = () => value("select condition from gate.rules");
const rows = () => page.locator("tbody tr").count();

let failures = 0;
async function check(name, play) {
  const tables =
    `decision_log signup_counts banned_contacts deleted_users invites invite_uses setting_values entries
    audit_trail user_identifiers`.split(/\s+/);
  await run(`delete from gate.rules; delete from gate.users; delete from gate_internal.lists where id >= 100;
    ${tables.map((table) => `delete from gate_internal.${table};`).join("")}`);
  try {
    await play();
    console.log(`ok: ${name}`);
  } catch (error) {
    failures++;
    console.log(`FAILED: ${name}\n${error.stack}\n${await page.locator("main").innerText()}`);
  }
  await page.unrouteAll({ behavior: "ignoreErrors" });
}

await check("a stale editor neither deletes nor, after Back, overwrites", async () => {
  const id = await addRule("Junk", "false", "reject");
  for (const admin of [ada, bob]) await admin.page.goto(`/editor?id=${id}`);
  await bob.page.getByLabel("They are told", { exact: true }).fill("Bob's.");
  await bob.click("Save rule");
  await bob.shows("Saved “Junk”");
  await click("Delete");
  await shows(STALE);
  await value("update gate.rules set public_message = 'Newer.'");
  await bob.page.goBack();
  await bob.page.waitForLoadState("networkidle");
  await bob.click("Save rule");
  await bob.shows("Saved “Junk”");
  assert.equal(await value("select public_message from gate.rules"), "Newer.");
});

await check("a stale page changes no setting, switch, order or entry", async () => {
  await addRule("A", "false", "reject");
  await addRule("B", "false", "reject");
  await page.goto("/rules");
  await run(`select gate.configure('default_action', 'restrict'), gate.move_rule('B', before => 'A');
    update gate.rules set condition = 'true' where name = 'A'`);
  for (const act of [
    () => page.getByRole("switch", { name: "A is on" }).click(),
    () => page.getByLabel("Move A").press("ArrowDown"),
    () => click("Change"),
  ]) {
    await act();
    await shows(STALE);
    await click("Close");
  }
  await value("select gate.list_add('disposable', 'a.example')");
  await page.goto("/list?name=disposable");
  await value("select gate.list_add('disposable', 'a.example', 'Theirs.')");
  await click("Remove a.example");
  await confirm();
  await shows(STALE);
});

await check(
  "a ban that has become permanent is not lifted, and none is shortened unasked",
  async () => {
    const eve = await signUp("eve@example.com");
    await value("select gate.ban_user($1, until => now() + '1 day')", eve);
    await page.goto("/review?banned=1");
    await value("select gate.ban_user($1)", eve);
    await click("Unban eve@example.com");
    await confirm();
    await shows(STALE);
    await page.getByLabel("Find a person").fill("eve@example.com");
    await page.keyboard.press("Enter");
    await page.getByLabel("Select all").check();
    await click("Ban selected");
    await page.getByLabel("Until, in UTC").fill("2999-01-01T00:00");
    await confirm();
    await shows("This shortens the ban");
    await cancel();
    assert.equal(await value("select count(*) from gate.bans where until is null"), "1");
  },
);

await check("Restrict all spares users who were approved since, and names the wave", async () => {
  const [one] = [await signUp("a@wave.test"), await signUp("b@wave.test")];
  await value("select gate.restrict_user($1)", one);
  await page.goto("/cleanup?condition=true&note=Part of the wave.");
  await shows("2 users match");
  await shows("A ban would cover 2 emails and phones");
  await value("select gate.approve_user($1)", one);
  await click("Restrict all");
  await confirm();
  await shows("someone has decided on some of them");
  await page.reload();
  await click("Restrict all");
  assert.match(await question(), /A reviewer has approved 1 of them/);
  await confirm();
  await shows("Restricted 2 users");
  await page.goto("/review");
  await shows("Part of the wave.");
});

await check("every way to let rejected spam in asks first", async () => {
  await run("select gate.configure('default_action', 'reject')");
  await run("select gate.create_list('good', 'domain')");
  await addRule("Good", "emailDomain in lists.good", "allow");
  await many(3, "spam.test");
  async function asks(act) {
    await act();
    assert.match(await question(), /would have let in 3 of last week's 3 sign-ups/);
    await cancel();
  }
  await page.goto("/decisions?domain=spam.test");
  await click("Make it a rule", "link");
  assert.equal(await page.getByLabel("Action").inputValue(), "reject");
  await page.getByLabel("Name").fill("Spam");
  await page.getByLabel("Action").selectOption("restrict");
  await asks(() => click("Save rule"));
  await page.goto("/list?name=good");
  await page.getByLabel("Value", { exact: true }).fill("spam.test");
  await asks(() => click("Add"));
  await page
    .getByLabel("A file")
    .setInputFiles({ name: "a.txt", mimeType: "text/plain", buffer: Buffer.from("spam.test") });
  await asks(() => click("Upload"));
  await page.goto("/audit");
  await asks(() => click("Undo configure setting default_action"));
  await page.goto("/rules");
  await page.getByLabel("If no rule decides").selectOption("allow");
  await shows("Not saved. In force: reject");
  await asks(() => click("Change"));
  await page.waitForFunction(() => document.getElementById("default").value === "reject");
  assert.equal(await signUp("again@spam.test"), null);
});

await check("a rule that stops a wave goes before the allow rule that admitted it", async () => {
  await addRule("Bad", 'emailDomain == "bad.test"', "reject");
  await addRule("Anyone", "true", "allow");
  await many(3, "wave.test");
  await page.goto(
    `/editor?${new URLSearchParams({ name: "Wave", stop: 1, condition: 'emailDomain == "wave.test"' })}`,
  );
  await click("Save rule");
  await confirm();
  await shows("before the first allow rule.");
  assert.deepEqual(await order(), ["Bad", "Wave", "Anyone"]);
});

await check("a wave's rule overrules no rejection where it need not", async () => {
  await addRule("Staff", 'emailDomain == "staff.test"', "allow");
  await addRule("Bad", 'emailDomain == "bad.test"', "reject");
  await many(3, "bad.test");
  await many(3, "wave.test");
  await signUp("una@staff.test");
  await page.goto(
    `/editor?${new URLSearchParams({ name: "Wave", stop: 1, condition: 'email.startsWith("u")' })}`,
  );
  assert.equal(await page.getByLabel("Place among the rules").inputValue(), "last");
  await many(3, "staff.test");
  await page.reload();
  assert.equal(await page.getByLabel("Place among the rules").inputValue(), "before-allow");
  await click("Save rule");
  assert.match(await question(), /both this rule and “Bad” will be restricted/);
  await cancel();
  assert.deepEqual(await order(), ["Staff", "Bad"]);
});

await check("a wave that the watch has stopped still leads to those who got in", async () => {
  await many(3, "wave.test");
  await run(`insert into gate.rules (name, condition, action, expires_at, wave_id)
    values ('Wave 1', 'emailDomain == "wave.test"', 'restrict', now() + '1 day', 1)`);
  await page.goto("/overview");
  await click("See who got in before it", "link");
  await shows("3 users match");
});

await check("Ban all names its users, and goes once the condition is edited", async () => {
  await many(3, "a.test");
  await value("select gate.ban_user(id) from gate.users limit 1");
  await page.goto("/cleanup?condition=true");
  await click("Ban all");
  assert.match(await question(), /Ban 3 users for good\? Of those, 1 is banned.*They match: true/s);
  await cancel();
  await page.getByLabel("Users who match").fill("false");
  await page.getByRole("button", { name: "Ban all" }).waitFor({ state: "hidden" });
});

await check("a person is found by an address as a mail program copies it", async () => {
  await addRule("All", "true", "reject");
  await signUp("jo@example.com");
  for (const find of ["Jo Hanson <jo@example.com>", "mailto:jo@example.com"]) {
    await page.goto(`/review?${new URLSearchParams({ find })}`);
    await shows("Their latest attempt was rejected");
  }
});

await check("dangerous settings are asked about in words, and a harmless edit is not", async () => {
  await many(20, "example.com");
  await value("update gate_internal.decision_log set decided_at = decided_at - interval '2 days'");
  await page.goto("/settings");
  for (const [name, typed, asked] of [
    ["log_retention", "6 m", /kept for 6 minutes. The 20 that are older are deleted/],
    ["restricted_role", "authenticated", /all the access of full users/],
  ]) {
    await page.locator(`#${name}`).fill(typed);
    await click(`Save ${name}`);
    assert.match(await question(), asked);
    await cancel();
  }
  await run("select gate.configure('log_retention', '1 day')");
  await run("select gate.configure('log_retention', '90 days')");
  await page.goto("/audit");
  await click("Undo configure setting log_retention");
  assert.match(await question(), /kept for 1 day. The 20/);
  await cancel();
  assert.equal(await setting("log_retention"), "90 days");

  const id = await addRule("Off", "true", "reject");
  await value("update gate.rules set enabled = false");
  await page.goto(`/editor?id=${id}`);
  await page.getByLabel("Note for admins").fill("Kept for later.");
  await click("Save rule");
  await shows("Saved “Off”");
});

await check("on a slow link, the builder previews and saves what it shows", async () => {
  await many(2, "a.test");
  await page.goto("/editor?name=Built&action=log");
  await page.route("**/ask/*", (route) =>
    sleep(1500)
      .then(() => route.continue())
      .catch(() => {}),
  );
  await page.getByLabel("Sense").selectOption("if not");
  await page.getByLabel("Variable").selectOption("registrableDomain");
  await page.getByLabel("Test", { exact: true }).selectOption("in");
  await page.getByLabel("Values, with commas").fill("a.test, ");
  await click("Preview");
  await shows('!(registrableDomain in ["a.test"]) matches 0');
  await page.getByLabel("Values, with commas").fill("a.test, b.test,");
  await click("Save rule");
  await shows("Added “Built”");
  assert.equal(await condition(), '!(registrableDomain in ["a.test", "b.test"])');
});

await check("a preview counts what only the watch's rule stops today", async () => {
  await many(3, "wave.test");
  await run(`insert into gate.rules (name, condition, action, expires_at, wave_id)
    values ('Wave 1', 'emailDomain == "wave.test"', 'restrict', now() + '1 day', 1)`);
  await page.goto(
    `/editor?${new URLSearchParams({ action: "restrict", condition: await condition() })}`,
  );
  await click("Preview");
  await shows("It would have changed 3 of");
  assert.deepEqual(await order(), ["Wave 1"]);
});

await check("a filter offers only the rule that matches what it shows", async () => {
  await addRule("Old", 'email.startsWith("u1")', "restrict");
  await many(3, "a.test");
  await signUp("b88@a.test");
  await signUp(null, "+14155550188");
  await signUp("jason@gmail.com");
  await value("delete from gate.rules");
  await page.goto("/decisions?rule=Old&domain=a.test");
  assert.equal(await rows(), 1);
  assert.equal(
    await page.getByRole("link", { name: /Make it a rule|Users that match/ }).count(),
    0,
  );
  for (const [typed, count] of [
    ["88", 2],
    ["son@gmail.com", 1],
    ["ja.son+x@gmail.com", 1],
  ]) {
    await page.goto(`/decisions?${new URLSearchParams({ email: typed })}`);
    assert.equal(await rows(), count, typed);
    await click("Users that match", "link");
    assert.match(await page.locator(".verdict").innerText(), new RegExp(`^${count} user`));
  }
});

await check("a number opens a list of as many, and a rejection by default says so", async () => {
  await addRule("Seen", "true", "log");
  await run("select gate.configure('default_action', 'reject')");
  await many(5, "old.test");
  await value("update gate_internal.decision_log set decided_at = decided_at - interval '3 days'");
  await many(2, "new.test");
  await value("update gate.rules set name = 'Renamed'");
  await page.goto("/overview");
  await click("2 rejected", "link");
  await shows("by the default action");
  assert.equal(await rows(), 2);
  await page.goto("/rules");
  await page.getByRole("link", { name: /2 matches/ }).click();
  await shows("rule Renamed");
  assert.equal(await rows(), 2);
});

await check("lifting a ban says what still keeps the person out", async () => {
  const eve = await signUp("eve@example.com", "+14155550142");
  await value("select gate.ban_user($1)", eve);
  await page.goto("/review?find=eve@example.com");
  await click("Free only this email or phone");
  await confirm();
  await shows("Users who were banned with it stay banned, as the ban covers another");
  assert.equal(
    await value("select action from gate.user_history($1) limit 1", eve),
    "free contact",
  );
  await page.goto("/review?banned=1");
  await click("Unban eve@example.com");
  await confirm();
  await shows("The ban is lifted. They now wait for review");
});

await check("a mailbox is freed from more bans than its page lists", async () => {
  await run(`select gate.sign_up('kim+' || n || '@example.com') from generate_series(1, 60) as n;
    select gate.ban_user(id, until => now() + '1 day') from gate.users`);
  await page.goto("/review?find=kim@example.com");
  await shows("These are 50 of its 60 bans.");
  await click("Free only this email or phone");
  await confirm();
  await shows("That also unbans 60 users");
});

await check("one ticket lets one person in, and is then not offered again", async () => {
  await addRule("Corp", 'emailDomain == "corp.test"', "reject");
  await signUp("kim@corp.test");
  await page.goto("/review?find=kim@corp.test");
  await run("select gate.let_in('kim@corp.test'); select gate.sign_up('kim@corp.test')");
  await click("Let them in");
  await shows(STALE);
  await signUp("kim@corp.test");
  await page.reload();
  assert.equal(await page.getByRole("button", { name: "Let them in" }).count(), 0);
});

await check("nobody is said to be let in while their account waits for review", async () => {
  await value("select gate.restrict_user($1)", await signUp("kim@corp.test"));
  await addRule("Corp", 'emailDomain == "corp.test"', "reject");
  await signUp("kim@corp.test");
  await page.goto(`/review?find=${encodeURIComponent("kim@corp.test\u200b")}`);
  await click("Let them in");
  await shows("Their present account still waits for review.");
  await shows("The account below stays restricted until you approve it.");
});

await check("a member's rejected change is found by their present address", async () => {
  await addRule("Corp", 'emailDomain == "corp.test"', "reject");
  await value("select gate.change_email($1, 'kim@corp.test')", await signUp("kim@example.com"));
  await page.goto("/review?find=kim@example.com");
  await click("kim@corp.test", "link");
  await shows("by the rule Corp");
});

await check("letting an address in approves no account of an alias", async () => {
  await addRule("Corp", 'emailDomain == "corp.test"', "reject");
  await signUp("uma@corp.test");
  const user = { id: crypto.randomUUID(), email: "uma+2@corp.test" };
  await value("select gate.hook_evaluate_signup($1)", { user });
  await value("select gate.register_user($1, $2)", user.id, user.email);
  await page.goto("/review?find=uma@corp.test");
  await click("Let them in");
  await shows("one new sign-up with uma@corp.test passes the rules");
  assert.equal(await value("select gate.is_held($1)", user.id), true);
});

await check("Ban those too spares an account that was approved since", async () => {
  await run(
    `select gate.sign_up(email, email_verified => true) from unnest('{eve@a.test,eve+2@a.test}'::text[]) as email`,
  );
  const [eve, alias] = await value(
    "select array(select id from gate.users order by length(email))",
  );
  await value("select gate.ban_user($1)", eve);
  await page.goto(`/user?id=${eve}`);
  await value("select gate.restrict_user($1), gate.approve_user($1)", alias);
  await click("Ban those too");
  await confirm();
  await shows(STALE);
});

await check("a freed address is said to be taken while the banned account has it", async () => {
  await value("select gate.ban_user($1)", await signUp("kim@example.com", "+14155550142"));
  await signUp("kim@example.com");
  await value("select gate.unban('kim@example.com')");
  await page.goto("/review?find=kim@example.com");
  await shows("The account below still has the address");
});

await check(
  "a filter on a number too large for an int gives a rule that can be saved",
  async () => {
    await run(`select gate.sign_up('a@a.test', user_metadata => '{"id": 12345678901234567890}')`);
    await page.goto("/decisions?key=userMetadata.id&is=12345678901234567890");
    const link = await page.locator('main a[href^="/editor"]').first().getAttribute("href");
    const source = new URL(link, page.url()).searchParams.get("condition");
    assert.equal(await value("select count(*) from gate.matching_users($1)", source), "1");
  },
);

await check("Unban lifts one ban, whatever the query's plan", async () => {
  await many(30, "a.test");
  await run("select gate.ban_user(id) from gate.users; analyze");
  await page.goto("/review?banned=1");
  await click("Unban u7@a.test");
  await confirm();
  await shows("The ban is lifted.");
  assert.equal(Number(await value("select count(*) from gate.bans")), 29);
});

await check("nobody is offered an exception whom the ban on their phone would stop", async () => {
  await value("select gate.ban_user($1)", await signUp("eve@example.com", "+14155550142"));
  await signUp("kim@example.com", "+14155550142");
  await page.goto("/review?find=kim@example.com");
  await shows("which is banned");
  assert.equal(await page.getByRole("button", { name: "Let them in" }).count(), 0);
  await click("+14155550142", "link");
  await shows("This email or phone is banned");
});

await check(
  "the queue takes notes and an end, and an emptied last page shows the first",
  async () => {
    await addRule("All", "true", "restrict");
    await many(52, "a.test");
    await page.goto("/review?page=2");
    await click("Ban u52@a.test");
    await page.getByLabel("Why, for other reviewers").fill("For a day.");
    await page.getByLabel("Until, in UTC").fill("2001-01-01T00:00");
    await confirm();
    await shows("the ban's end is in the past");
    await click("Ban u52@a.test");
    await page.getByLabel("Until, in UTC").fill("2999-01-01T00:00");
    await ada.inspect("ban-dialog");
    await confirm();
    await shows("Banned 1 user");
    assert.equal(
      await value("select internal_message from gate.bans where until is not null"),
      "For a day.",
    );
    await click("Approve u51@a.test");
    await shows("Approved 1 user");
    assert.equal(await rows(), 50);
    await click("u1@a.test", "link");
    await page.getByLabel("Note for reviewers").fill("Phoned them.");
    await click("Approve");
    await page.getByRole("row", { name: "ada note Phoned them." }).waitFor();
    await click("Undo");
    await shows("Undone.");
    await page.goto("/audit?find=U1@a.test");
    await shows("approve user u1@a.test");
  },
);

await check("Undo is offered only where it works, and its reverse is called Redo", async () => {
  for (const issuer of ["a", "b"])
    await value("select gate.configure('phone_region', $1)", { a: "US", b: "GB" }[issuer]);
  await page.goto("/audit");
  assert.equal(await page.getByRole("button", { name: /^Undo/ }).count(), 1);
  await click("Undo configure setting phone_region");
  await shows("Undone.");
  await click("Redo");
  await shows("Redone.");
  assert.equal(await setting("phone_region"), "GB");
  await page.locator("#messages").getByRole("button", { name: "Undo" }).waitFor();
});

await check("an entry is found by an alias, and as it was typed", async () => {
  await run(`select gate.create_list('people', 'email'), gate.list_add('people', 'a.da+x@gmail.com'),
    gate.list_add('disposable', '@Bücher.example')`);
  for (const [name, find] of [
    ["people", "ada+y@googlemail.com"],
    ["disposable", "@Bücher.example"],
  ]) {
    await page.goto(`/list?${new URLSearchParams({ name, find })}`);
    assert.equal(await rows(), 1, find);
  }
});

await check("a second click while the next page loads makes no second invitation", async () => {
  await page.goto("/invitations");
  await page.route("**/invitations", (route) =>
    sleep(1500)
      .then(() => route.continue())
      .catch(() => {}),
  );
  await page.evaluate(() => {
    const button = document.querySelector("form[data-action=create-invite] button");
    button.click();
    setInterval(() => button.click(), 50);
  });
  await shows("Copy the code now");
  assert.equal(await value("select count(*) from gate.invites"), "1");
});

assert.equal(failures, 0);
console.log("ok: all cases");
await finish();
