// Drivers for an auth server of one's own.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { admin, connectAs } from "./stage.js";

const metadataOf = (code) => (code ? { invite_code: code } : {});

/** Calls a function of `gate_auth` by its name, with named arguments. */
export async function bySql() {
  const sql = await connectAs("gate_auth");
  return (name, given) => {
    const named = Object.entries(given).filter(([, value]) => value !== undefined);
    const list = named.map(([key], index) => `${key} => $${index + 1}`);
    return sql(`select gate.${name}(${list})`, ...named.map(([, value]) => value));
  };
}

/** It has `gate.sign_up` make its users. An outside provider's go through the hook, which can name an identity. */
export function direct(call) {
  const taken = (error) => (error.code === "23505" ? { outcome: "taken" } : Promise.reject(error));
  const failureOf = ({ outcome }) => ({ reject: "refused", taken: "taken" })[outcome];

  async function signUp(person, attempt) {
    const reply = await call("sign_up", attempt).catch(taken);
    person.id = reply.user_id ?? undefined;
    return failureOf(reply);
  }

  /** Returns the request's id, unless it is refused. */
  async function ask(user, method, { ip, device } = {}) {
    const uuid = randomUUID();
    const event = {
      metadata: { uuid, auth_method: method, ip_address: ip, signals: { device } },
      user,
    };
    return (await call("hook_evaluate_signup", { event })).error ? undefined : uuid;
  }

  async function register(person, { email, isGuest = false, isVerified = false }, request_id) {
    person.id ??= randomUUID();
    const user = { id: person.id, email, is_anonymous: isGuest, email_verified: isVerified };
    await call("register_user", { ...user, request_id });
  }

  async function byProvider(person, provider, { subject, email, isUnverified }) {
    const isWithheld = isUnverified && [...accounts].some((other) => other.email === email);
    const user = {
      email: isWithheld ? "" : email,
      user_metadata: { email },
      app_metadata: { provider },
    };
    const request = await ask({ ...user, identities: [{ provider, id: subject }] });
    if (!request) return "refused";
    await register(person, { email: user.email, isVerified: !isUnverified }, request);
  }

  async function change(person, { email, code }) {
    const reply = await (person.isGuest
      ? call("convert_user", { id: person.id, email, user_metadata: metadataOf(code) })
      : call("change_email", { id: person.id, email })
    ).catch(taken);
    if (!failureOf(reply)) Object.assign(person, { email, isGuest: false });
    return failureOf(reply);
  }

  const accounts = new Set();
  const verify = async ({ id, email }) => void (await call("verify_email", { id, email }));
  const erase = ({ id }) => call("delete_user", { id });
  const driver = {
    takesUnprovenEmails: true,
    reset: () => accounts.clear(),
    claims: async ({ id }) =>
      call("verify_token", {
        token: await call("issue_token", { user_id: id }),
        include_anonymous: true,
      }),
    claimBenefit: ({ id }, benefit) => call("claim", { user_id: id, benefit }),
    signsUp(person, { email, code, ip, device }) {
      accounts.add(Object.assign(person, { email }));
      return signUp(person, { email, ip, signals: { device }, user_metadata: metadataOf(code) });
    },
    visits: (person) =>
      signUp(Object.assign(person, { isGuest: true }), { auth_method: "anonymous" }),
    comesBy: (person, details) => byProvider(person, "github", details),
    connects: (person, { subject }) => byProvider(person, "web3", { subject }),
    links: async ({ id }, { subject }) =>
      void (await call("link_identity", { id, provider: "github", subject })),
    verifies: verify,
    types: change,
    moves: async (person, details) => (await change(person, details)) ?? verify(person),
    async leaves(person) {
      accounts.delete(person);
      await erase(person);
    },
    isMade: (person, details) => register(person, details),
  };
  return Object.assign(driver, { parts: { ask, register, erase, accounts } });
}

/** It asks the hook, makes the user itself, and learns their id only then. */
export function hooked(call) {
  const { parts, ...driver } = direct(call);
  const { ask, register, erase, accounts } = parts;
  const attempt = ({ email, code, ...client }) =>
    ask({ email, user_metadata: metadataOf(code) }, undefined, client);
  return {
    ...driver,
    isForgotten: (person) => erase(person).then(() => register(person, person)),
    async isImported(person, details) {
      if (!(await attempt(details))) return "refused";
      accounts.add(Object.assign(person, { id: randomUUID(), email: details.email }));
      const row = { user_id: person.id, email: details.email, created_at: new Date() };
      await admin("select gate.import_history($1)", JSON.stringify([row]));
    },
    async succeeds(person, { former, ...details }) {
      const token = await call("issue_token", { user_id: former.id });
      const request = await attempt(details);
      if (!request) return "refused";
      await call("release_user_id", { id: former.id });
      accounts.delete(former);
      accounts.add(Object.assign(person, { id: former.id, email: details.email }));
      await register(person, details, request);
      await assert.rejects(call("verify_token", { token, include_anonymous: true }), /revoked/);
    },
    fails: async (_, details) => void (await attempt(details)),
    async signsUp(person, details) {
      const request = await attempt(details);
      if (!request) return "refused";
      if ([...accounts].some((other) => other.email === details.email)) return "taken";
      accounts.add(Object.assign(person, { email: details.email }));
      await register(person, details, request);
    },
    async visits(person) {
      await register(Object.assign(person, { isGuest: true }), person, await ask({}, "anonymous"));
    },
  };
}
