// A driver for django-allauth, by its pages. An admin acts for a user who counts as signed out.
import { once } from "node:events";
import { database, start as startProcess, value } from "../support.js";
import { CookieJar, codeFor, startProvider } from "../web.js";
import { Lacking } from "./player.js";
import { claimsOf, idOf, separate, withOutages } from "./sites.js";

let site;

class Browser extends CookieJar {
  // allauth needs an address. A private one does not link people whose story gives them none.
  headers = { "x-forwarded-for": "10.0.0.1" };

  /** The page at the end of the redirects. */
  async open(path, request = {}) {
    const response = await this.fetch(new URL(path, site), { ...request, headers: this.headers });
    const [next, page] = [response.headers.get("location"), await response.text()];
    if (response.status >= 500) throw new Error(`status ${response.status} at ${path}`);
    return next ? this.open(next) : page;
  }

  async submit(page, fields) {
    if (!this.cookies.has("csrftoken")) await this.open("/accounts/login/");
    const csrfmiddlewaretoken = this.cookies.get("csrftoken").split("=")[1];
    const body = new URLSearchParams({ ...fields, csrfmiddlewaretoken });
    return this.open(`/accounts/${page}/`, { method: "POST", body });
  }

  async byProvider(person, process) {
    const consent = await this.fetch(`${site}/accounts/github/login/?process=${process}`);
    const state = new URL(consent.headers.get("location")).searchParams.get("state");
    return this.open(`/accounts/github/login/callback/?code=${codeFor(person)}&state=${state}`);
  }

  me = async () => JSON.parse(await this.open("/me"));
}

function failureOf(page) {
  if (/Not you|was rejected/.test(page)) return "refused";
  if (page.includes("already registered")) return "taken";
  if (page.includes("You are about to use your")) throw new Lacking();
}

const backstage = (step, details = {}) =>
  new Browser().open(`/backstage/${step}?${new URLSearchParams(details)}`);

export async function start(isSeparate) {
  await database.query(
    "create role app login in role gate_auth; grant create on schema public to app",
  );
  const line = isSeparate && (await separate());
  const server = startProcess(process.env.DJANGO_PYTHON, ["-B", "site_for_stories.py"], {
    cwd: new URL("../django_allauth/", import.meta.url),
    env: { ...process.env, PROVIDER: await startProvider(), GATE_PORT: line ? line.port : "" },
    stdio: ["ignore", "pipe", "inherit"],
  });
  site = String(await once(server.stdout, "data")).trim();

  const tokenOf = async ({ browser }) => (await browser.me().catch(() => ({}))).token;
  const isShutOut = async ({ browser }) =>
    (await browser.me()).standing[1] === "restricted_by_administrator";

  async function enter(person, email, way) {
    const browser = new Browser();
    const failure = failureOf(await way(browser));
    if (failure) return failure;
    const ownId = await browser.open("/backstage/own_id");
    Object.assign(person, { browser, email, ownId, id: await idOf(ownId) });
  }

  let count = 0;
  const signUp = (browser, { email, code = "", ip, device }) => {
    Object.assign(
      browser.headers,
      ip && { "x-forwarded-for": ip },
      device && { "x-device": device },
    );
    return browser.submit("signup", {
      username: `u${++count}`,
      email,
      password1: "correct horse",
      invite_code: code,
    });
  };
  const verifies = async ({ browser, email }) =>
    failureOf(await browser.open(await backstage("link", { email })));
  const onEmailPage = async ({ browser }, action, email) =>
    failureOf(await browser.submit("email", { email, [`action_${action}`]: "" }));
  const byAdmin = async (step, { ownId }, details) =>
    failureOf(await backstage(step, { id: ownId, ...details }));

  const driver = {
    reset: () => backstage("reset"),
    claims: async (person) => claimsOf(person, (await person.browser.me()).token),
    claimBenefit: async ({ ownId }, benefit) =>
      JSON.parse(await backstage("claim", { id: ownId, benefit })),
    signsUp: (person, details) =>
      enter(person, details.email, (browser) => signUp(browser, details)),
    verifies,
    async fails(_, details) {
      const browser = new Browser();
      browser.headers["x-fail"] = "1";
      if (await signUp(browser, details).catch(() => false)) throw new Error("it did not fail");
    },
    comesBy: (person, details) =>
      enter(person, details.email, (browser) => browser.byProvider(details, "login")),
    links: async ({ browser }, details) => failureOf(await browser.byProvider(details, "connect")),
    types: async (person, { email }) =>
      (await isShutOut(person))
        ? byAdmin("set_email", person, { email })
        : onEmailPage(person, "add", email),
    async moves(person, { email }) {
      if (await isShutOut(person)) return byAdmin("move", person, { email });
      return (
        (await onEmailPage(person, "add", email)) ??
        (await verifies({ ...person, email })) ??
        (await onEmailPage(person, "primary", email)) ??
        byAdmin("drop_others", person)
      );
    },
    drops: (person) => onEmailPage(person, "remove", person.email),
    leaves: (person) => byAdmin("delete", person),
    isForgotten: async ({ id }) => void (await value("select gate.delete_user($1)", id)),
    async isMade(person, { email }) {
      await backstage("make", { email });
      const fields = { login: email, password: "correct horse" };
      return enter(person, email, (browser) => browser.submit("login", fields));
    },
    vanish: (person) => byAdmin("vanish", person),
  };
  const countUsers = () => backstage("count");
  return line ? withOutages(driver, line, { countUsers, tokenOf }) : driver;
}
