// What the rules are told of the client: Better Auth's own knowledge, and the application's.
import type { AuthContext, GenericEndpointContext } from "@better-auth/core";
import { defineRequestState, hasRequestState } from "@better-auth/core/context";
import { getIP } from "better-auth/api";
import type { AnyUser } from "./accounts.js";
import type { Metadata } from "./gate.js";
import { currentRequest } from "./requests.js";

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

/** Each is called at most once for a person in a request. */
export interface Sources {
  /** Your server's trusted facts about a sign-up or a change, for the variable `signals`. */
  signals?: Callback<Record<string, unknown>>;
  /** The same for the variables `ip`, `countryCode` and `riskScores`. */
  facts?: Callback<Facts>;
  /** The id of the person's device, such as a long-lived cookie's value, for `signals.device`. */
  device?: Callback<string | null>;
}

export interface Client {
  ofNewcomer: Metadata;
  /** It has no user agent or device: new ones would bring a member under the quotas for newcomers. */
  ofMember: Metadata;
}

const MAX_USER_AGENT = 300;

const headersOf = (request?: GenericEndpointContext) =>
  request?.headers ?? request?.request?.headers;

/** A directory or an admin sends these, so their address and device are not the user's. */
const isOnBehalf = (request?: GenericEndpointContext): boolean =>
  /^\/(scim|admin)\//.test(request?.path ?? "");

/** Better Auth's own is cut to its /64, for rate limits. */
function wholeAddress(headers: Headers, { options }: AuthContext): string | null {
  const ipAddress = { ...options.advanced?.ipAddress, ipv6Subnet: 128 };
  return getIP(headers, { advanced: { ipAddress } });
}

/** A later signal replaces an earlier one of its name, unless it is undefined. */
function layered(...layers: (object | undefined)[]): object | undefined {
  const given = layers
    .flatMap((layer) => Object.entries(layer ?? {}))
    .filter(([, value]) => value !== undefined);
  return given.length > 0 ? Object.fromEntries(given) : undefined;
}

export function clientReader(context: AuthContext, sources: Sources) {
  const answers = defineRequestState(() => new Map<string, Promise<Client>>());
  let hasWarned = false;

  async function read(user: AnyUser): Promise<Client> {
    const request = currentRequest();
    const signals = await sources.signals?.(user, request);
    if (isOnBehalf(request)) return { ofNewcomer: { signals }, ofMember: { signals } };
    const headers = headersOf(request);
    const { ip, countryCode, riskScores } = (await sources.facts?.(user, request)) ?? {};
    const address = ip ?? (headers && wholeAddress(headers, context));
    if (!address && !hasWarned) {
      hasWarned = true;
      context.logger.warn(
        "signup_gate was given no IP address, so no rule on `ip` applies. With no proxy, set the header x-forwarded-for to the socket's address. Behind one, set advanced.ipAddress. Or return `ip` from signupGate({ facts }).",
      );
    }
    const ownSignals = {
      user_agent: headers?.get("user-agent")?.slice(0, MAX_USER_AGENT) || undefined,
      device: (await sources.device?.(user, request)) || undefined,
    };
    const ofMember = {
      ip_address: address,
      country_code: countryCode ?? undefined,
      risk_scores: riskScores && {
        bot: riskScores.bot,
        free_trial_abuse: riskScores.freeTrialAbuse,
      },
      signals,
    };
    return { ofNewcomer: { ...ofMember, signals: layered(ownSignals, signals) }, ofMember };
  }

  // The rules may be asked twice in a request, and a callback may spend something, such as a CAPTCHA.
  return async (user: AnyUser): Promise<Client> => {
    if (!(await hasRequestState())) return read(user);
    const known = await answers.get();
    // A newcomer by phone has no id or email yet when they are first asked about.
    const person = String(user.phoneNumber || user.email).toLowerCase();
    const answer = known.get(person) ?? read(user);
    known.set(person, answer);
    return answer;
  };
}
