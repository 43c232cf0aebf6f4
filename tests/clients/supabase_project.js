// A hosted project that the gate follows, on Supabase Auth's tables. The argument names a scenario.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { connect, documented, makeProject, signed } from "./supabase_routes.js";
import { database, newSecret, startHookServer, step, value } from "./support.js";
import { listen, startLine } from "./web.js";

await database.query(`
  insert into gate.rules (name, condition, action, public_message) values
    ('bad', 'emailDomain == "bad.example" || phoneType == "premium_rate" || ip == "203.0.113.66"', 'reject', 'Not you.'),
    ('odd', 'emailDomain == "odd.example" || signals.?user_agent.orValue("") == "curl"', 'restrict', 'Soon.')`);
const project = await makeProject();
const one = async (client, sql, ...values) =>
  (await client.query({ text: sql, values, rowMode: "array" })).rows[0]?.[0];
const inProject = (sql, ...values) => one(project, sql, ...values);

async function sessionAs(user) {
  const client = new pg.Client({ database: "hosted" });
  await client.connect();
  await client.query(`set session authorization ${user}`);
  return client;
}
const auth = await sessionAs("supabase_auth_admin");

/** Makes a confirmed user who has signed in, or a guest if there is no email. */
async function signUp(email, { id = randomUUID(), ip = "192.0.2.1", agent = "Firefox", sub } = {}) {
  await auth.query(
    `with made as (
       insert into auth.users (id, email, email_confirmed_at, is_anonymous, raw_app_meta_data, raw_user_meta_data)
       values ($1, $2::text, case when $2 is not null then now() end, $2 is null, $5, $6) returning id)
     insert into auth.sessions (user_id, ip, user_agent) select id, $3, $4 from made`,
    [id, email, ip, agent, email ? { provider: sub ? "github" : "email" } : {}, { sub }],
  );
  return id;
}
const change = (id, assignments) =>
  auth.query(`update auth.users set ${assignments} where id = '${id}'`);
const claimsOf = (id) =>
  one(
    auth,
    `with signed_in as (update auth.users set last_sign_in_at = clock_timestamp() where id = $1 returning *)
     select signup_gate.custom_access_token(jsonb_build_object('user_id', id, 'claims', jsonb_build_object(
       'sub', id, 'role', 'authenticated', 'is_anonymous', is_anonymous))) -> 'claims' from signed_in`,
    id,
  );
const rolesOf = async (...ids) => {
  const roles = [];
  for (const id of ids) roles.push((await claimsOf(id)).role);
  return roles.join(" ").replaceAll("authenticated", "full").replaceAll("gate_restricted", "held");
};

function run(...words) {
  const { status, stdout, stderr } = spawnSync(process.env.SIGNUP_GATE_PROGRAM, words, {
    encoding: "utf8",
  });
  return { status, printed: stdout + stderr };
}
const stop = (server) => server.process.kill("SIGKILL") && once(server.process, "exit");

const BIN = await value("select setting from pg_config where name = 'BINDIR'");

