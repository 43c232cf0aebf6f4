// An admin's everyday work in the console.
import assert from "node:assert/strict";
import { get } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { database, step, value } from "../support.js";
import { finish, MARKUP, openConsole } from "./browser.js";

const { address, context, page, cancel, click, confirm, inspect, shows } = await openConsole(
  "ada",
  "gate_admin",
);
const { origin, port } = new URL(address);
const order = () => value("select array(select name from gate.rules order by priority desc, id)");
const signUp = (email, metadata) =>
  value("select gate.sign_up($1, ip => '192.0.2.1', user_metadata => $2)", email, metadata);
const text = page.getByLabel("Condition, in CEL");
const textBecomes = (expected) =>
  page.waitForFunction((wanted) => document.forms.rule.condition.value === wanted, expected);

await step("the door lets in only its own pages, with the token", async () => {
  const [cookie] = await context.cookies();
  assert.deepEqual(
    [page.url(), cookie.httpOnly, cookie.sameSite],
    [`${origin}/overview`, true, "Strict"],
  );
  const own = { cookie: `${cookie.name}=${cookie.value}` };
  const status = (path, headers, method = "GET") =>
    new Promise((resolve) =>
      get(origin + path, { headers, method }, (response) => resolve(response.resume().statusCode)),
    );
  assert.equal(await status("/rules", own), 200);
  for (const [path, headers, method, expected] of [
    ["/rules", {}, "GET", 401],
    ["/assets/console.js", {}, "GET", 401],
    ["/?token=0", { cookie: `${cookie.name}=` }, "GET", 401],
    ["/rules", { ...own, host: `rebound.example:${port}` }, "GET", 403],
    ["/rules", { ...own, "sec-fetch-site": "same-site" }, "GET", 403],
    ["/do/configure", { ...own, origin: "http://127.0.0.1:1" }, "POST", 403],
    ["/do/configure", own, "POST", 403],
  ]) {
    assert.equal(await status(path, headers, method), expected, JSON.stringify([path, headers]));
  }
  await shows("No wave");
  await inspect("empty");
  await click("Rules", "link");
  await shows("No rules yet");
});

await step("a rule is built with the mouse, previewed and saved", async () => {
  await value(
    "insert into gate.rules (name, condition, action) values ('Relays', 'isRelayEmail', 'restrict')",
  );
  for (const email of ["a@junk.example", "b@junk.example", "c@example.com"]) await signUp(email);
  await click("New rule", "link");
  await page.getByLabel("Name").fill("Relays");
  await page.getByLabel("Value").fill("junk.example");
  await click("Add a group");
  const inner = page.locator(".group .group");
  await inner.getByRole("button", { name: "Add a test" }).click();
  await inner.getByLabel("Variable").first().selectOption("riskScores.bot");
  await inner.getByLabel("Variable").last().selectOption("isRelayEmail");
  await inner.getByLabel("Sense").last().selectOption("if not");
  await textBecomes(
    'emailDomain == "junk.example" && (riskScores.bot >= 50 || !(isRelayEmail == true))',
  );
  await click("Preview");
  await shows("It would have changed 2 of last week's 3 sign-ups");
  await shows("This covers every attempt in the log since");
  await inspect("editor");
  await click("Save rule");
  await shows("another rule has that name");
  await page.getByLabel("Name").fill("Junk");
  await page.keyboard.press("Enter");
  await page.waitForLoadState("networkidle");
  assert.equal(await page.locator("dialog[open]").count(), 0);
  await click("Save rule");
  await shows("would have rejected 2 of last week's 3 sign-ups");
  await cancel();
  assert.deepEqual(await order(), ["Relays"]);
  await click("Save rule");
  await confirm();
  await shows("Added “Junk”");
  assert.equal((await signUp("d@junk.example")).outcome, "reject");
});

await step("rules move by dragging and by keyboard, and switch off", async () => {
  await page.getByLabel("Move Junk").dragTo(page.getByLabel("Move Relays"));
  await shows("Moved “Junk”");
  assert.deepEqual(await order(), ["Junk", "Relays"]);
  await Promise.all([page.waitForEvent("load"), page.keyboard.press("ArrowDown")]);
  assert.deepEqual(await order(), ["Relays", "Junk"]);
  for (const state of ["off", "on"]) {
    await page.getByRole("switch", { name: "Junk" }).click();
    await confirm();
    await shows(`“Junk” is ${state}`);
  }
  await page.getByRole("img", { name: "Matches in each" }).waitFor();
  await inspect("rules");
});

await step("the builder follows the text, and two admins do not overwrite each other", async () => {
  await click("Junk", "link");
  await page.locator(".group .group").waitFor();
  await text.fill('emial == "a"');
  assert.equal(await page.locator("#problems mark").textContent(), "emial");
  assert.ok(await page.getByRole("button", { name: "Add a test" }).first().isDisabled());
  await text.fill("signals.id == 9007199254740993");
  await shows("cannot show");
  await text.fill('emailDomain in ["junk.example", "trash.example"]');
  assert.equal(
    await page.getByLabel("Values, with commas").inputValue(),
    "junk.example, trash.example",
  );
  await value("update gate.rules set public_message = 'Theirs.' where name = 'Junk'");
  await click("Save rule");
  await shows("They are told: Theirs.");
  assert.match(await text.inputValue(), /trash/);
  await click("Save rule");
  await shows("Saved “Junk”");
});

