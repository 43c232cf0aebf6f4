// Better Auth's less common ways in: other credentials, guests, phones, and other set-ups.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { promisify } from "node:util";
import { apiKey } from "@better-auth/api-key";
import { oauthProvider } from "@better-auth/oauth-provider";
import { betterAuth } from "better-auth";
import { drizzleAdapter } from "better-auth/adapters/drizzle";
import { createAuthClient } from "better-auth/client";
import { getAuthTables } from "better-auth/db";
import { toNodeHandler } from "better-auth/node";
import { admin, jwt } from "better-auth/plugins";
import { drizzle } from "drizzle-orm/node-postgres";
import * as columns from "drizzle-orm/pg-core";
import pg from "pg";
import { signupGate } from "signup-gate-better-auth";
import { signupGateClient, withInvite } from "signup-gate-better-auth/client";
import { Browser, baseURL, outbox, sent, serve, siteOptions } from "./better_auth_site.js";
import { database, step, value } from "./support.js";
import { listen, startLine } from "./web.js";

await database.query(`
  insert into gate.rules (name, condition, action, public_message) values
    ('bad', 'emailDomain == "bad.example" || phone.startsWith("+7") || countryCode == "AQ" || riskScores.bot > 80', 'reject', 'Not you.'),
    ('invited', 'hasInvite', 'allow', null),
    ('odd', 'emailDomain == "odd.example"', 'restrict', 'Soon.')`);

const options = await siteOptions({
  plugins: [
    admin(),
    jwt(),
    apiKey({ enableSessionForAPIKeys: true, rateLimit: { enabled: false } }),
    oauthProvider({ loginPage: "/login", consentPage: "/consent" }),
  ],
});
const facts = (_, request) => JSON.parse(request?.headers?.get("x-facts") ?? "{}");
const auth = serve(options, signupGate({ facts }));

const act = (verb, id) => value(`select gate.${verb}_user(gate.user_id($1))`, id);
const stored = (id) => value("select gate.get_user(gate.user_id($1), true, true)", id);
const lastDecision = () =>
  value("select to_jsonb(decisions) from gate.decisions order by id desc limit 1");

async function member(email, headers) {
  const browser = new Browser(headers);
  return Object.assign(browser, { id: (await browser.password(email)).reply.user.id });
}

async function guest(headers) {
  const browser = new Browser(headers);
  return Object.assign(browser, {
    id: (await browser.call("/sign-in/anonymous", {})).reply.user.id,
  });
}

await step("the OAuth provider gives a restricted user no token", async () => {
  const ada = await member("ada@ok.example");
  const [redirect_uri, code_verifier] = ["https://app.example/back", "v".repeat(50)];
  const { client_id } = await auth.api.adminCreateOAuthClient({
    headers: new Headers({ cookie: [...ada.cookies.values()].join("; ") }),
    body: {
      redirect_uris: [redirect_uri],
      skip_consent: true,
      token_endpoint_auth_method: "none",
      grant_types: ["authorization_code", "refresh_token"],
    },
  });
  const request = new URLSearchParams({
    client_id,
    redirect_uri,
    response_type: "code",
    scope: "openid offline_access",
    code_challenge: createHash("sha256").update(code_verifier).digest("base64url"),
    code_challenge_method: "S256",
  });
  const codeIn = (url) => new URL(url ?? "/", baseURL).searchParams.get("code");
  const authorize = async () => {
    const response = await ada.fetch(`${baseURL}/api/auth/oauth2/authorize?${request}`);
    return codeIn(response.headers.get("location") ?? (await response.json()).url);
  };
  const trade = async (fields) => {
    const body = new URLSearchParams({ client_id, ...fields });
    return (await fetch(`${baseURL}/api/auth/oauth2/token`, { method: "POST", body })).json();
  };
  const redeem = (code) =>
    trade({ grant_type: "authorization_code", code, redirect_uri, code_verifier });
  const [{ access_token, refresh_token }, kept] = [
    await redeem(await authorize()),
    await authorize(),
  ];
  const bearer = new Browser({ authorization: `Bearer ${access_token}` });
  assert.equal((await bearer.call("/oauth2/userinfo")).status, 200);

  await act("restrict", ada.id);
  assert.equal(await authorize(), null);
  assert.equal((await redeem(kept)).error, "invalid_grant");
  assert.equal(
    (await trade({ grant_type: "refresh_token", refresh_token })).error,
    "invalid_grant",
  );
  assert.equal((await bearer.call("/oauth2/userinfo")).status, 401);
  assert.equal((await ada.call("/token")).status, 401);

  // Signing in goes on with an authorization that was waiting for it.
  const fresh = new Browser();
  const waiting = await fresh.fetch(`${baseURL}/api/auth/oauth2/authorize?${request}`);
  const oauth_query = (waiting.headers.get("location") ?? (await waiting.json()).url).split("?")[1];
  const { reply } = await fresh.call("/sign-in/email", {
    email: "ada@ok.example",
    password: "correct horse",
    oauth_query,
  });
  assert.equal((await redeem(codeIn(reply?.url) ?? "none")).access_token, undefined);

  await act("approve", ada.id);
  assert.ok((await redeem(await authorize())).access_token);
});

