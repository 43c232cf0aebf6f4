import type { AuthContext, BetterAuthPlugin } from "@better-auth/core";
import {
  APIError,
  createAuthEndpoint,
  createAuthMiddleware,
  sessionMiddleware,
} from "better-auth/api";
import { doors, replyInstead } from "./doors.js";
import { Users } from "./following.js";
import { Gate } from "./gate.js";
import { codeOf, dropInviteCode, hasInviteCode, keepInviteCode } from "./invitations.js";
import { Judge, namesNewContact } from "./judging.js";
import { ownPool, type Queryable } from "./pool.js";
import { clientReader, type Sources } from "./requests.js";

export type { Standing } from "./following.js";
export type { Claim } from "./gate.js";
export type { Facts } from "./requests.js";

export interface SignupGateOptions extends Sources {
  /** The database with the extension, by default Better Auth's. Of a pg Pool only the settings are used. */
  pool?: Queryable;
}

const ADOPTED_AT_ONCE = 1000;

export function signupGate(options: SignupGateOptions = {}) {
  let gate: Gate;
  let users: Users;
  let judge: Judge;

  async function init(context: AuthContext) {
    gate = new Gate(ownPool(options.pool, context.options.database));
    users = new Users(context, gate);
    judge = new Judge(context, gate, users, clientReader(context, options));
    // A session from the cookie would outlast a restriction.
    if (context.options.session?.cookieCache) context.options.session.cookieCache.enabled = false;
    // Better Auth makes its adapter anew once every plugin has started.
    let adapter = context.internalAdapter;
    Object.defineProperty(context, "internalAdapter", {
      get: () => adapter,
      set: (made: typeof adapter) => {
        users.unguarded = made;
        adapter = { ...made, ...judge.writes(made), ...doors(made, users) };
      },
    });
    const fault = await gate.check();
    if (fault)
      context.logger.error("signup_gate is out of reach. Nobody gets in until it is back.", fault);
    return { options: { databaseHooks: users.databaseHooks } };
  }

  const askFirst = createAuthMiddleware((request) => judge.askOfRequest(request));
  const amendReply = createAuthMiddleware(async (request) => {
    await dropInviteCode(request, request.context.returned, users);
    const reply = await replyInstead(request.context.returned, users);
    if (reply !== undefined) return request.json(reply as Record<string, unknown> | null);
  });

  const signedIn = { use: [sessionMiddleware] };
  return {
    id: "signup-gate",
    init,
    hooks: {
      before: [
        { matcher: hasInviteCode, handler: keepInviteCode },
        { matcher: namesNewContact, handler: askFirst },
      ],
      after: [{ matcher: () => true, handler: amendReply }],
    },
    endpoints: {
      getStanding: createAuthEndpoint(
        "/signup-gate/standing",
        { method: "GET", ...signedIn },
        async ({ context }) => {
          const { user } = context.session;
          const { isRestricted, reason, message } = await users.standing(user);
          return { isRestricted, reason, message, user };
        },
      ),
      getGateToken: createAuthEndpoint(
        "/signup-gate/token",
        { method: "GET", ...signedIn },
        async ({ context }) => ({
          token: await gate.token(context.session.user.id),
        }),
      ),
      redeemInvite: createAuthEndpoint(
        "/signup-gate/redeem",
        { method: "POST", metadata: { $Infer: { body: {} as { code: string } } }, ...signedIn },
        async ({ body, context }) => ({
          redeemed: await gate.redeem(context.session.user.id, codeOf(body?.code)),
        }),
      ),
      // With no path, these are for the server alone.
      claimBenefit: createAuthEndpoint(
        {
          method: "POST",
          metadata: { $Infer: { body: {} as { userId: string; benefit: string } } },
        },
        async ({ body }) => {
          const user = await users.find(body.userId);
          if (!user)
            throw new APIError("NOT_FOUND", { code: "USER_NOT_FOUND", message: "User not found" });
          // The extension may have missed a proof.
          await users.adopt(user);
          return gate.claim(String(user.id), body.benefit);
        },
      ),
      adoptUsers: createAuthEndpoint({ method: "POST" }, async ({ context }) => {
        for (let adopted = 0; ; ) {
          const page = await context.internalAdapter.listUsers(ADOPTED_AT_ONCE, adopted, {
            field: "id",
            direction: "asc",
          });
          for (const user of page) await users.adopt(user);
          adopted += page.length;
          if (page.length < ADOPTED_AT_ONCE) return { adopted };
        }
      }),
    },
  } satisfies BetterAuthPlugin;
}
