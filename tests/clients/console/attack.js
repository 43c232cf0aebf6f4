// The console on a site under attack, for an admin and for a reviewer.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { database, step, value } from "../support.js";
import { finish, openConsole } from "./browser.js";

await database.query(
  readFileSync(new URL("../../../examples/demo/people.sql", import.meta.url), "utf8"),
);
await database.query(`select setseed(0.27); select gate.import_history(jsonb_agg(person))
  from (select synthetic.people(3500, '7 days') union all select synthetic.bots(180, '6 hours')) as people (person)`);
const admin = await openConsole("ada", "gate_admin");
const { page, click, confirm, inspect, shows } = admin;
const state = () =>
  value(
    "select array[(select count(*) from gate.rules), (select count(*) from gate.review_queue)]::int[]",
  );
const bots = await value("select signups::int from gate.find_waves()");
assert.ok(bots >= 170 && bots <= 180, `the wave's condition matches ${bots} of 180 bots`);

await step("where the default is to reject, a wave's rule rejects, and goes first", async () => {
  await database.query(`insert into gate.rules (name, condition, action) values ('In', 'email.contains("@")', 'allow');
    select gate.configure('default_action', 'reject')`);
  await page.reload();
  await click("Write the rule", "link");
  await shows("It would have changed");
  const chosen = (name) => page.locator(`select[name=${name}]`).inputValue();
  assert.deepEqual([await chosen("action"), await chosen("place")], ["reject", "first"]);
  await database.query("delete from gate.rules; select gate.configure('default_action', null)");
  await page.goBack();
  await page.reload();
});

await step("from the overview to a rule and held users, and back, in eleven clicks", async () => {
  await shows("would be usual");
  await inspect("overview");
  await click("Write the rule", "link");
  await shows("It would have changed");
  await inspect("wave-rule");
  await click("Save rule");
  await shows(`${bots} users match`);
  await inspect("cleanup");
  await click("Restrict all");
  await confirm();
  await shows(`Restricted ${bots} users`);
  assert.deepEqual(await state(), [1, bots]);
  assert.equal(await value("select extract(day from expires_at - now())::int from gate.rules"), 6);

  await click("Undo");
  await shows("Undone.");
  await click("Audit log", "link");
  await inspect("undoing");
  await click(`Undo insert rule ${await value("select name from gate.rules")}`);
  await confirm();
  await shows("Undone.");
  assert.deepEqual(await state(), [0, 0]);
  assert.ok(admin.clicks() <= 11);
});

await step("selected users lead to more like them", async () => {
  await value(
    `select gate.restrict_user(id) from (
       select id from gate.find_waves(), gate.matching_users(condition) where created_at >= started_at limit 10
     ) as few`,
  );
  await page.goto("/review");
  await page.getByLabel("Select all").check();
  await click("Find more like these");
  await shows("See all its users");
  await inspect("similar");
  await value("select gate.approve_user(id) from gate.review_queue");
});

await step("cleaning up acts on no other users than it showed", async () => {
  await value(
    "select gate.sign_up('one@shown.test'), gate.sign_up('two@shown.test'), gate.sign_up('other@else.test')",
  );
  await page.goto(`/cleanup?${new URLSearchParams({ condition: 'emailDomain == "shown.test"' })}`);
  await shows("2 users match");
  await value(
    "select gate.change_email(id, 'other@shown.test') from gate.users where email = 'other@else.test'",
  );
  await click("Ban all");
  await confirm();
  await shows("other users match now");
  await page.reload();
  await shows("3 users match");
  await value("select gate.sign_up('late@shown.test')");
  await click("Ban all");
  await confirm();
  await shows("Banned 3 users");
});

await step("cleaning up from an hour's decisions keeps to that hour", async () => {
  await value(`select gate.import_history(jsonb_agg(jsonb_build_object(
    'user_id', gen_random_uuid(), 'email', hours || '@hour.test', 'created_at', now() - hours * interval '1 hour')))
    from generate_series(2, 4) as hours`);
  const hour = await value(`select to_char(decided_at at time zone 'UTC', 'YYYY-MM-DD"T"HH24:00')
    from gate.decisions where email = '3@hour.test'`);
  const decisions = `/decisions?${new URLSearchParams({ domain: "hour.test", hour })}`;
  await page.goto(decisions);
  await click("Users that match", "link");
  assert.equal(await page.locator(".verdict").innerText(), "1 user matches.");
  await page.goto(decisions);
  await click("Make it a rule", "link");
  await page.getByLabel("Name").fill("Hour");
  await click("Save rule");
  await shows("1 user matches");
  await value("delete from gate.rules");
});

