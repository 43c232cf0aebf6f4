// Better Auth makes a new user of a guest who signs up, and then deletes the guest.
import type { AuthContext } from "@better-auth/core";
import { getOAuthState } from "better-auth/api";
import { type AnyUser, pluginOf } from "./accounts.js";
import { currentRequest } from "./requests.js";

/** The guest whose browser this is, looked for where Better Auth will look. */
export async function currentGuest(inner: AuthContext["internalAdapter"]): Promise<AnyUser | null> {
  const request = currentRequest();
  if (!request?.getSignedCookie || !pluginOf(request.context.options, "anonymous")) return null;
  const { authCookies, secret } = request.context;
  const token = await request.getSignedCookie(authCookies.sessionToken.name, secret);
  const signedIn: AnyUser | undefined = token ? (await inner.findSession(token))?.user : undefined;
  if (signedIn?.isAnonymous) return signedIn;
  const id = (await getOAuthState())?.serverContext?.anonymousUserId;
  return typeof id === "string" ? inner.findUserById(id) : null;
}