await step("an API key stops with its owner", async () => {
  const bo = await member("bo@ok.example");
  const { key } = (await bo.call("/api-key/create", {})).reply;
  const uses = async () => [
    (await auth.api.verifyApiKey({ body: { key } })).valid,
    Boolean(await new Browser({ "x-api-key": key }).user()),
  ];
  assert.deepEqual(await uses(), [true, true]);
  await act("ban", bo.id);
  assert.deepEqual(await uses(), [false, false]);
  assert.equal((await new Browser({ "x-api-key": key }).call("/get-session")).status, 401);
  await act("approve", bo.id);
  assert.deepEqual(await uses(), [true, true]);
});

await step("a banned guest cannot sign up, in any way", async () => {
  const eve = await guest();
  await act("ban", eve.id);
  for (const way of ["password", "link", "code", "oauth"])
    assert.match((await eve[way](`${way}@ok.example`)).error, /cannot.sign.up/, way);
  assert.equal((await stored(eve.id)).is_banned, true);
});

await step("an admin who is restricted cannot go on as someone else", async () => {
  const [boss, other] = [await member("boss@ok.example"), await member("other@ok.example")];
  await value(`update "user" set role = 'admin' where id = $1`, boss.id);
  await boss.call("/admin/impersonate-user", { userId: other.id });
  assert.equal((await boss.user()).id, other.id);
  await act("restrict", boss.id);
  assert.deepEqual([await boss.user(), (await other.user()).id], [undefined, other.id]);
});

await step("a guest takes their invitation along", async () => {
  await value("select gate.configure('default_action', 'restrict')");
  const lee = await guest();
  await lee.call("/signup-gate/redeem", { code: await value("select gate.create_invite()") });
  await lee.password("lee@ok.example");
  assert.equal((await lee.user())?.email, "lee@ok.example");
  await value("select gate.configure('default_action', null)");
});

await step("an unverified user may mend their email, unless they are held too", async () => {
  await value("select gate.configure('require_verified_email', 'on')");
  const mends = async (name, domain) => {
    const browser = await member(`${name}@${domain}`);
    return (await browser.call("/change-email", { newEmail: `${name}2@ok.example` })).status;
  };
  assert.deepEqual(
    [await mends("max", "ok.example"), await mends("ned", "odd.example")],
    [200, 401],
  );
  await value("select gate.configure('require_verified_email', null)");
});

await step(
  "made-up emails are not seen, and a guest's change has their whole address",
  async () => {
    const address = "2001:db8:1:2:3:4:5:6";
    const cy = await guest({ "x-forwarded-for": address });
    assert.deepEqual([(await lastDecision()).email, (await stored(cy.id)).email], [null, null]);
    await cy.call("/change-email", { newEmail: "cy@ok.example" });
    const { email, ip } = await lastDecision();
    assert.deepEqual([email, ip], ["cy@ok.example", address]);
    await new Browser().phone("+447911123456");
    assert.equal((await lastDecision()).email, null);
  },
);