await step("a new allow rule goes first, and the page says what last would mean", async () => {
  await page.goto("/editor?name=Staff&condition=isRelayEmail");
  await page.getByLabel("Action").selectOption("allow");
  assert.equal(await page.getByLabel("Place").inputValue(), "first");
  await page.getByLabel("Place").selectOption("last");
  await shows("overrules none of your other rules");
  await click("Save rule");
  await shows("it lets nobody else in");
  await click("Undo");
  await shows("Undone.");
  assert.deepEqual(await order(), ["Relays", "Junk"]);
});

await step("a long preview shows that it runs, and is cancelled in the database", async () => {
  await page.goto("/editor?condition=true");
  await page.locator(".quiet", { hasText: "cannot show" }).waitFor();
  await database.query("begin; lock table gate_internal.decision_log");
  const isWaiting = () => value("select exists (select from pg_locks where not granted)");
  await click("Preview");
  await page.getByRole("progressbar").waitFor();
  while (!(await isWaiting())) await sleep(20);
  await page.locator("#cancel").click();
  for (let tries = 0; await isWaiting(); tries++) assert.ok(await sleep(20, tries < 500));
  await database.query("commit");
});

await step("a decision is found and opened in the tester", async () => {
  await signUp("e@junk.example", { bio: MARKUP });
  await page.goto("/decisions");
  await page.getByLabel("Outcome").selectOption("reject");
  await page.getByLabel("Address or network").fill("192.0.2.0/24");
  await click("Search");
  await inspect("decisions");
  assert.equal(await page.locator("tbody tr").count(), 2);
  await page.getByText("Open in tester").first().click();
  await shows("by the rule Junk");
  assert.ok((await page.locator("#result").textContent()).includes(MARKUP));
  await inspect("tester");
});

await step("users are approved and banned, and their markup stays text", async () => {
  for (const name of ["ada", "bo", "cy"]) await signUp(`${name}@duck.com`, { bio: MARKUP });
  // An auth server may have a user whom no sign-up here would admit.
  await value(
    "select gate.hook_after_user_created(jsonb_build_object('user', jsonb_build_object('id', gen_random_uuid(), 'email', $1::text)))",
    `${MARKUP}@a.com`,
  );
  await value("select gate.restrict_user(id) from gate.users where email like '<%'");
  await page.goto("/review");
  await shows(`${MARKUP}@a.com`);
  assert.equal(await page.locator("main img").count(), 0);
  await inspect("review");
  await click("ada@duck.com", "link");
  await shows(`{"bio":"${MARKUP}"}`);
  await page.goBack();
  await click("Ban cy@duck.com");
  await confirm();
  await shows("Banned 1 user");
  await page.getByLabel("Select all").check();
  await value("select gate.ban_user(id) from gate.users where email = 'bo@duck.com'");
  await click("Approve selected");
  await shows("Approved 2 users. Left out, as they have changed since the page was shown: 1.");
  await shows("Nobody is waiting");
  assert.equal((await signUp("cy+2@duck.com")).outcome, "reject");
  await page.goto("/review?find=CY");
  await click("Approve cy@duck.com");
  await confirm();
  await shows("Approved 1 user.");
});

await step("a selection is only ever what the page shows", async () => {
  for (const name of ["di", "ed", "flo"]) await signUp(`${name}@duck.com`);
  await page.goto("/review");
  await page.getByLabel("Select di@duck.com").check();
  await page.goto("/lists");
  await value("select gate.approve_user(id) from gate.users where email = 'di@duck.com'");
  await page.goBack();
  assert.equal(await page.locator("input:checked").count(), 0);
  await page.getByLabel("Select all").check();
  await click("Ban selected");
  await shows("2 selected: ed@duck.com, flo@duck.com");
  await value("select gate.approve_user(id) from gate.users where email = 'ed@duck.com'");
  await confirm();
  await shows("Banned 1 user. Left out");
  assert.equal(await value("select banned_at from gate.users where email = 'ed@duck.com'"), null);
});

await step("searches find aliases, and phones in any spelling", async () => {
  await value("select gate.sign_up('a.da+x@gmail.com', phone => '+447911123456')");
  await signUp("e+again@junk.example");
  for (const [typed, found] of [
    ["ada@gmail.com", "a.da+x@gmail.com"],
    ["07911 123456", "a.da+x@gmail.com"],
    ["+44 (0) 7911-123456", "a.da+x@gmail.com"],
    ["E@junk.example", "e+again@junk.example"],
  ]) {
    const places = found.includes("junk")
      ? ["decisions?email"]
      : ["decisions?email", "review?find"];
    for (const place of places) {
      await page.goto(`/${place}=${encodeURIComponent(typed)}`);
      assert.ok((await page.locator("main").textContent()).includes(found), `${place}=${typed}`);
    }
  }
});

