// Starts the Supabase Auth binary named by SUPABASE_AUTH_BIN on loopback, and talks to it.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { SignJWT } from "jose";
import { start } from "./support.js";

const jwtSecret = randomBytes(32).toString("hex");
const SMS_CODE = "123456";
export const adminToken = await new SignJWT({ role: "service_role" })
  .setProtectedHeader({ alg: "HS256" })
  .sign(Buffer.from(jwtSecret));

async function listen(handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  return server;
}

// Stands in for GitHub. The authorization code is the person's email.
const provider = await listen(async (request, response) => {
  let body = "";
  for await (const chunk of request) body += chunk;
  const email = request.headers.authorization?.split(" ")[1] ?? "";
  const id = [...email].reduce((hash, letter) => (hash * 31 + letter.charCodeAt(0)) % 1e9, 7);
  let reply = { id, login: "login" };
  if (request.url.endsWith("access_token")) {
    reply = { access_token: new URLSearchParams(body).get("code"), token_type: "bearer" };
  } else if (request.url.endsWith("emails")) {
    reply = [{ email, primary: true, verified: true }];
  }
  response.setHeader("content-type", "application/json").end(JSON.stringify(reply));
});

export async function startSupabase(settings) {
  const spare = await listen();
  const { port } = spare.address();
  await once(spare.close(), "close");
  const url = `http://127.0.0.1:${port}`;
  const server = start(process.env.SUPABASE_AUTH_BIN, [], {
    cwd: "/",
    stdio: "inherit",
    env: {
      DATABASE_URL: `postgres://supabase_auth_admin@127.0.0.1:${process.env.PGPORT}/postgres?sslmode=disable`,
      API_EXTERNAL_URL: url,
      GOTRUE_API_HOST: "127.0.0.1",
      PORT: String(port),
      GOTRUE_DB_DRIVER: "postgres",
      GOTRUE_SITE_URL: `${url}/site`,
      GOTRUE_LOG_LEVEL: "fatal",
      GOTRUE_JWT_SECRET: jwtSecret,
      GOTRUE_JWT_AUD: "authenticated",
      GOTRUE_JWT_DEFAULT_GROUP_NAME: "authenticated",
      GOTRUE_MAILER_AUTOCONFIRM: "true",
      GOTRUE_SMTP_MAX_FREQUENCY: "1ns",
      GOTRUE_SMS_AUTOCONFIRM: "true",
      GOTRUE_SMS_TEST_OTP: `15550100:${SMS_CODE},99950100:${SMS_CODE}`,
      GOTRUE_EXTERNAL_PHONE_ENABLED: "true",
      GOTRUE_EXTERNAL_ANONYMOUS_USERS_ENABLED: "true",
      GOTRUE_SECURITY_MANUAL_LINKING_ENABLED: "true",
      GOTRUE_EXTERNAL_GITHUB_ENABLED: "true",
      GOTRUE_EXTERNAL_GITHUB_CLIENT_ID: "id",
      GOTRUE_EXTERNAL_GITHUB_SECRET: "secret",
      GOTRUE_EXTERNAL_GITHUB_REDIRECT_URI: `${url}/callback`,
      GOTRUE_EXTERNAL_GITHUB_URL: `http://127.0.0.1:${provider.address().port}`,
      ...settings,
    },
  });

  async function call(method, path, body, token) {
    const headers = token ? { authorization: `Bearer ${token}` } : {};
    const options = { method, headers, body: JSON.stringify(body), redirect: "manual" };
    const response = await fetch(url + path, options);
    const location = response.headers.get("location");
    return { status: response.status, location, ...(location ? {} : await response.json()) };
  }

  // Signs in, or with a token links an identity. Returns what the redirect to the site carries.
  async function oauth(email, token) {
    const path = token ? "/user/identities/authorize" : "/authorize";
    const { location } = await call("GET", `${path}?provider=github`, undefined, token);
    const state = new URL(location).searchParams.get("state");
    const back = await call("GET", `/callback?${new URLSearchParams({ state, code: email })}`);
    return Object.fromEntries(new URLSearchParams(new URL(back.location).hash.slice(1)));
  }

  for (let tries = 0; tries < 300 && server.exitCode === null; tries++) {
    if (await call("GET", "/health").catch(() => false)) {
      return { call, oauth, stop: () => server.kill() && once(server, "exit") };
    }
    await sleep(100);
  }
  throw new Error("Supabase Auth did not start");
}
