// Drivers for an auth server of one's own.
import { randomUUID } from "node:crypto";
import { connectAs } from "./stage.js";

const metadataOf = (code) => (code ? { invite_code: code } : {});

/** It has `gate.sign_up` make its users. An outside provider's go through the hook, which can name an identity. */
export async function direct() {
  const sql = await connectAs("gate_auth");
  const taken = (error) => (error.code === "23505" ? { outcome: "taken" } : Promise.reject(error));
  const failureOf = ({ outcome }) => ({ reject: "refused", taken: "taken" })[outcome];

  async function signUp(person, call, ...values) {
    const reply = await sql(`select gate.sign_up(${call})`, ...values).catch(taken);
    person.id = reply.user_id ?? undefined;
    return failureOf(reply);
  }

  /** Returns the request's id, unless it is refused. */
  async function ask(user, method) {
    const uuid = randomUUID();
    const reply = await sql("select gate.hook_evaluate_signup($1)", {
      metadata: { uuid, auth_method: method },
      user,
    });
    return reply.error ? undefined : uuid;
  }

  async function register(person, { email, isGuest = false, isVerified = false }, request) {
    person.id ??= randomUUID();
    await sql(
      "select gate.register_user($1, $2, null, $3, $4, $5)",
      person.id,
      email,
      isGuest,
      isVerified,
      request,
    );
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
      ? sql(
          "select gate.convert_user($1, $2, user_metadata => $3)",
          person.id,
          email,
          metadataOf(code),
        )
      : sql("select gate.change_email($1, $2)", person.id, email)
    ).catch(taken);
    if (!failureOf(reply)) Object.assign(person, { email, isGuest: false });
    return failureOf(reply);
  }

  const accounts = new Set();
  const verify = async (person) =>
    void (await sql("select gate.verify_email($1, $2)", person.id, person.email));
  const erase = (person) => sql("select gate.delete_user($1)", person.id);
  const driver = {
    takesUnprovenEmails: true,
    reset: () => accounts.clear(),
    claims: (person) =>
      sql("select gate.verify_token(gate.issue_token($1), include_anonymous => true)", person.id),
    signsUp(person, { email, code }) {
      accounts.add(Object.assign(person, { email }));
      return signUp(person, "$1, user_metadata => $2", email, metadataOf(code));
    },
    visits: (person) =>
      signUp(Object.assign(person, { isGuest: true }), "auth_method => 'anonymous'"),
    comesBy: (person, details) => byProvider(person, "github", details),
    connects: (person, { subject }) => byProvider(person, "web3", { subject }),
    links: async ({ id }, { subject }) =>
      void (await sql("select gate.link_identity($1, 'github', $2)", id, subject)),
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
export async function hooked() {
  const { parts, ...driver } = await direct();
  const { ask, register, erase, accounts } = parts;
  const attempt = ({ email, code }) => ask({ email, user_metadata: metadataOf(code) });
  return {
    ...driver,
    isForgotten: (person) => erase(person).then(() => register(person, person)),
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