await step("a change that fails leaves nothing, and a refused number gets no text", async () => {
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

await step("a user whom an admin creates is not judged", async () => {
  const body = { email: "made@bad.example", password: "correct horse", name: "M" };
  const { user } = await auth.api.createUser({ body });
  assert.equal((await stored(user.id)).is_restricted, false);
});

await step("a new password revokes tokens", async () => {
  const flo = await member("flo@ok.example");
  const changes = [
    () =>
      flo.call("/change-password", {
        currentPassword: "correct horse",
        newPassword: "another horse",
      }),
    async () => {
      await new Browser().call("/request-password-reset", { email: "flo@ok.example" });
      return new Browser().call("/reset-password", {
        token: sent().token,
        newPassword: "a third horse",
      });
    },
  ];
  for (const change of changes) {
    const { token } = (await flo.call("/signup-gate/token")).reply;
    assert.ok(await value("select gate.verify_token($1)", token));
    assert.equal((await change()).status, 200);
    assert.equal(await value("select gate.verify_token($1)", token).catch(() => null), null);
  }
});

await step("a country and risk scores reach the rules", async () => {
  for (const given of [{ countryCode: "AQ" }, { riskScores: { bot: 90 } }]) {
    const browser = new Browser({ "x-facts": JSON.stringify(given) });
    assert.equal((await browser.password("gus@ok.example")).error, "Not you.");
  }
});

await step(
  "the client passes a code, tells a held user why, and has the types for it",
  async () => {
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
    const compiler = "../../integrations/better-auth/node_modules/.bin/tsc";
    await promisify(execFile)(compiler, [...settings.split(" "), "better_auth_client.ts"], {
      cwd: new URL(".", import.meta.url),
    });
  },
);

await step("a typed email is judged and kept, though it looks made up", async () => {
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
  serve(options, signupGate({ facts }));
  assert.deepEqual(
    [await kept(await older[0].user()), await kept(await older[1].user())],
    ["rex@foo.placeholder.invalid", null],
  );
});

await step("an invitation's code is not left for the browser's next user", async () => {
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
  serve(options, signupGate({ facts }));
  assert.ok(await isNextHeld(sessionless, "sessionless"));
});

await step("a reused id is a newcomer's, and the ban stays", async () => {
  await database.query("create database serial owner app");
  const own = new pg.Pool({ user: "app", database: "serial" });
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
  serve(options, signupGate({ facts }));
});

await step("a member signs in from a banned guest's browser, and the guest stays", async () => {
  const [sam, browser] = [await member("sam@ok.example"), await guest()];
  await act("ban", browser.id);
  await browser.call("/sign-in/email", { email: "sam@ok.example", password: "correct horse" });
  assert.equal((await browser.user())?.id, sam.id);
  assert.equal((await stored(browser.id)).is_banned, true);
});

await step("a code that is no text is just a wrong code", async () => {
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

await step("with no proxy, the README's line gives the socket's address", async () => {
  const url = await listen((request, response) => {
    request.headers["x-forwarded-for"] = request.socket.remoteAddress;
    toNodeHandler(auth)(request, response);
  });
  const person = { email: "una@ok.example", password: "correct horse", name: "U" };
  await new Browser().call(`${url}/api/auth/sign-up/email`, person);
  assert.equal((await lastDecision()).ip, "127.0.0.1");
});

await step("a burst passes with Drizzle on the same small pool", async () => {
  const types = { string: columns.text, boolean: columns.boolean, date: columns.timestamp };
  const tableOf = ([name, { fields }]) => {
    const own = Object.entries(fields).map(([field, { type }]) => [
      field,
      (types[type] ?? columns.text)(field),
    ]);
    return [name, columns.pgTable(name, { id: columns.text("id"), ...Object.fromEntries(own) })];
  };
  const plain = { ...options, plugins: [] };
  const schema = Object.fromEntries(Object.entries(getAuthTables(plain)).map(tableOf));
  const pool = new pg.Pool({ user: "app", max: 2 });
  const database = drizzleAdapter(drizzle(pool), { provider: "pg", schema, transaction: true });
  serve({ ...plain, database }, signupGate({ pool }));
  const burst = Array.from({ length: 8 }, (_, n) => new Browser().password(`burst${n}@ok.example`));
  assert.deepEqual(new Set((await Promise.all(burst)).map(({ status }) => status)), new Set([200]));
});

await step("an outage between asking and telling lets no held user in", async () => {
  const line = await startLine();
  const pool = new pg.Pool({
    user: "app",
    host: "127.0.0.1",
    port: line.port,
    database: "postgres",
  });
  const databaseHooks = { user: { create: { before: async () => line.cut() } } };
  serve({ ...options, databaseHooks }, signupGate({ pool }));
  const jo = new Browser();
  await jo.password("jo@odd.example");
  line.mend();
  await jo.call("/sign-in/email", { email: "jo@odd.example", password: "correct horse" });
  const { reply } = await jo.call("/signup-gate/standing");
  assert.deepEqual([await jo.user(), reply.message], [undefined, "Soon."]);
});

await step("a database without the extension fails at start", async () => {
  await database.query("create database bare");
  const pool = new pg.Pool({ user: "app", database: "bare" });
  const { $context } = betterAuth({ ...options, plugins: [signupGate({ pool })] });
  await assert.rejects($context, /create extension signup_gate/);
});

process.exit(0);
