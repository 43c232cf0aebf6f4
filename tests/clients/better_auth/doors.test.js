// A restricted or banned user gets no session, token or key.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { apiKey } from "@better-auth/api-key";
import { oauthProvider } from "@better-auth/oauth-provider";
import { admin, jwt, organization } from "better-auth/plugins";
import { act, member, openSite, test, value } from "./harness.js";
import { Browser, baseURL, sent } from "./site.js";

test("a restriction signs out at the next request, and approval needs no sign-in", async () => {
  const { auth } = await openSite();
  const browser = new Browser();
  const { user, token } = (await browser.password("ada@ok.example")).reply;
  const claims = await value(
    "select gate.verify_token($1)",
    (await browser.call("/signup-gate/token")).reply.token,
  );
  assert.equal(claims.sub, await value("select gate.user_id($1)", user.id));
  await value("select gate.restrict_user(gate.user_id($1), 'Wait.', 'secret')", user.id);
  for (const client of [browser, new Browser({ authorization: `Bearer ${token}` })]) {
    assert.deepEqual(await client.call("/get-session"), {
      status: 200,
      reply: null,
      error: undefined,
    });
    assert.equal((await client.call("/update-user", { name: "X" })).status, 401);
    assert.equal((await client.call("/signup-gate/token")).status, 401);
  }
  assert.equal(await auth.api.getSession({ headers: { authorization: `Bearer ${token}` } }), null);
  const { reply } = await browser.call("/signup-gate/standing");
  assert.deepEqual(
    [reply.user.id, reply.reason, reply.message],
    [user.id, "restricted_by_administrator", "Wait."],
  );
  await value("select gate.approve_user(gate.user_id($1))", user.id);
  assert.equal((await browser.user()).id, user.id);
});

test("the OAuth provider gives a restricted user no token", async () => {
  const { auth } = await openSite({
    plugins: [admin(), jwt(), oauthProvider({ loginPage: "/login", consentPage: "/consent" })],
  });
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

test("an API key stops with its owner", async () => {
  const { auth } = await openSite({
    plugins: [apiKey({ enableSessionForAPIKeys: true, rateLimit: { enabled: false } })],
  });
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

test("an admin who is restricted cannot go on as someone else", async () => {
  await openSite({ plugins: [admin()] });
  const [boss, other] = [await member("boss@ok.example"), await member("other@ok.example")];
  await value(`update "user" set role = 'admin' where id = $1`, boss.id);
  await boss.call("/admin/impersonate-user", { userId: other.id });
  assert.equal((await boss.user()).id, other.id);
  await act("restrict", boss.id);
  assert.deepEqual([await boss.user(), (await other.user()).id], [undefined, other.id]);
});

test("a new password revokes tokens", async () => {
  await openSite();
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

test("a held user's browser can sign another in, and a link takes its code along", async () => {
  await openSite();
  const browser = new Browser();
  await browser.password("first@odd.example");
  assert.equal((await browser.password("second@ok.example")).status, 200);
  const listed = (await browser.call("/multi-session/list-device-sessions")).reply;
  assert.deepEqual(
    listed.map(({ user }) => user.email),
    ["second@ok.example"],
  );

  const [phone, inviteCode] = [new Browser(), await value("select gate.create_invite()")];
  await new Browser().call("/sign-in/magic-link", { email: "Far@odd.example", inviteCode });
  await phone.call(sent().url);
  assert.equal((await phone.user()).email, "far@odd.example");
});

test("an organization's API key does not stop with the user who has the same id", async () => {
  const keys = apiKey([{ configId: "default" }, { configId: "team", references: "organization" }]);
  const { auth } = await openSite({
    advanced: { database: { generateId: "serial" } },
    plugins: [organization(), keys],
  });
  const [eve, ada] = [await member("eve@ok.example"), await member("ada@ok.example")];
  const team = (await ada.call("/organization/create", { name: "Team", slug: "team" })).reply;
  assert.equal(team.id, eve.id);
  const made = [
    await eve.call("/api-key/create", {}),
    await ada.call("/api-key/create", { configId: "team", organizationId: team.id }),
  ];
  const isValid = async ({ reply }) =>
    (await auth.api.verifyApiKey({ body: { key: reply.key } })).valid;
  assert.deepEqual(await Promise.all(made.map(isValid)), [true, true]);
  await act("ban", eve.id);
  assert.deepEqual(await Promise.all(made.map(isValid)), [false, true]);
});
