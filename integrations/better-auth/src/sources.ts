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

/** Each is called at most once for each sign-up or change in a request. */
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

export type Occasion = "sign-up" | "change";

const MAX_SIGNAL = 300;

/** The client chooses these, and the extension logs no signals at all if they are too long. */
const cut = (text?: string | null) => (text ? String(text).slice(0, MAX_SIGNAL) : undefined);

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

/** A newcomer by phone has no id yet when they are first asked about, and their email may be random. */
function keyOf({ id, email, phoneNumber }: AnyUser, occasion: Occasion): string {
  const parts = occasion === "sign-up" ? [phoneNumber || email] : [id, phoneNumber, email];
  return JSON.stringify(parts).toLowerCase();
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
      user_agent: cut(headers?.get("user-agent")),
      device: cut(await sources.device?.(user, request)),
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
  return async (user: AnyUser, occasion: Occasion): Promise<Client> => {
    if (!(await hasRequestState())) return read(user);
    const known = await answers.get();
    const key = keyOf(user, occasion);
    const answer = known.get(key) ?? read(user);
    known.set(key, answer);
    return answer;
  };
}
