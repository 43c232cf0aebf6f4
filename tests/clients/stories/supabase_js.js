// The real Supabase Auth server, through supabase-js.
import assert from "node:assert/strict";
import { generateKeyPairSync, sign } from "node:crypto";
import { decodeJwt } from "jose";
import { post } from "../supabase_server.js";
import { value } from "../support.js";
import { claimingAs } from "./stage.js";

const password = "correct horse battery";

function base58(bytes) {
  const digits = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz";
  let text = "";
  for (let rest = BigInt(`0x${bytes.toString("hex")}`); rest > 0n; rest /= 58n)
    text = digits[rest % 58n] + text;
  return "1".repeat(bytes.findIndex((byte) => byte !== 0)) + text;
}

/** `route` is one of supabase_routes.js. */
export async function through(route, isLate) {
  // So that a provider's unverified address gets a session at all.
  const server = await route({ GOTRUE_MAILER_ALLOW_UNVERIFIED_EMAIL_SIGN_INS: "true" });
  const wallets = {};
  let areLost = false;

  async function settle(person, { data, error }) {
    await server.deliverReports(areLost);
    areLost = false;
    if (error) {
      assert.ok([403, 500].includes(error.status), error.message);
      return "refused";
    }
    person.id ??= data?.user?.id;
  }

  const clientOf = (person) => (person.auth ??= server.client());
  const hasSession = async (person) => (await clientOf(person).getSession()).data.session;
  const lastLink = () => ({
    token_hash: post.mails.at(-1).token_hash,
    type: post.mails.at(-1).email_action_type,
  });
  const data = (code, device) => (code || device ? { invite_code: code, device } : undefined);
  const byAdmin = async (person, change) =>
    settle(person, await server.admin.updateUserById(person.id, change));

  async function signsUp(person, { email, code, ip, device }) {
    if (ip) person.auth = server.client(undefined, { "x-forwarded-for": ip });
    const reply = await clientOf(person).signUp({
      email,
      password,
      options: { data: data(code, device) },
    });
    // For a taken email, the server pretends.
    if (reply.data.user?.identities.length === 0) return "taken";
    if (!reply.error) Object.assign(person, { link: lastLink() });
    return settle(person, reply);
  }

  async function byGithub(person, method, { subject, email, isUnverified }) {
    const code = [email, subject, !isUnverified].join("/");
    const { error } = await server.visitGithub(clientOf(person), method, code);
    const { session } = (await person.auth.getSession()).data;
    return settle(person, { data: session, error: error && { status: 403 } });
  }

  async function types(person, { email, code }) {
    return settle(person, await person.auth.updateUser({ email, data: data(code) }));
  }

  const leaves = async (person) => settle(person, await server.admin.deleteUser(person.id));
  async function loseReports() {
    areLost = true;
  }
  return {
    isLate,
    hasMessageClaim: true,
    deviceKey: "userMetadata.device",
    claimBenefit: await claimingAs("gate_auth"),
    ...(isLate &&
      !server.settle && {
        loseReports,
        vanish: (person) => loseReports().then(() => leaves(person)),
      }),
    reset: () => server.query("delete from auth.users").then(() => server.deliverReports()),
    async claims(person) {
      await server.settle?.();
      if (person.isSuspended || !(await hasSession(person))) return undefined;
      return decodeJwt((await person.auth.refreshSession()).data.session.access_token);
    },
    signsUp,
    async fails(_, details) {
      post.isDown = true;
      assert.equal(await signsUp({}, details), "refused");
      post.isDown = false;
    },
    visits: async (person) => settle(person, await clientOf(person).signInAnonymously()),
    comesBy: (person, details) => byGithub(person, "signInWithOAuth", details),
    links: (person, details) => byGithub(person, "linkIdentity", details),
    async connects(person, { subject }) {
      wallets[subject] ??= generateKeyPairSync("ed25519");
      const { publicKey, privateKey } = wallets[subject];
      const address = base58(Buffer.from(publicKey.export({ format: "jwk" }).x, "base64url"));
      const wallet = {
        publicKey: { toBase58: () => address },
        signMessage: async (bytes) => new Uint8Array(sign(null, bytes, privateKey)),
      };
      const options = { url: "http://localhost/site" };
      return settle(
        person,
        await clientOf(person).signInWithWeb3({ chain: "solana", wallet, options }),
      );
    },
    forges: async (person, { subject }) =>
      settle(person, await person.auth.updateUser({ data: { sub: subject } })),
    verifies: async (person) => settle(person, await person.auth.verifyOtp(person.link)),
    types,
    async moves(person, details) {
      // An unconfirmed user cannot sign in.
      if (details.isElsewhere || !(await hasSession(person)))
        return (
          (await byAdmin(person, { email: details.email })) ??
          byAdmin(person, { email_confirm: true })
        );
      return (
        (await types(person, details)) ?? settle(person, await person.auth.verifyOtp(lastLink()))
      );
    },
    leaves,
    isForgotten: async ({ id }) =>
      void (await value("select gate.delete_user($1)", id).then(server.settle)),
    isInvited: async (person, { email }) =>
      settle(person, await server.admin.inviteUserByEmail(email)),
    async isMade(person, { email }) {
      await server.admin.createUser({ email, password, email_confirm: true });
      return settle(person, await clientOf(person).signInWithPassword({ email, password }));
    },
    isSuspended: (person) =>
      byAdmin(Object.assign(person, { isSuspended: true }), { ban_duration: "1h" }),
    isReleased: (person) =>
      byAdmin(Object.assign(person, { isSuspended: false }), { ban_duration: "none" }),
  };
}
