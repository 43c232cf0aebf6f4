// A restricted user is not found by whatever would give them a credential, or honour one.
import type { AuthContext, GenericEndpointContext } from "@better-auth/core";
import { APIError, isAPIError } from "better-auth/api";
import { pluginOf } from "./accounts.js";
import type { Users } from "./following.js";
import { type ApiKey, isOrganizations } from "./keys.js";
import { currentRequest } from "./requests.js";

type Adapter = AuthContext["internalAdapter"];

const RESTRICTED = "USER_RESTRICTED";
/** Where a restricted user's session or token still counts. */
const OPEN_PATHS = [
  "/sign-out",
  "/signup-gate/standing",
  "/signup-gate/redeem",
  "/multi-session/revoke",
  "/admin/stop-impersonating",
  "/oauth2/end-session",
  "/oauth2/revoke",
];
const CORRECTING_PATHS = [
  "/change-email",
  "/email-otp/request-email-change",
  "/email-otp/change-email",
];

/** Null would have the cookie deleted, and so need a new sign-in after approval. */
const signedOut = (path?: string) =>
  new APIError(path === "/get-session" ? "OK" : "UNAUTHORIZED", {
    code: RESTRICTED,
    message: "Unauthorized",
  });

function oauthError(path: string): APIError {
  const isBearer = path === "/oauth2/userinfo";
  return new APIError(isBearer ? "UNAUTHORIZED" : "BAD_REQUEST", {
    error: isBearer ? "invalid_token" : "invalid_grant",
    error_description: "the user is restricted",
  });
}

/** That plugin's hook makes a session of the key's owner, which is stored nowhere. */
function isReadingKey(request: GenericEndpointContext): boolean {
  const hooks = pluginOf(request.context.options, "api-key")?.hooks?.before ?? [];
  return !request.context.session && hooks.some(({ matcher }) => matcher(request));
}

export function doors(inner: Adapter, users: Users): Partial<Adapter> {
  return {
    async findUserById(id) {
      const [user, request] = [await inner.findUserById(id), currentRequest()];
      if (!user || !request || OPEN_PATHS.includes(request.path)) return user;
      const isOauth = request.path?.startsWith("/oauth2/");
      if (!(isOauth || isReadingKey(request)) || !(await users.standing(user)).isRestricted)
        return user;
      throw isOauth ? oauthError(request.path) : signedOut();
    },
    async findSessions(...sought) {
      const found = await inner.findSessions(...sought);
      const standings = await Promise.all(found.map(({ user }) => users.standing(user)));
      return found.filter((_, position) => !standings[position]?.isRestricted);
    },
    async findSession(token) {
      const [found, request] = [await inner.findSession(token), currentRequest()];
      const path = request?.path ?? "";
      if (!found || OPEN_PATHS.includes(path)) return found;
      const { impersonatedBy } = found.session as { impersonatedBy?: string | null };
      const admin = impersonatedBy && (await users.find(impersonatedBy));
      if (admin && (await users.standing(admin)).isRestricted) throw signedOut(path);
      const { isRestricted, isBanned, isHeld } = await users.standing(found.user);
      if (!isRestricted || (!isHeld && CORRECTING_PATHS.includes(path))) return found;
      // After a sign-in, plugins look the former session up to tidy it away, or to pass a guest's data on.
      const newToken = request?.context.newSession?.session.token;
      if (!newToken || newToken === token) throw signedOut(path);
      // A banned guest has nothing to pass on. Null would have the new session's cookie deleted.
      return isBanned ? { ...found, user: { ...found.user, isAnonymous: false } } : found;
    },
  };
}

/** What to answer in place of an endpoint's own reply, if anything. */
export async function replyInstead(
  request: GenericEndpointContext,
  users: Users,
): Promise<object | null | undefined> {
  const { returned } = request.context as { returned?: unknown };
  if (isAPIError(returned))
    return returned.body?.code === RESTRICTED && returned.statusCode === 200 ? null : undefined;
  // `verifyApiKey` reads no user.
  const { valid, key } = (returned ?? {}) as { valid?: unknown; key?: ApiKey };
  const owner = valid === true && key?.referenceId && (await users.find(key.referenceId));
  if (owner && (await users.standing(owner)).isRestricted && !(await isOrganizations(key, request)))
    return { valid: false, error: { code: RESTRICTED, message: "Unauthorized" }, key: null };
}
