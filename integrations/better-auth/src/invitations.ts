// A magic link or a provider makes the user in a later request than the one that had the code.
import type { GenericEndpointContext } from "@better-auth/core";
import { createAuthMiddleware } from "better-auth/api";
import { symmetricDecrypt, symmetricEncrypt } from "better-auth/crypto";

const HEADER = "x-invite-code";
const COOKIE = "invite_code";
const KEPT_SECONDS = 3600;

const identifierOf = (email: unknown): string =>
  `signup-gate-invite:${String(email).toLowerCase()}`;

export const hasInviteCode = (request: {
  body?: { inviteCode?: unknown };
  headers?: Headers;
}): boolean => Boolean(request.body?.inviteCode || request.headers?.has(HEADER));

export const keepInviteCode = createAuthMiddleware(async (request) => {
  const code = String(request.body?.inviteCode ?? request.headers?.get(HEADER));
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

export async function inviteCode(
  request: GenericEndpointContext,
  email?: string,
): Promise<string | undefined> {
  const { context, path } = request;
  const given =
    request.body?.inviteCode ??
    request.headers?.get(HEADER) ??
    request.getCookie?.(context.createAuthCookie(COOKIE).name);
  if (given || path !== "/magic-link/verify") return given ? String(given) : undefined;
  const kept = await context.internalAdapter.findVerificationValue(identifierOf(email));
  return kept ? symmetricDecrypt({ key: context.secret, data: kept.value }) : undefined;
}
