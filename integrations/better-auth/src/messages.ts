// Finds the moment to ask the rules before a mail or a text goes to a new contact.
//
// A `before` hook is too early: Better Auth applies what such hooks return, such as the session of a
// bearer token or a rewritten body, only once all of them have run. So the rules are asked from within
// the route, as it first looks up an address or touches a code.
import type { AuthContext, GenericEndpointContext } from "@better-auth/core";
import { currentRequest } from "./requests.js";

type Adapter = AuthContext["internalAdapter"];

export type NewContact = { email: string } | { phoneNumber: string };

/** The routes that name a new contact, with the key in the body that has it. */
const ROUTES: Record<string, "newEmail" | "phoneNumber" | undefined> = {
  "/change-email": "newEmail",
  "/email-otp/request-email-change": "newEmail",
  "/phone-number/send-otp": "phoneNumber",
  "/phone-number/verify": "phoneNumber",
};

const FIRST_CALLS = [
  "findUserByEmail",
  "findVerificationValue",
  "consumeVerificationValue",
  "createVerificationValue",
  "deleteVerificationByIdentifier",
] as const;

/** A hook runs with a plainer context than the route does. */
const isInRoute = (request: GenericEndpointContext): boolean => "getSignedCookie" in request;

export function askingFirst(
  inner: Adapter,
  ask: (request: GenericEndpointContext, contact: NewContact) => Promise<void>,
): Partial<Adapter> {
  const asked = new WeakSet<object>();

  async function askOnce(): Promise<void> {
    const request = currentRequest();
    const key = request && ROUTES[request.path];
    if (!key || !isInRoute(request) || asked.has(request)) return;
    asked.add(request);
    const contact: unknown = request.body?.[key];
    if (typeof contact !== "string") return;
    await ask(request, key === "newEmail" ? { email: contact } : { phoneNumber: contact });
  }

  const guarded = FIRST_CALLS.map((name) => [
    name,
    async (...given: unknown[]) => {
      await askOnce();
      return Reflect.apply(inner[name], inner, given);
    },
  ]);
  return Object.fromEntries(guarded);
}
