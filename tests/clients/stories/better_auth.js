// A driver for Better Auth, by its HTTP routes. An admin acts for a user who counts as signed out.
import { createHash } from "node:crypto";
import { admin as adminPlugin, siwe } from "better-auth/plugins";
import pg from "pg";
import { signupGate } from "signup-gate-better-auth";
import { Browser, outbox, sent, serve, siteOptions } from "../better_auth/site.js";
import { value } from "../support.js";
import { Lacking } from "./player.js";
import { claimsOf, idOf, separate, withOutages } from "./sites.js";

function failureOf({ status, reply, error }) {
  if (reply?.code === "SIGN_UP_REJECTED" || /Not you|was rejected/.test(error ?? ""))
    return "refused";
  if (reply?.code?.startsWith("USER_ALREADY_EXISTS")) return "taken";
  if (error === "account_not_linked") throw new Lacking();
  if (status >= 400 || (status === 302 && error)) throw new Error(`status ${status}: ${error}`);
}

const refusedIfRejected = (error) =>
  error.body?.code === "SIGN_UP_REJECTED" ? "refused" : Promise.reject(error);

export async function start(isSeparate) {
  const line = isSeparate && (await separate());
  const database = new pg.Pool({ user: "app", database: line ? "site" : undefined });
  let isFailing = false;
  const options = await siteOptions({
    database,
    account: { accountLinking: { allowDifferentEmails: true } },
    databaseHooks: { user: { create: { before: async () => (isFailing ? false : undefined) } } },
    plugins: [
      adminPlugin(),
      siwe({
        domain: "example.com",
        getNonce: async () => "nonce123456",
        verifyMessage: async () => true,
      }),
    ],
  });
  const pool = line
    ? new pg.Pool({ user: "app", host: "127.0.0.1", port: line.port, database: "postgres" })
    : undefined;
  const auth = serve(
    options,
    signupGate({ pool, signals: (_, request) => ({ device: request?.headers?.get("x-device") }) }),
  );
  const { internalAdapter } = await auth.$context;

  const tokenOf = async ({ browser }) => (await browser.call("/signup-gate/token")).reply?.token;
  const standingOf = async ({ browser }) => (await browser.call("/signup-gate/standing")).reply;

  async function enter(person, way) {
    // Only the story gives a person an address, as a shared one would relate strangers.
    person.browser ??= new Browser({ "x-forwarded-for": "" });
    const failure = failureOf(await way(person.browser));
    if (failure) return failure;
    const { user } = await standingOf(person);
    Object.assign(person, { ownId: user.id, id: await idOf(user.id), isGuest: user.isAnonymous });
    person.link = outbox.findLast((mail) => mail.user?.id === user.id)?.url;
  }

  const signsUp = (person, { email, code, ip, device }) =>
    enter(person, (browser) => {
      Object.assign(
        browser.headers,
        ip && { "x-forwarded-for": ip },
        device && { "x-device": device },
      );
      return browser.password(email, { inviteCode: code });
    });
  const verifies = async (person) => failureOf(await person.browser.call(person.link));
  const isShutOut = async (person) =>
    (await standingOf(person)).reason === "restricted_by_administrator";
  const update = ({ ownId }, change) =>
    internalAdapter.updateUser(ownId, change).then(() => undefined, refusedIfRejected);

  async function types(person, { email }) {
    if (await isShutOut(person)) return update(person, { email, emailVerified: false });
    const failure = failureOf(await person.browser.call("/change-email", { newEmail: email }));
    person.link = sent().url;
    return failure;
  }

  const driver = {
    reset: () => database.query('truncate "user", verification cascade'),
    claims: async (person) => claimsOf(person, await tokenOf(person)),
    claimBenefit: ({ ownId }, benefit) =>
      auth.api.claimBenefit({ body: { userId: ownId, benefit } }),
    signsUp,
    verifies,
    types,
    async fails(_, { email, code }) {
      isFailing = true;
      await new Browser().password(email, { inviteCode: code });
      isFailing = false;
    },
    visits: (person) => enter(person, (browser) => browser.call("/sign-in/anonymous", {})),
    comesBy: (person, details) =>
      enter(person, (browser) => browser.byProvider("/sign-in/social", details)),
    links: async ({ browser }, details) =>
      failureOf(await browser.byProvider("/link-social", details)),
    connects: (person, { subject }) =>
      enter(person, async (browser) => {
        const wallet = `0x${createHash("sha1").update(subject).digest("hex")}`;
        const { nonce } = (await browser.call("/siwe/nonce", {})).reply;
        const message = `example.com wants you to sign in with your Ethereum account:\n${wallet}\n\n\nURI: https://example.com\nVersion: 1\nChain ID: 1\nNonce: ${nonce}\nIssued At: ${new Date().toISOString()}`;
        return browser.call("/siwe/verify", { message, signature: "0x1" });
      }),
    async moves(person, details) {
      if (person.isGuest) return (await signsUp(person, details)) ?? verifies(person);
      if (await isShutOut(person))
        return update(person, { email: details.email, emailVerified: true });
      return (await types(person, details)) ?? verifies(person);
    },
    async leaves(person) {
      if ((await standingOf(person)).isRestricted) return internalAdapter.deleteUser(person.ownId);
      return failureOf(await person.browser.call("/delete-user", {}));
    },
    isForgotten: async ({ id }) => void (await value("select gate.delete_user($1)", id)),
    async isMade(person, { email }) {
      const body = { email, password: "correct horse" };
      await auth.api.createUser({ body: { ...body, name: "M" } });
      return enter(person, (browser) => browser.call("/sign-in/email", body));
    },
    isSuspended: (person) => update(person, { banned: true }),
    isReleased: (person) => update(person, { banned: false }),
    vanish: ({ ownId }) => database.query('delete from "user" where id = $1', [ownId]),
  };
  const countUsers = async () => (await database.query('select from "user"')).rowCount;
  return line ? withOutages(driver, line, { countUsers, tokenOf }) : driver;
}