const scenarios = {
  async connecting() {
    await inProject(`insert into auth.users (id, email, email_confirmed_at, created_at, raw_app_meta_data)
      select gen_random_uuid(), n || '@bad.example', now(), now() - n * interval '1 minute', '{"provider": "email"}'
      from generate_series(1, 1200) as n`);
    const early = [await signUp("early@odd.example", { ip: "192.0.2.7" }), await signUp(null)];
    const link = connect(project);

    await step("connecting changes nobody's access, and brings in the history", async () => {
      assert.equal(await rolesOf(...early), "full full");
      assert.equal((await claimsOf(early[1])).restricted_reason.type, "anonymous");
      const history = "select array[count(*), count(ip)]::int[] from gate.decisions";
      assert.deepEqual(await value(history), [1202, 2]);
      assert.equal(await value("select count(*) from gate.review_queue"), "0");
      assert.match(run("report").printed, /1,200 of them had no IP address.*: bad\./);
    });

    await step("doctor says what is missing, and then proves the connection", async () => {
      assert.match(run("doctor").printed, /problem: nothing has passed/);
      await startHookServer(link.environment);
      const { status, printed } = run("doctor");
      assert.ok(status === 0 && printed.includes("The gate is 0 s behind"), printed);
      await inProject("select setval('signup_gate.hook_called_at', 1)");
      await inProject("alter table auth.identities disable trigger signup_gate");
      run("doctor");
      assert.match(run("doctor").printed, /lost a trigger.*without the token hook/s);
    });

    await step("init mends that, and otherwise changes nothing", async () => {
      const state = `select jsonb_build_array(array(select rolpassword from pg_authid order by oid),
        (select link_id from signup_gate.state), array(select oid from pg_trigger order by 1))`;
      const before = [await inProject(state), await value("select count(*) from gate.audit_log")];
      assert.equal(connect(project).environment.SUPABASE_DB_URL, undefined);
      await link.settle();
      assert.deepEqual(
        [await inProject(state), await value("select count(*) from gate.audit_log")],
        before,
      );
      assert.equal(await inProject("select signup_gate.status() -> 'has_triggers'"), true);
      assert.equal(await value("select count(*) from gate.decisions"), "1202");
    });

    await step("another gate cannot take the project over", async () => {
      const { status, printed } = run(
        "init",
        "--database",
        "other",
        "--supabase-db",
        link.adminUrl,
      );
      assert.ok(status === 1 && printed.includes("connected to another gate"), printed);
    });

    await step("the documented step removes it, and signs nobody out", async () => {
      await value("select gate.restrict_user($1)", early[0]);
      await link.settle();
      await (await sessionAs("project_admin")).query(documented("signup_gate.remove"));
      assert.equal(await rolesOf(early[0], await signUp("late@bad.example")), "full full");
      const left = `select (select count(*) from pg_trigger where not tgisinternal)
        + (select count(*) from pg_class where relnamespace = 'signup_gate'::regnamespace)
        + (select count(*) from pg_roles where rolname = 'signup_gate_server')`;
      assert.equal(await inProject(left), "0");
    });
  },

  async twoSteps() {
    const link = connect(project);
    const server = await startHookServer(link.environment);

    await step("with the token hook alone, newcomers are checked afterwards", async () => {
      const ids = [
        await signUp("a@example.com"),
        await signUp("a@odd.example"),
        await signUp("a@bad.example"),
        await signUp(null, { ip: "203.0.113.66" }),
        await signUp("b@example.com", { agent: "curl" }),
      ];
      await link.settle();
      assert.equal(await rolesOf(...ids), "full held held held held");
      assert.equal((await claimsOf(ids[2])).restricted_message, "Not you.");
      await value("select gate.approve_user($1)", ids[2]);
      await link.settle();
      assert.equal(await rolesOf(ids[2]), "full");
      const report =
        "select array[signups, approved]::int[] from gate.rule_report() where rule_name = 'bad'";
      assert.deepEqual(await value(report), [2, 1]);

      await value("select gate.configure('log_decisions', 'off')");
      const unlogged = await signUp("c@bad.example");
      await link.settle();
      assert.equal(await rolesOf(unlogged), "held");
      await value("select gate.configure('log_decisions', null)");
    });

    await step("the documented policy stops a token from before the restriction", async () => {
      const admin = await sessionAs("project_admin");
      await inProject("grant all on schema public to project_admin");
      await admin.query(`create table notes (); insert into notes default values;
        alter table notes enable row level security; create policy anyone on notes using (true);
        ${documented("signup_gate.is_restricted")}`);
      const id = await signUp("policy@example.com");
      const client = await sessionAs("authenticated");
      await one(client, "select set_config('request.jwt.claims', $1, false)", await claimsOf(id));
      assert.equal(await one(client, "select count(*) from notes"), "1");
      await link.settle();
      await value("select gate.restrict_user($1)", id);
      await link.settle();
      assert.equal(await one(client, "select count(*) from notes"), "0");
      await one(client, "select set_config('request.jwt.claims', $1, false)", { sub: "user_2abc" });
      assert.equal(await one(client, "select count(*) from notes"), "1");
    });

    await step("the token that verifies an email is a full one", async () => {
      await value("select gate.configure('require_verified_email', 'on')");
      const id = await signUp("slow@example.com");
      await change(id, "email_confirmed_at = null");
      await link.settle();
      assert.equal(await rolesOf(id), "held");
      await auth.query("begin");
      await change(id, "email_confirmed_at = now()");
      assert.equal(await rolesOf(id), "full");
      await auth.query("commit");
      await value("select gate.configure('require_verified_email', null)");
    });

    await step("with the sign-up hook too, the very first token is restricted", async () => {
      const ask = (user, to = server) =>
        fetch(`${to.url}/hook`, signed(link.secret, "before-user-created", { user }));
      assert.equal(
        (await (await ask({ email: "d@bad.example" })).json()).error.message,
        "Not you.",
      );
      const id = randomUUID();
      await ask({ id, email: "d@odd.example" });
      const provider = { app_metadata: { provider: "github" }, user_metadata: { sub: "7" } };
      await ask({ id: randomUUID(), email: "e@odd.example", ...provider });
      await auth.query("begin");
      const ids = [
        await signUp("d@odd.example", { id }),
        await signUp("e@odd.example", { sub: "7" }),
      ];
      assert.equal(await rolesOf(...ids, await signUp("f@example.com")), "held held full");
      await auth.query("commit");
      await link.settle();
      assert.equal(await rolesOf(...ids), "held held");
      assert.equal(
        await value("select count(*) from gate.decisions where email ~ '^[de]@odd'"),
        "2",
      );

      const line = await startLine();
      line.cut();
      const url = `postgres://signup_gate_server@127.0.0.1:${line.port}/hosted`;
      const cutOff = await startHookServer({ ...link.environment, SUPABASE_DB_URL: url });
      assert.equal((await ask({ id: randomUUID(), email: "g@odd.example" }, cutOff)).status, 503);
      assert.equal((await ask({ id: randomUUID(), email: "g@example.com" }, cutOff)).status, 200);
    });
  },

  async outage() {
    const link = connect(project);
    const server = await startHookServer(link.environment);
    const [member, held, banned, guest] = [
      await signUp("member@example.com"),
      await signUp("held@odd.example"),
      await signUp("banned@example.com"),
      await signUp(null),
    ];
    await link.settle();
    await value("select gate.ban_user($1)", banned);
    await link.settle();
    await stop(server);

    const [newcomer, dodger] = [
      await signUp("new@bad.example"),
      await signUp("dodger@odd.example"),
    ];
    await step("while the gate is down, everyone keeps their standing", async () => {
      assert.equal(
        await rolesOf(member, held, banned, guest, newcomer),
        "full held held full full",
      );
      await change(dodger, "email = 'dodger@example.com'");
      await change(
        guest,
        "email = 'guest@bad.example', email_confirmed_at = now(), is_anonymous = false",
      );
      await change(guest, "email = 'guest@example.com'");
      await change(banned, "email = 'second@example.com'");
      await one(auth, "insert into auth.identities values ($1, 'github', now(), '7')", banned);
      await one(
        auth,
        "with gone as (delete from auth.identities) delete from auth.users where id = $1",
        banned,
      );
      for (let number = 0; number < 50; number++)
        await change(member, `email = 'member${number}@example.com'`);
      await value("select gate.approve_user($1)", held);
      assert.equal(await inProject("select count(*) from signup_gate.queue"), "5");
    });

    await step("afterwards nothing is lost", async () => {
      await startHookServer(link.environment);
      await link.settle();
      assert.equal(
        await rolesOf(member, held, guest, newcomer, dodger),
        "full full held held held",
      );
      assert.equal(
        await value("select email from gate.users where id = $1", member),
        "member49@example.com",
      );
      assert.equal(
        await value("select gate.test_signup('second@example.com') ->> 'decided_by'"),
        "ban",
      );
      const identity = { user: { identities: [{ provider: "github", id: "7" }] } };
      assert.equal(await value("select gate.test_event($1) ->> 'decided_by'", identity), "ban");
      assert.equal(await inProject("select count(*) from signup_gate.standings"), "3");
    });

    await step(
      "metadata that is too deep or too large restricts its sender, and stops nobody else",
      async () => {
        const deep = await signUp("deep@example.com", {
          sub: JSON.parse("[".repeat(200) + "]".repeat(200)),
        });
        const large = await signUp("large@example.com", { sub: "x".repeat(40000) });
        const after = await signUp("after@odd.example");
        await link.settle();
        assert.equal(await rolesOf(deep, large, after), "held held held");
      },
    );

    await step("one user's trouble holds up no other", async () => {
      await value(
        "alter table gate.users add constraint picky check (email <> 'trouble@odd.example')",
      );
      const [trouble, next] = [
        await signUp("trouble@odd.example"),
        await signUp("next@odd.example"),
      ];
      while ((await rolesOf(next)) !== "held") await sleep(50);
      assert.equal(await inProject("select failures > 0 from signup_gate.queue"), true);
      await value("alter table gate.users drop constraint picky");
      await link.settle();
      assert.equal(await rolesOf(trouble), "held");
    });
  },

  async restoring() {
    const link = connect(project);
    await value("create database unlinked");
    const unlinked = new pg.Client({ database: "unlinked" });
    await unlinked.connect();
    await unlinked.query("create schema auth; create table auth.users (id uuid)");
    const wrongUrl = `postgres://postgres@/unlinked?host=${process.env.PGHOST}&port=${process.env.PGPORT}&sslmode=disable`;
    const wrong = run(
      "init",
      "--database",
      "postgres",
      "--supabase-db",
      wrongUrl,
      "--delete-missing",
    );
    assert.match(wrong.printed, /only for the project that this gate is connected to/);
    const refused = run("init", "--database", "mistyped", "--supabase-db", link.adminUrl);
    assert.match(refused.printed, /^error: this project is connected to another gate/);
    assert.equal(await value("select count(*) from pg_database where datname = 'mistyped'"), "0");
    let server = await startHookServer(link.environment);
    const [member, approved] = [await signUp("a@example.com"), await signUp("b@odd.example")];
    const deleted = await signUp("d@example.com");
    const bannedLast = await signUp("e@example.com");
    const [extended, timed] = [await signUp("f@example.com"), await signUp("g@example.com")];
    await value("select gate.sign_up('own@example.com')");
    await link.settle();
    await value(
      "select gate.ban_user(id, until => now() + '1 day') from unnest($1::uuid[]) as id",
      [extended, timed],
    );
    await link.settle();
    const tool = (name, ...words) => {
      const { status, stderr } = spawnSync(`${BIN}/${name}`, words, { encoding: "utf8" });
      assert.equal(status, 0, stderr);
    };
    // The gate notes every few seconds that it has heard from the project.
    const isHeard =
      "select seen_at > (select max(standing_set_at) from gate.users) from gate.supabase_link";
    while (!(await value(isHeard))) await sleep(100);
    const dump = `${process.env.PGHOST}/gate.dump`;
    tool("pg_dump", "-Fc", "-f", dump);
    await inProject("create table backup as select * from signup_gate.standings");
    const lastTurn = await inProject("select last_turn from signup_gate.state");
    const late = await signUp("c@example.com");
    await auth.query("delete from auth.users where id = $1", [deleted]);
    await value("select gate.ban_user($1)", extended);
    await link.settle();
    await value(
      "select gate.ban_user($1), gate.ban_user($2), gate.approve_user($3)",
      member,
      late,
      approved,
    );
    await link.settle();

    await step("a restored project is told all standings again", async () => {
      await stop(server);
      await project.query(`truncate signup_gate.standings, signup_gate.turn; insert into signup_gate.standings table backup;
        update signup_gate.state set last_turn = ${lastTurn}`);
      assert.equal(await rolesOf(member, approved, late), "full held full");
      server = await startHookServer(link.environment);
      while ((await rolesOf(member, approved, late)) !== "held full held") await sleep(50);
      assert.match(
        await (await fetch(`${server.url}/metrics`)).text(),
        /supabase_last_turn_seconds \d{10}/,
      );
      await stop(server);
    });

    await step("a restricted account that was deleted is restricted once it is back", async () => {
      server = await startHookServer(link.environment);
      const id = await signUp("back@example.com");
      await link.settle();
      await value("select gate.restrict_user($1)", id);
      await auth.query("delete from auth.users where id = $1", [id]);
      await link.settle();
      await signUp("back@example.com", { id });
      await link.settle();
      assert.equal(await rolesOf(id), "held");
      await auth.query("delete from auth.users where id = $1", [id]);
      await link.settle();
      await stop(server);
    });

    await step(
      "a restored gate is refused, until init takes over the project's restrictions",
      async () => {
        await value("create database restored");
        tool("pg_restore", "-d", "restored", dump);
        const gate = new pg.Client({ database: "restored" });
        await gate.connect();
        await inProject("truncate signup_gate.turn");
        const turn = await inProject("select last_turn from signup_gate.state");
        await assert.rejects(one(gate, "select gate.take_standings('{}', $1)", turn), /older than/);
        const init = ["init", "--database", "restored", "--supabase-db", link.adminUrl];
        await one(gate, "select gate.ban_user($1)", bannedLast);
        const { status, printed } = run(...init);
        assert.match(printed, /only the gate has restricted or banned: 1\..*\n.* b@odd.example\n/);
        assert.match(printed, /or since the restore: 1\..*\n.* e@example.com\n/);
        // The gate that was replaced is further on than the backup, and must not pass for the present one.
        const resumed = await inProject("select last_turn from signup_gate.state");
        await assert.rejects(value("select gate.take_standings('{}', $1)", resumed), /older than/);
        assert.match(printed, /and the project does not: 1\..*\n.* d@example.com\n/);
        const emails = "select string_agg(left(email, 1), '' order by email) from gate.users";
        assert.equal(await one(gate, emails), "abcdefgo");
        assert.match(run(...init, "--delete-missing").printed, /does not have: 1\./);
        assert.equal(await one(gate, emails), "abcefgo");
        assert.ok(status === 0 && printed.includes("restricted or banned: 3."), printed);
        const cause = "select restriction_cause from gate.user_standing where id = $1";
        assert.deepEqual(
          [await one(gate, cause, extended), await one(gate, cause, timed)],
          ["admin", null],
        );
        assert.equal(await rolesOf(member, late), "held held");
        assert.equal(
          await one(
            gate,
            "select count(*) from gate.review_queue where id in ($1, $2)",
            member,
            late,
          ),
          "2",
        );
      },
    );
  },

  async harmless() {
    const link = connect(project);
    const id = await signUp("ada@example.com");

    await step(
      "a locked queue neither fails nor holds up a change, and loses nothing",
      async () => {
        await project.query("begin; lock table signup_gate.queue in exclusive mode");
        await auth.query("set statement_timeout = '2s'");
        await change(id, "email = 'ada@odd.example'");
        const other = await signUp("bo@odd.example");
        assert.equal(await rolesOf(id), "full");
        await project.query("commit");
        const server = await startHookServer(link.environment);
        await link.settle();
        assert.equal(await rolesOf(id, other), "held held");
        await stop(server);
      },
    );

    await step("Supabase Auth's migrations still work", async () => {
      await auth.query(`alter table auth.users alter email type text, add novel integer not null default 1;
        alter table auth.users rename invited_at to renamed`);
      await change(id, "phone = '447400123456'");
      assert.equal(await rolesOf(id), "held");
      await auth.query("alter table auth.users rename renamed to invited_at");
    });

    await step(
      "the API's roles reach nothing, and the login reads no secret and mints nothing",
      async () => {
        const login = await sessionAs("signup_gate_server");
        for (const client of [login, await sessionAs("anon"), await sessionAs("service_role")]) {
          for (const sql of [
            "table auth.users",
            "table auth.sessions",
            "table signup_gate.standings",
            "update signup_gate.state set restricted_role = 'service_role'",
            "select signup_gate.custom_access_token('{}')",
            "select signup_gate.remove()",
          ]) {
            await assert.rejects(client.query(sql), { code: "42501" }, sql);
          }
        }
        await change(id, "encrypted_password = 'secret hash'");
        await inProject("update signup_gate.turn set ends_at = now()");
        const linkId = await value("select link_id from gate.supabase_link");
        const turn = await one(login, "select signup_gate.begin_turn($1, 'scan', true)", linkId);
        assert.ok(turn.queued.length > 0 && !JSON.stringify(turn).includes("secret hash"));
        const standing = {
          role: "service_role",
          sub: "other",
          claims: { role: "service_role" },
          loses_role: "service_role",
        };
        const outcome = { results: [], standings: [{ user_id: id, is_known: true, standing }] };
        assert.equal(
          await one(login, "select signup_gate.end_turn($1, $2)", randomUUID(), outcome),
          false,
        );
        assert.equal(
          await one(login, "select signup_gate.end_turn($1, $2)", turn.ticket, outcome),
          true,
        );
        const { role, sub } = await claimsOf(id);
        assert.deepEqual([role, sub], ["authenticated", id]);
      },
    );
  },

  async pooled() {
    const link = connect(project);
    const url = `postgres://signup_gate_server@${encodeURIComponent(process.env.PGHOST)}:${process.env.POOL_PORT}/hosted`;
    const start = () => startHookServer({ ...link.environment, SUPABASE_DB_URL: url });
    const servers = [await start(), await start(), await start()];

    await step(
      "three copies behind a pooler check each user once, and lose no review",
      async () => {
        const ids = [];
        for (let number = 0; number < 300; number++) {
          ids.push(await signUp(`${number}@${number % 2 ? "odd.example" : "example.com"}`));
          if (number === 150) await stop(servers[0]);
        }
        await link.settle();
        assert.equal(await value("select count(*) from gate.decisions"), "300");
        assert.equal(await rolesOf(...ids), Array(150).fill("full held").join(" "));
        for (let round = 0; round < 21; round++) {
          await value(
            `select gate.${round % 2 ? "restrict" : "approve"}_user(id) from gate.users where email like '1%'`,
          );
          await sleep(70);
        }
        await link.settle();
        const held = await value("select array(select id from gate.review_queue order by 1)");
        assert.deepEqual(
          await inProject("select array(select user_id from signup_gate.standings order by 1)"),
          held,
        );
      },
    );
  },

  async texts() {
    const { sendSms } = await import("./node_modules/send-sms.mjs");
    const link = connect(project);
    const server = await startHookServer(link.environment);
    const sent = [];
    const secret = newSecret();
    const settings = {
      SEND_SMS_HOOK_SECRET: `v1,${secret}`,
      GATE_URL: `${server.url}/v1/hook_evaluate_message`,
      GATE_KEY: link.environment.SIGNUP_GATE_API_KEY,
      TWILIO_URL: await listen(async (request, response) => {
        sent.push(new URLSearchParams(await text(request)).get("To"));
        response.end("{}");
      }),
    };
    const request = (key, user, phone) =>
      new Request(
        "http://localhost",
        signed(key, "send-sms", { user, sms: { phone, otp: "123456" } }),
      );
    const ask = async (user, phone) =>
      (await (await sendSms(request(secret, user, phone), settings)).json()).error?.http_code ??
      sent.pop();
    const [premium, mobile] = ["19005550100", "447400123456"];
    const guest = { id: await signUp(null), is_anonymous: true };
    const member = {
      id: await signUp("a@example.com"),
      phone: premium,
      phone_confirmed_at: new Date(),
    };
    await link.settle();

    await step("the send-sms hook sends only what the gate allows", async () => {
      assert.deepEqual([await ask(guest, premium), await ask(guest, mobile)], [403, `+${mobile}`]);
      assert.equal(await ask(member, premium), `+${premium}`);
      assert.equal((await sendSms(request(newSecret(), guest, mobile), settings)).status, 401);
      assert.deepEqual(sent, []);
    });

    await step("in an outage, only a member's proven number gets its code", async () => {
      await stop(server);
      assert.deepEqual(
        [await ask(member, premium), await ask(member, mobile)],
        [`+${premium}`, 429],
      );
      assert.equal(await ask(guest, mobile), 429);
    });
  },
};

await scenarios[process.argv[2]]();
process.exit(0);
