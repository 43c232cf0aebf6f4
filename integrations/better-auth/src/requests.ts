// What is known of the request at hand.
import type { AuthContext, GenericEndpointContext } from "@better-auth/core";
import { tryGetCurrentAuthEndpointContext } from "@better-auth/core/context";
import { getIP } from "better-auth/api";
import type { AnyUser } from "./accounts.js";
import type { Metadata } from "./gate.js";

type Callback<T> = (
  user: AnyUser,
  request?: GenericEndpointContext,
) => T | undefined | Promise<T | undefined>;

export interface Facts {
  /** In place of Better Auth's. */
  ip?: string | null;
  countryCode?: string | null;
  /** Whole numbers from 0 to 100. */
  riskScores?: { bot?: number; freeTrialAbuse?: number };
}

export interface Sources {
  /** Your server's trusted facts about a sign-up or a change, for the variable `signals`. */
  signals?: Callback<Record<string, unknown>>;
  /** The same for the variables `ip`, `countryCode` and `riskScores`. */
  facts?: Callback<Facts>;
}

export const currentRequest = () =>
  tryGetCurrentAuthEndpointContext() as GenericEndpointContext | undefined;

/** Makes a store with one value for each request. Outside a request nothing is kept. */
export function perRequest<T>(make: () => T): () => T {
  const values = new WeakMap<object, T>();
  return () => {
    const request = currentRequest() ?? {};
    if (!values.has(request)) values.set(request, make());
    return values.get(request) as T;
  };
}

/** Better Auth's own is cut to its /64, for rate limits. */
function wholeAddress(request: GenericEndpointContext, { options }: AuthContext): string | null {
  const ipAddress = { ...options.advanced?.ipAddress, ipv6Subnet: 128 };
  const headers = request.headers ?? request.request?.headers;
  return headers ? getIP(headers, { advanced: { ipAddress } }) : null;
}

export function clientReader(context: AuthContext, sources: Sources) {
  let hasWarned = false;
  return async (user: AnyUser): Promise<Metadata> => {
    const request = currentRequest();
    const { ip, countryCode, riskScores } = (await sources.facts?.(user, request)) ?? {};
    const address = ip ?? (request && wholeAddress(request, context));
    if (!address && !hasWarned) {
      hasWarned = true;
      context.logger.warn(
        "signup_gate was given no IP address, so no rule on `ip` applies. With no proxy, set the header x-forwarded-for to the socket's address. Behind one, set advanced.ipAddress. Or return `ip` from signupGate({ facts }).",
      );
    }
    return {
      ip_address: address,
      country_code: countryCode ?? undefined,
      risk_scores: riskScores && {
        bot: riskScores.bot,
        free_trial_abuse: riskScores.freeTrialAbuse,
      },
      signals: await sources.signals?.(user, request),
    };
  };
}
