// Starts the Supabase Auth binary named by SUPABASE_AUTH_BIN on loopback, with mocks around it.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { json, text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { createClient } from "@supabase/supabase-js";
import { SignJWT } from "jose";
import { newSecret, start } from "./support.js";

const jwtSecret = randomBytes(32).toString("hex");
const apiKey = (role) =>
  new SignJWT({ role }).setProtectedHeader({ alg: "HS256" }).sign(Buffer.from(jwtSecret));
const keys = { anon: await apiKey("anon"), admin: await apiKey("service_role") };

async function listen(reply) {
  const server = createServer(async (request, response) => {
    const body = JSON.stringify(await reply(request));
    response.setHeader("content-type", "application/json").end(body);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  return { server, url: `http://127.0.0.1:${server.address().port}` };
}

// Stands in for GitHub. The authorization code is the person's email, or `email/id/verified`.
const github = await listen(async (request) => {
  const [email, given, verified] = (request.headers.authorization?.split(" ")[1] ?? "").split("/");
  if (request.url.endsWith("access_token")) {
    const code = new URLSearchParams(await text(request)).get("code");
    return { access_token: code, token_type: "bearer" };
  }
  if (request.url.endsWith("emails")) {
    return [
      { email, primary: true, verified: verified !== "false" && !email.startsWith("unverified") },
    ];
  }
  const id = [...email].reduce((hash, letter) => (hash * 31 + letter.charCodeAt(0)) % 1e9, 7);
  return { id: Number(given ?? id), login: "login" };
});

export const post = { isDown: false, mails: [], texts: [] };
const carrier = await listen(async (request) => {
  const { email_data, sms } = await json(request);
  if (post.isDown) return { error: { http_code: 500, message: "the mail server is down" } };
  if (sms) post.texts.push(sms);
  else post.mails.push(email_data);
  return {};
});

export const httpHook = (name, uri, secrets = `v1,${newSecret()}`) => ({
  [`GOTRUE_HOOK_${name}_ENABLED`]: "true",
  [`GOTRUE_HOOK_${name}_URI`]: uri,
  [`GOTRUE_HOOK_${name}_SECRETS`]: secrets,
});

export async function startSupabase(database, settings) {
  const { server: spare, url } = await listen();
  await once(spare.close(), "close");
  const server = start(process.env.SUPABASE_AUTH_BIN, [], {
    cwd: "/",
    stdio: "inherit",
    env: {
      DATABASE_URL: `postgres://supabase_auth_admin@127.0.0.1:${process.env.PGPORT}/${database}?sslmode=disable`,
      API_EXTERNAL_URL: url,
      GOTRUE_API_HOST: "127.0.0.1",
      PORT: new URL(url).port,
      GOTRUE_DB_DRIVER: "postgres",
      GOTRUE_SITE_URL: `${url}/site`,
      GOTRUE_LOG_LEVEL: "fatal",
      GOTRUE_JWT_SECRET: jwtSecret,
      GOTRUE_JWT_AUD: "authenticated",
      GOTRUE_JWT_DEFAULT_GROUP_NAME: "authenticated",
      GOTRUE_MAILER_SECURE_EMAIL_CHANGE_ENABLED: "false",
      GOTRUE_SMTP_MAX_FREQUENCY: "1ns",
      GOTRUE_RATE_LIMIT_EMAIL_SENT: "100000",
      GOTRUE_RATE_LIMIT_SMS_SENT: "100000",
      GOTRUE_EXTERNAL_PHONE_ENABLED: "true",
      GOTRUE_EXTERNAL_ANONYMOUS_USERS_ENABLED: "true",
      GOTRUE_EXTERNAL_WEB3_SOLANA_ENABLED: "true",
      GOTRUE_URI_ALLOW_LIST: "http://localhost/site",
      GOTRUE_SECURITY_MANUAL_LINKING_ENABLED: "true",
      GOTRUE_EXTERNAL_GITHUB_ENABLED: "true",
      GOTRUE_EXTERNAL_GITHUB_CLIENT_ID: "id",
      GOTRUE_EXTERNAL_GITHUB_SECRET: "secret",
      GOTRUE_EXTERNAL_GITHUB_REDIRECT_URI: `${url}/callback`,
      GOTRUE_EXTERNAL_GITHUB_URL: github.url,
      ...httpHook("SEND_EMAIL", carrier.url),
      ...httpHook("SEND_SMS", carrier.url),
      ...settings,
    },
  });

  // Supabase's gateway takes the prefix off.
  const direct = (address, options) => fetch(String(address).replace("/auth/v1", ""), options);
  const client = (key = keys.anon, headers = {}) =>
    createClient(url, key, {
      global: { fetch: direct, headers },
      auth: { autoRefreshToken: false },
    }).auth;
  const redirect = async (address) =>
    new URL((await direct(address, { redirect: "manual" })).headers.get("location"));

  // Does a browser's part, from the address that the client would send it to.
  async function visitGithub(auth, method, email) {
    const { data } = await auth[method]({
      provider: "github",
      options: { skipBrowserRedirect: true },
    });
    const consent = data.url.startsWith(url) ? await redirect(data.url) : new URL(data.url);
    const query = new URLSearchParams({ state: consent.searchParams.get("state"), code: email });
    const site = await redirect(`${url}/callback?${query}`);
    const carried = Object.fromEntries(new URLSearchParams(site.hash.slice(1)));
    if (carried.access_token) await auth.setSession(carried);
    return carried;
  }

  for (let tries = 0; tries < 300 && server.exitCode === null; tries++) {
    if (await fetch(`${url}/health`).catch(() => false)) {
      const stop = () => server.kill() && once(server, "exit");
      return { client, visitGithub, admin: client(keys.admin).admin, stop };
    }
    await sleep(100);
  }
  throw new Error("Supabase Auth did not start");
}
