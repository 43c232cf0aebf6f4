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
import { Judge } from "./judging.js";
import { askingFirst } from "./messages.js";
import { type Connections, ownPool, type Queryable } from "./pool.js";
import { clientReader, type Sources } from "./sources.js";

export type { Standing } from "./following.js";
export type { Claim } from "./gate.js";
export type { Facts } from "./sources.js";

export interface SignupGateOptions extends Sources {
  /** The database with the extension, by default Better Auth's. Of a pg Pool only the settings are used. */
  pool?: Queryable;
}

const ADOPTED_AT_ONCE = 1000;

export function signupGate(options: SignupGateOptions = {}) {
  let gate: Gate;
  let users: Users;
  let connections: Connections | undefined;
  let closing: Promise<void> | undefined;

  async function init(context: AuthContext) {
    connections = ownPool(options.pool, context.options.database);
    if (closing) await connections.end();
    gate = new Gate(connections);
    users = new Users(context, gate);
    const judge = new Judge(context, gate, users, clientReader(context, options));
    // A session from the cookie would outlast a restriction.
    if (context.options.session?.cookieCache) context.options.session.cookieCache.enabled = false;
    // Better Auth makes its adapter anew once every plugin has started.
    let adapter = context.internalAdapter;
    Object.defineProperty(context, "internalAdapter", {
      get: () => adapter,
      set: (made: typeof adapter) => {
        users.unguarded = made;
        const asking = askingFirst(made, (request, contact) =>
          judge.askOfRequest(request, contact),
        );
        adapter = { ...made, ...asking, ...judge.writes(made), ...doors(made, users) };
      },
    });
    const fault = await gate.check();
    if (fault)
      context.logger.error("signup_gate is out of reach. Nobody gets in until it is back.", fault);
    return { options: { databaseHooks: users.databaseHooks } };
  }

  const amendReply = createAuthMiddleware(async (request) => {
    await dropInviteCode(request, request.context.returned, users);
    const reply = await replyInstead(request, users);
    if (reply !== undefined) return request.json(reply as Record<string, unknown> | null);
  });

  const signedIn = { use: [sessionMiddleware] };
  return {
    id: "signup-gate",
    init,
    /** Ends the plugin's own connections, once their queries are done. Nobody gets in after that. */
    close(): Promise<void> {
      closing ??= connections?.end() ?? Promise.resolve();
      return closing;
    },
    hooks: {
      before: [{ matcher: hasInviteCode, handler: keepInviteCode }],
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
  } satisfies BetterAuthPlugin & { close: unknown };
}
