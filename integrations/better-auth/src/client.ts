// Types for Better Auth's client. It sends nothing of its own.
import type { BetterAuthClientPlugin } from "@better-auth/core";
import type { signupGate } from "./index.js";

interface InviteField {
  schema: {
    user: { fields: { inviteCode: { type: "string"; required: false; returned: false } } };
  };
}

export const signupGateClient = () =>
  ({
    id: "signup-gate",
    $InferServerPlugin: {} as ReturnType<typeof signupGate> & InviteField,
    pathMethods: { "/signup-gate/redeem": "POST" },
  }) satisfies BetterAuthClientPlugin;

/** To spread into the call that starts any sign-up. */
export const withInvite = (inviteCode: string | null | undefined): object =>
  inviteCode ? { inviteCode } : {};