await step("a list is made, uploaded, searched and trimmed", async () => {
  await page.goto("/lists");
  await inspect("lists");
  await page.getByLabel("Name of a new list").fill("blocked");
  await click("Make list");
  const lines = Array.from({ length: 60 }, (_, number) => `d${number}.example`);
  await page.getByLabel("A file").setInputFiles({
    name: "a.txt",
    mimeType: "text/plain",
    buffer: Buffer.from(`${lines.join("\n")}\nx y`),
  });
  await click("Upload");
  await shows("line 61");
  await page.getByLabel("Skip bad values").check();
  await page.getByLabel("Value", { exact: true }).fill("D1.example");
  await click("Upload");
  await shows("added 60, removed 0, skipped 1");
  await click("Add");
  await shows("The list has d1.example already");
  await cancel();
  await value("select gate.list_add('blocked', 'd2.example', 'Kept.')");
  await page.getByLabel("Value", { exact: true }).fill("@d2.example");
  await click("Add");
  await shows("already (told: Kept.)");
  await cancel();
  assert.equal(
    await value("select public_message from gate.list_entries where value = 'd2.example'"),
    "Kept.",
  );
  await click("Next", "link");
  await inspect("list");
  assert.equal(await page.locator("tbody tr").count(), 10);
  await page.goto("/list?name=blocked&find=D59");
  await click("Remove d59.example");
  await confirm();
  await shows("No entry has that text");
});

await step("every way to reject many sign-ups asks first, with their number", async () => {
  const rules = () => value("select jsonb_agg(rule order by id) from gate.rules as rule");
  async function asks(act) {
    const before = await rules();
    await act();
    await shows(/would have rejected [1-9]\d* of last week's \d+ sign-ups/);
    await cancel();
    assert.deepEqual(await rules(), before);
  }
  const switchOf = (name) => page.getByRole("switch", { name });
  await value(`insert into gate.rules (name, condition, action, enabled, priority)
    values ('Nobody', 'true', 'reject', false, 1000)`);
  await page.goto("/rules");
  await asks(() => switchOf("Nobody").click());
  await page.locator(".off input:not(:checked)[role=switch]").waitFor();
  await switchOf("Nobody").click();
  await confirm();
  await shows("“Nobody” is on");
  assert.equal(await page.locator("#messages .warning").count(), 0);
  await switchOf("Nobody").click();
  await shows("which today's rules reject");
  await confirm();
  await shows("“Nobody” is off");
  await asks(() => click("Undo"));

  await database.query(`insert into gate.rules (name, condition, action, priority) values ('Anybody', 'true', 'allow', 2000);
    update gate.rules set enabled = true where name = 'Nobody'`);
  await page.goto("/rules");
  await asks(() => switchOf("Anybody").click());
  await asks(() => page.getByLabel("Move Nobody").press("ArrowUp"));
  await asks(() => page.getByLabel("Move Anybody").press("ArrowDown"));
  await click("Anybody", "link");
  await asks(() => click("Delete"));

  // Nothing can be replayed while a rule cannot load, and that must not keep it switched on.
  await database.query(`select gate.create_list('gone', 'domain');
    update gate.rules set condition = 'emailDomain in lists.gone' where name = 'Anybody';
    delete from gate_internal.lists where name = 'gone'`);
  await page.goto("/rules");
  await switchOf("Anybody").click();
  await shows("“Anybody” is off");
  await value("delete from gate.rules where name like '%body'");
});

await step("an undo that would lock users out asks first", async () => {
  const required = () =>
    value("select value from gate.settings where name = 'require_verified_email'");
  for (const state of ["on", "off"])
    await value("select gate.configure('require_verified_email', $1)", state);
  await page.goto("/audit");
  const undo = page.getByRole("button", { name: /^Undo .* require_verified_email/ }).first();
  await undo.click();
  await shows(/It would be [1-9]\d* of them/);
  await cancel();
  assert.equal(await required(), "off");
  await undo.click();
  await confirm();
  await shows("Undone.");
  assert.equal(await required(), "on");
  await value("select gate.configure('require_verified_email', null)");
});

await step("invitations, settings and the audit log", async () => {
  await page.goto("/invitations");
  await click("Make invitation");
  const invite_code = await page.locator("#messages code").textContent();
  assert.equal(
    await value("select gate.test_signup(user_metadata => $1) #> '{context,hasInvite}'", {
      invite_code,
    }),
    true,
  );
  await inspect("invitations");
  await page.goto("/settings");
  await page.locator("#token_ttl").fill("soon");
  await click("Save token_ttl");
  await page.getByRole("alert").waitFor();
  assert.equal(await page.locator("#token_ttl").inputValue(), "soon");
  await inspect("settings");
  await page.locator("#require_verified_email").selectOption("on");
  await click("Save require_verified_email");
  const unverified = await value(
    "select count(*) from gate.users where not email_verified and restricted_at is null",
  );
  await shows(`It would be ${unverified} of them`);
  await cancel();
  assert.equal(
    await value("select value from gate.settings where name = 'require_verified_email'"),
    "off",
  );
  await page.goto("/audit?find=ada");
  await shows("list blocked");
  await inspect("audit");
});

await finish();
