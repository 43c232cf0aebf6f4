// A magic link or a provider makes the user in a later request than the one that had the code.
import type { GenericEndpointContext } from "@better-auth/core";
import { createAuthMiddleware, isAPIError } from "better-auth/api";
import { expireCookie } from "better-auth/cookies";
import { symmetricDecrypt, symmetricEncrypt } from "better-auth/crypto";
import type { AnyUser } from "./accounts.js";
import type { Users } from "./following.js";
import { wellFormed } from "./gate.js";

const HEADER = "x-invite-code";
const COOKIE = "invite_code";
const KEPT_SECONDS = 3600;

const identifierOf = (email: unknown): string =>
  `signup-gate-invite:${String(email).toLowerCase()}`;

/** A body may have anything for a code, but a cookie and PostgreSQL take only text. */
export const codeOf = (given: unknown): string =>
  wellFormed(typeof given === "object" ? JSON.stringify(given) : String(given));

export const hasInviteCode = (request: {
  body?: { inviteCode?: unknown };
  headers?: Headers;
}): boolean => Boolean(request.body?.inviteCode || request.headers?.has(HEADER));

export const keepInviteCode = createAuthMiddleware(async (request) => {
  const code = codeOf(request.body?.inviteCode ?? request.headers?.get(HEADER));
  const cookie = request.context.createAuthCookie(COOKIE, { maxAge: KEPT_SECONDS });
  request.setCookie(cookie.name, code, cookie.attributes);
  // The link may be opened in another browser.
  if (request.path === "/sign-in/magic-link") {
    await request.context.internalAdapter.createVerificationValue({
      identifier: identifierOf(request.body?.email),
      value: await symmetricEncrypt({ key: request.context.secret, data: code }),
      expiresAt: new Date(Date.now() + KEPT_SECONDS * 1000),
    });
  }
  const isPlain = /^[ -~]*$/.test(code);
  return { context: { headers: new Headers(isPlain ? { [HEADER]: code } : {}) } };
});

/** The code is one person's. A guest keeps it, to convert with. */
export async function dropInviteCode(
  request: GenericEndpointContext,
  returned: unknown,
  users: Users,
): Promise<void> {
  const { context, path } = request;
  const cookie = context.createAuthCookie(COOKIE);
  if (!hasInviteCode(request) && !request.getCookie(cookie.name)) return;
  const user: AnyUser | undefined = context.newSession?.user;
  const isIn = user && !(user.isAnonymous && (await users.stored(user)).is_anonymous);
  // By the reply, as whether a user was made would show who has an account.
  const hasSignedUp = path?.startsWith("/sign-up") && !isAPIError(returned);
  if (isIn || hasSignedUp || path === "/sign-out") expireCookie(request, cookie);
}

export async function inviteCode(
  request: GenericEndpointContext,
  email?: string,
): Promise<string | undefined> {
  const { context, path } = request;
  const given =
    request.body?.inviteCode ??
    request.headers?.get(HEADER) ??
    request.getCookie?.(context.createAuthCookie(COOKIE).name);
  if (given || path !== "/magic-link/verify") return given ? codeOf(given) : undefined;
  const kept = await context.internalAdapter.findVerificationValue(identifierOf(email));
  return kept ? symmetricDecrypt({ key: context.secret, data: kept.value }) : undefined;
}
