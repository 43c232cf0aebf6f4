// Better Auth's users and ways of signing up, as the extension names them.
import type { BetterAuthOptions, User } from "better-auth";
import { parseUserInput } from "better-auth/db";
import type { Account, Identity, StoredUser } from "./gate.js";

export type AnyUser = Partial<User> & Record<string, unknown>;

export interface Source {
  method: string;
  oauth?: { providerId: string };
}

export interface AccountKey {
  providerId: string;
  accountId: string;
}

const METHODS: Record<string, string> = {
  "magic-link": "otp",
  "email-otp": "otp",
  "phone-number": "otp",
  "sso-oidc": "sso",
  "sso-saml": "sso",
  scim: "sso",
  siwe: "web3",
  oauth: "oauth",
  passkey: "passkey",
  anonymous: "anonymous",
};

export const methodOf = (source?: Source): string => METHODS[source?.method ?? ""] ?? "password";

export const pluginOf = (options: BetterAuthOptions, name: string) =>
  options.plugins?.find(({ id }) => id === name);

/** A wallet is the same on every chain. */
export function identitiesOf({ providerId, accountId }: AccountKey): Identity[] {
  if (providerId === "credential") return [];
  return providerId === "siwe"
    ? [{ provider: "web3", id: `web3:ethereum:${accountId.split(":")[0]}` }]
    : [{ provider: providerId, id: String(accountId) }];
}

/** Anyone can type such an address, so this counts only for one that the server supplied. */
export function looksMadeUp(
  { email = "", phoneNumber }: AnyUser,
  options: BetterAuthOptions,
): boolean {
  const { getTempEmail } = pluginOf(options, "phone-number")?.options?.signUpOnVerification ?? {};
  const wallets = pluginOf(options, "siwe")?.options?.emailDomainName;
  const is = (other?: string) => other?.toLowerCase() === email.toLowerCase();
  return (
    /\.placeholder\.invalid$/i.test(email) ||
    Boolean(phoneNumber && is(getTempEmail?.(phoneNumber))) ||
    Boolean(wallets && is(`${/^0x[\da-f]{40}/i.exec(email)}@${wallets}`))
  );
}

/**
 * The user whom `/phone-number/verify` would make of a number and a body, or null if it would make none.
 * Before the code is sent, there is no such body yet.
 */
export function newcomerByPhone(
  options: BetterAuthOptions,
  phoneNumber: string,
  body?: Record<string, unknown>,
): AnyUser | null {
  const signUp = pluginOf(options, "phone-number")?.options?.signUpOnVerification;
  const fields = body ? fieldsOf(body, options) : {};
  if (!signUp || !fields) return null;
  return {
    ...fields,
    email: signUp.getTempEmail(phoneNumber),
    name: signUp.getTempName ? signUp.getTempName(phoneNumber) : phoneNumber,
    phoneNumber,
    phoneNumberVerified: true,
  };
}

/** The route reports a fault in these after it checks the code. Any sooner would show who is a member. */
function fieldsOf(body: Record<string, unknown>, options: BetterAuthOptions): object | null {
  const { phoneNumber, code, disableSession, updatePhoneNumber, ...rest } = body;
  try {
    return parseUserInput(options, rest, "create");
  } catch {
    return null;
  }
}

/** Whether the client chose a new user's email. */
export function isTyped({ email }: AnyUser, source?: Source, inBody?: unknown): boolean {
  const method = source?.method ?? "";
  if (["email-password", "email-otp", "magic-link"].includes(method)) return true;
  return method !== "admin" && String(inBody).toLowerCase() === email?.toLowerCase();
}

/**
 * Every user of Better Auth has an email, and no rule should see one that it made up. That is
 * settled as the email arrives, and from then on the extension's user, `stored`, remembers it.
 */
export function accountOf(
  user: AnyUser,
  stored: StoredUser | null,
  isEmailMadeUp = stored?.email === null,
): Account {
  const email = isEmailMadeUp ? null : (user.email ?? null);
  const phone = typeof user.phoneNumber === "string" ? user.phoneNumber : null;
  const banEnd = user.banExpires ? new Date(user.banExpires as Date).toISOString() : "infinity";
  return {
    id: user.id === undefined ? undefined : String(user.id),
    email,
    // The extension takes a later phone as proven.
    phone: stored && phone && !user.phoneNumberVerified ? undefined : phone,
    is_anonymous: Boolean(user.isAnonymous) && !email,
    email_confirmed_at: email && user.emailVerified ? new Date().toISOString() : null,
    phone_confirmed_at: phone && user.phoneNumberVerified ? new Date().toISOString() : null,
    banned_until: user.banned ? banEnd : null,
  };
}

/** The name, the username, and the application's additional fields. */
export function metadataOf(user: AnyUser, options: BetterAuthOptions): object {
  const usernames = pluginOf(options, "username") ? ["username", "displayUsername"] : [];
  const names = ["name", ...usernames, ...Object.keys(options.user?.additionalFields ?? {})];
  return Object.fromEntries(
    names.filter((name) => name !== "inviteCode").map((name) => [name, user[name]]),
  );
}
