// Tells the extension of what Better Auth has stored, and only once it has.
import type { AuthContext } from "@better-auth/core";
import { type AccountKey, type AnyUser, accountOf, identitiesOf, looksMadeUp } from "./accounts.js";
import type { Account, Gate, Metadata, StoredUser } from "./gate.js";
import { perRequest } from "./requests.js";

export interface Standing {
  /** Whether they count as signed out. A guest does so only if a rule or an admin holds them. */
  isRestricted: boolean;
  reason: "anonymous" | "email_not_verified" | "restricted_by_administrator" | null;
  message: string | null;
}

/** What a write was asked with, which its database hook is not told. */
interface Note {
  metadata: Metadata;
  more?: Account;
  /** When a new user's sign-up began. */
  since?: string;
  /** Left out if the email stays as it is. */
  isEmailMadeUp?: boolean;
}

const differs = (account: Account, stored: StoredUser): boolean =>
  account.email !== stored.email ||
  Boolean(account.email_confirmed_at) !== stored.email_verified ||
  account.banned_until !== null;

export class Users {
  /** By the user's id, or by a new user's email. */
  readonly notes = perRequest(() => new Map<string, Note>());
  unguarded: AuthContext["internalAdapter"];

  constructor(
    private readonly context: AuthContext,
    private readonly gate: Gate,
  ) {
    this.unguarded = context.internalAdapter;
  }

  /** For a user whose sign-up was not seen. Only a phone, a wallet or a provider needs no email. */
  private async cameWithNoEmail(user: AnyUser): Promise<boolean> {
    if (user.isAnonymous) return true;
    if (!looksMadeUp(user, this.context.options)) return false;
    const accounts = await this.unguarded.findAccounts(String(user.id));
    return Boolean(user.phoneNumberVerified) || accounts.flatMap(identitiesOf).length > 0;
  }

  async follow(user: AnyUser, note?: Note, identities?: Account["identities"]): Promise<void> {
    const stored = await this.gate.find(String(user.id));
    const isMadeUp = note?.isEmailMadeUp ?? (stored ? undefined : await this.cameWithNoEmail(user));
    const account = accountOf(user, stored, isMadeUp);
    await this.gate.follow({ ...account, identities, ...note?.more }, note?.metadata);
  }

  /** With their identities, which may be older than the plugin. */
  async adopt(user: AnyUser): Promise<void> {
    const accounts = await this.unguarded.findAccounts(String(user.id));
    await this.follow(user, undefined, accounts.flatMap(identitiesOf));
  }

  /** Any word that the extension has missed, it gets now. */
  async stored(user: AnyUser): Promise<StoredUser> {
    const id = String(user.id);
    const known = await this.gate.find(id);
    if (known && !known.is_held && !differs(accountOf(user, known), known)) return known;
    // The caller's copy may be out of date.
    const latest = await this.find(id);
    if (latest) await this.adopt(latest);
    const found = await this.gate.find(id);
    if (!found) throw new Error("signup_gate does not know the user");
    return found;
  }

  async standing(user: AnyUser): Promise<Standing & { isBanned: boolean; isHeld: boolean }> {
    const found = await this.stored(user);
    const reason = found.restricted_reason?.type ?? null;
    return {
      isRestricted: found.is_held || reason === "email_not_verified",
      isBanned: found.is_banned,
      isHeld: found.is_held,
      reason,
      message: found.public_message,
    };
  }

  /** Whatever their standing. */
  find(id: string): Promise<AnyUser | null> {
    return this.unguarded.findUserById(id);
  }

  private take(...keys: unknown[]): Note | undefined {
    const notes = this.notes();
    const key = keys.map(String).find((key) => notes.has(key));
    const note = notes.get(key ?? "");
    notes.delete(key ?? "");
    return note;
  }

  readonly databaseHooks = {
    user: {
      create: {
        after: async (user: AnyUser) => {
          const note = this.take(user.id, user.email);
          await this.gate.release(String(user.id), note?.since ?? user.createdAt ?? new Date());
          await this.follow(user, note);
        },
      },
      update: {
        after: async (user?: AnyUser) => {
          if (user?.id) await this.follow(user, this.take(user.id));
        },
      },
      delete: { after: (user: AnyUser) => this.gate.delete(String(user.id)) },
    },
    account: {
      create: {
        after: async (account: AccountKey & { userId: string }) => {
          const identities = identitiesOf(account);
          const user = identities.length > 0 && (await this.find(account.userId));
          if (user) await this.follow(user, undefined, identities);
        },
      },
    },
  };
}
