// Tells the extension of what Better Auth has stored, and only once it has.
import type { AuthContext } from "@better-auth/core";
import { type AccountKey, type AnyUser, accountOf, identitiesOf, looksMadeUp } from "./accounts.js";
import { type Arrival, Arrivals, hasOtherContacts } from "./arrivals.js";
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
  /** Left out if the email stays as it is. */
  isEmailMadeUp?: boolean;
}

const UNASKED = "Made by Better Auth without the rules being asked.";

const differs = (account: Account, stored: StoredUser): boolean =>
  account.email !== stored.email ||
  Boolean(account.email_confirmed_at) !== stored.email_verified ||
  account.banned_until !== null;

export class Users {
  /** The notes of changes, by the user's id. */
  readonly notes = perRequest(() => new Map<string, Note>());
  readonly arrivals: Arrivals;
  unguarded: AuthContext["internalAdapter"];

  constructor(
    private readonly context: AuthContext,
    private readonly gate: Gate,
  ) {
    this.unguarded = context.internalAdapter;
    this.arrivals = new Arrivals(context, () => this.unguarded);
  }

  /** For a user whose sign-up was not seen. Only a phone, a wallet or a provider needs no email. */
  private async cameWithNoEmail(user: AnyUser): Promise<boolean> {
    if (user.isAnonymous) return true;
    if (!looksMadeUp(user, this.context.options)) return false;
    const accounts = await this.unguarded.findAccounts(String(user.id));
    return Boolean(user.phoneNumberVerified) || accounts.flatMap(identitiesOf).length > 0;
  }

  /** Tells the extension of a new user, and of the attempt that they came of. */
  private async register(user: AnyUser, arrival: Arrival): Promise<void> {
    const { asked, isEmailMadeUp, metadata } = arrival;
    const id = String(user.id);
    // What a hook has made of the contacts is then a change, which the rules check.
    if (hasOtherContacts(user, arrival) && !(await this.gate.find(id))) {
      const original = { ...user, email: asked?.email, phoneNumber: asked?.phoneNumber };
      await this.gate.follow(accountOf(original, null, isEmailMadeUp), metadata);
    }
    await this.gate.follow(accountOf(user, null, isEmailMadeUp), metadata);
    await this.arrivals.forget(user, arrival);
  }

  /** Finds the extension's user, and first registers one whose sign-up ended before that was done. */
  private async registered(user: AnyUser): Promise<StoredUser | null> {
    const known = await this.gate.find(String(user.id));
    if (known) return known;
    const arrival = await this.arrivals.saved(user);
    if (arrival) await this.register(user, arrival);
    return this.gate.find(String(user.id));
  }

  private async welcome(row: AnyUser): Promise<void> {
    const [id, arrival] = [String(row.id), this.arrivals.of(row)];
    await this.gate.release(id, arrival?.since ?? row.createdAt ?? new Date());
    if (arrival) return this.register(row, arrival);
    await this.follow(row);
    await this.gate.restrict(id, UNASKED);
  }

  async follow(user: AnyUser, note?: Note, identities?: Account["identities"]): Promise<void> {
    const stored = await this.registered(user);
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

  private take(id: string): Note | undefined {
    const note = this.notes().get(id);
    this.notes().delete(id);
    return note;
  }

  readonly databaseHooks = {
    user: {
      create: { after: (user: AnyUser) => this.welcome(user) },
      update: {
        after: async (user?: AnyUser) => {
          if (user?.id) await this.follow(user, this.take(String(user.id)));
        },
      },
      delete: {
        after: async (user: AnyUser) => {
          await this.gate.delete(String(user.id));
          await this.arrivals.forget(user);
        },
      },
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
