// A real Better Auth server on loopback, with the packed plugin and a mock OAuth provider.
import { betterAuth } from "better-auth";
import { getMigrations } from "better-auth/db/migration";
import { toNodeHandler } from "better-auth/node";
import {
  anonymous,
  bearer,
  emailOTP,
  genericOAuth,
  magicLink,
  multiSession,
  phoneNumber,
} from "better-auth/plugins";
import pg from "pg";
import { database } from "../support.js";
import { CookieJar, codeFor, listen, startProvider } from "../web.js";

await database.query(
  "create role app login in role gate_auth; grant create on schema public to app",
);

/** The mails and texts, newest last. */
export const outbox = [];
export const sent = () => outbox.at(-1);
const send = async (message) => void outbox.push(message);

const provider = await startProvider();
let handler;
export const baseURL = await listen((request, response) => handler(request, response));

/** A pool of the application's role. Its idle connections break when a test's database is dropped. */
export const newPool = (settings) =>
  new pg.Pool({ user: "app", database: process.env.PGDATABASE, ...settings }).on("error", () => {});

/** The options of a site without the plugin, whose tables are made. */
export async function siteOptions({ plugins = [], ...more } = {}) {
  const options = {
    baseURL,
    secret: crypto.randomUUID(),
    database: newPool({ max: 2 }),
    logger: { disabled: true },
    telemetry: { enabled: false },
    rateLimit: { enabled: false },
    emailAndPassword: {
      enabled: true,
      sendResetPassword: send,
      password: {
        hash: async (word) => word,
        verify: async (given) => given.hash === given.password,
      },
    },
    emailVerification: { sendVerificationEmail: send, sendOnSignUp: true },
    session: { cookieCache: { enabled: true } },
    user: {
      changeEmail: { enabled: true, updateEmailWithoutVerification: true },
      deleteUser: { enabled: true },
    },
    plugins: [
      anonymous(),
      bearer(),
      multiSession(),
      magicLink({ sendMagicLink: send }),
      emailOTP({ sendVerificationOTP: send }),
      phoneNumber({
        sendOTP: send,
        signUpOnVerification: { getTempEmail: (phone) => `${phone}@bad.example` },
      }),
      genericOAuth({
        config: [
          {
            providerId: "mock",
            clientId: "id",
            clientSecret: "s",
            authorizationUrl: provider,
            tokenUrl: provider,
            userInfoUrl: provider,
          },
        ],
      }),
      ...plugins,
    ],
    ...more,
  };
  await (await getMigrations(options)).runMigrations();
  return options;
}

export function serve(options, ...plugins) {
  const auth = betterAuth({ ...options, plugins: [...options.plugins, ...plugins] });
  handler = toNodeHandler(auth);
  return auth;
}

export class Browser extends CookieJar {
  constructor(headers = {}) {
    super();
    this.headers = {
      origin: baseURL,
      "content-type": "application/json",
      "x-forwarded-for": "192.0.2.1",
      ...headers,
    };
  }

  async call(path, body) {
    const url = path.startsWith("/") ? `${baseURL}/api/auth${path}` : path;
    const method = body ? "POST" : "GET";
    const response = await this.fetch(url, {
      method,
      body: JSON.stringify(body),
      headers: this.headers,
    });
    const target = new URL(response.headers.get("location") ?? "/", baseURL).searchParams;
    const reply = JSON.parse((await response.text()) || "null");
    return {
      status: response.status,
      reply,
      error: target.get("error_description") ?? target.get("error") ?? reply?.message,
    };
  }

  user = async () => (await this.call("/get-session")).reply?.user;
  password = (email, more) =>
    this.call("/sign-up/email", { email, password: "correct horse", name: "N", ...more });
  link = (email, more) =>
    this.call("/sign-in/magic-link", { email, ...more }).then(() => this.call(sent().url));
  code = async (email, more) => {
    await this.call("/email-otp/send-verification-otp", { email, type: "sign-in" });
    return this.call("/sign-in/email-otp", { email, otp: sent().otp, ...more });
  };
  oauth = (email, more) => this.byProvider("/sign-in/social", { email }, more);
  byProvider = async (path, person, more) => {
    const started = await this.call(path, { provider: "mock", ...more });
    if (started.error) return started;
    const state = new URL(started.reply.url).searchParams.get("state");
    return this.call(`/callback/mock?${new URLSearchParams({ code: codeFor(person), state })}`);
  };
  phone = async (phoneNumber, more) => {
    const asked = await this.call("/phone-number/send-otp", { phoneNumber });
    return asked.error === "code sent"
      ? this.call("/phone-number/verify", { phoneNumber, code: sent().code, ...more })
      : asked;
  };
}
