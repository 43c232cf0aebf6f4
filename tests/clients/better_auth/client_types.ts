// Only compiled: what the README tells a client to write has its types.
import { createAuthClient } from "better-auth/client";
import { magicLinkClient } from "better-auth/client/plugins";
import { signupGateClient, withInvite } from "signup-gate-better-auth/client";

const client = createAuthClient({ plugins: [magicLinkClient(), signupGateClient()] });
const person = { email: "ada@example.com", password: "correct horse", name: "Ada" };

await client.signUp.email({ ...person, inviteCode: "code" });
await client.signIn.magicLink({ email: person.email, ...withInvite("code") });
await client.signIn.social({ provider: "github", ...withInvite("code") });
await client.signupGate.redeem({ code: "code" });
export const message: string | null | undefined = (await client.signupGate.standing()).data
  ?.message;
// @ts-expect-error A code is text.
await client.signUp.email({ ...person, inviteCode: 1 });