await step("the chart has every decision of its hours, each in its own", async () => {
  await page.goto("/overview");
  await page.locator(".bars").waitFor();
  const bars = await page.locator(".bars a").evaluateAll((all) => all.map((bar) => bar.title));
  assert.equal(bars.length, 48);
  for (const bar of bars) {
    const [hour, counts] = bar.split(": ");
    const expected = await value(
      `select format('%s allowed, %s restricted, %s rejected', count(*) filter (where outcome = 'allow'),
        count(*) filter (where outcome = 'restrict'), count(*) filter (where outcome = 'reject'))
      from gate.decisions where date_trunc('hour', decided_at at time zone 'UTC') = $1`,
      hour,
    );
    assert.equal(counts, expected, hour);
  }
});

await step("clicks filter the decisions, and a filter becomes a rule or a file", async () => {
  await value(
    `select gate.sign_up('=1+1@sheet.test', ip => '203.0.113.9', user_metadata => '{"a\\"b": "x\\" || true"}')`,
  );
  await page.goto("/overview");
  await page.locator(".bars a").last().click();
  await click("sheet.test", "link");
  await click("203.0.113.0/24", "link");
  await click('"x\\" || true"', "link");
  await inspect("filtered");
  assert.equal(await page.locator("tbody tr").count(), 1);
  const [file] = await Promise.all([page.waitForEvent("download"), click("Save as CSV", "link")]);
  const lines = readFileSync(await file.path(), "utf8")
    .trim()
    .split("\n");
  assert.deepEqual(
    lines.map((line) => line.split(",")[1]),
    ["email", "'=1+1@sheet.test"],
  );
  await page.getByLabel("Any variable").selectOption("isDisposableEmail");
  await click("Count");
  await page.locator("#values").getByRole("link", { name: "false" }).waitFor();
  await click("Make it a rule", "link");
  await shows("It would have changed 1 of");
});

await step("a reviewer has their own pages, and every button there works", async () => {
  await value(
    "insert into gate.rules (name, condition, action) values ('Held', 'emailDomain == \"held.test\" || authMethod == \"anonymous\"', 'restrict')",
  );
  const host = await value("select id from gate.users where email = 'late@shown.test'");
  const invite_code = await value("select gate.create_invite(created_by => $1)", host);
  await value(
    "insert into gate.rules (name, condition, action) values ('Invited', 'hasInvite', 'allow')",
  );
  const guest = await value(
    "select gate.sign_up('guest@host.test', user_metadata => $1) ->> 'user_id'",
    { invite_code },
  );
  await value("select gate.sign_up('bo@held.test'), gate.sign_up(auth_method => 'anonymous')");
  await page.goto(`/user?id=${guest}`);
  await page.getByRole("link", { name: "late@shown.test" }).first().waitFor();
  await page.getByRole("cell", { name: "allow by the rule Invited" }).waitFor();
  await inspect("user");

  const reviewer = await openConsole("rita", "gate_reviewer");
  const menu = await reviewer.page.locator("header nav a").allInnerTexts();
  assert.deepEqual(
    menu.map((text) => text.split(/\s/)[0]),
    ["Review", "Invitations"],
  );
  await reviewer.page.getByLabel("Restricted by the rule").selectOption("Held");
  await reviewer.page.getByLabel("Only").selectOption("unverified");
  await reviewer.click("Filter");
  await reviewer.inspect("reviewer");
  assert.equal(await reviewer.page.locator("tbody tr").count(), 1);
  await reviewer.click("bo@held.test", "link");
  await reviewer.page.getByLabel("A ban ends").fill("2999-01-01T00:00");
  await reviewer.click("Ban");
  await reviewer.confirm();
  await reviewer.shows("until 2999-01-01 00:00");
  assert.equal(await reviewer.page.getByRole("button", { name: "Undo" }).count(), 0);

  for (const path of [
    "/review",
    "/review?banned=1",
    "/review?find=nobody",
    `/user?id=${guest}`,
    "/invitations",
  ]) {
    await reviewer.page.goto(path);
    for (const link of await reviewer.page
      .locator("a")
      .evaluateAll((all) => all.map((a) => a.href)))
      assert.equal((await reviewer.context.request.get(link)).status(), 200, link);
  }
  assert.equal((await reviewer.page.goto("/rules")).status(), 403);

  const deleted = await value("select id from gate.users where email = 'one@shown.test'");
  await value("select gate.delete_user($1)", deleted);
  await reviewer.page.goto("/review?banned=1");
  await reviewer.inspect("banned");
  await reviewer.click(`Unban deleted user ${deleted}`);
  await reviewer.confirm();
  await reviewer.shows("The ban is lifted");
  assert.equal(await value("select gate.sign_up('one@shown.test') ->> 'outcome'"), "allow");
});

await finish();
