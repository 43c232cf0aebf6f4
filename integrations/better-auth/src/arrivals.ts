// Ties a new user's row to the attempt that it came of. The row's id and email cannot do that, as the
// database may choose the one, and the application's hooks may change both.
import { createHmac } from "node:crypto";
import type { AuthContext } from "@better-auth/core";
import { getCurrentAdapter, runWithTransaction } from "@better-auth/core/context";
import type { AnyUser } from "./accounts.js";
import type { Metadata } from "./gate.js";

/** What the extension must be told with a new user, and their row does not have. */
export interface Arrival {
  metadata: Metadata;
  /** When the sign-up began. */
  since: string;
  isEmailMadeUp: boolean;
  /** The user as the rules saw them. It is left out for a user whom an admin creates. */
  asked?: { id?: string; email?: string; phoneNumber?: unknown };
}

/** The extension remembers a restricted attempt for this long. */
const KEPT_MS = 400 * 24 * 3600 * 1000;

export const hasOtherContacts = (user: AnyUser, { asked }: Arrival): boolean =>
  asked !== undefined &&
  (asked.email?.toLowerCase() !== user.email?.toLowerCase() ||
    (asked.phoneNumber ?? null) !== (user.phoneNumber ?? null));

/** Whether the extension could not find the attempt, and check the row, from the row alone. */
const needsSaving = (user: AnyUser, arrival: Arrival): boolean =>
  arrival.asked !== undefined && (arrival.asked.id !== user.id || hasOtherContacts(user, arrival));

/**
 * Runs `work`, and only then the `after` hooks of its writes. Better Auth does that for a transaction.
 * None is begun here, as a hook that queries the same pool would then need a second connection.
 */
export async function withHooksDeferred<T>(
  context: AuthContext,
  work: () => Promise<T>,
): Promise<T> {
  const current = await getCurrentAdapter(context.adapter);
  const withoutTransactions = {
    transaction: (run: (adapter: typeof current) => unknown) => run(current),
    options: { adapterConfig: { transaction: false } },
  };
  return runWithTransaction(withoutTransactions as unknown as AuthContext["adapter"], work);
}

export class Arrivals {
  private readonly byRow = new WeakMap<object, Arrival>();

  constructor(
    private readonly secret: string,
    private readonly adapter: () => AuthContext["internalAdapter"],
  ) {}

  /** Some routes look a verification up by what the client sends, so this cannot be guessed. */
  private identifierOf(userId: unknown): string {
    const name = "signup-gate-arrival";
    return `${name}:${createHmac("sha256", this.secret).update(`${name}:${userId}`).digest("hex")}`;
  }

  /**
   * Call it before the row's `after` hooks run. Where the row is not enough, the arrival is also saved
   * among Better Auth's verifications, to outlast a hook that fails, an outage or a restart.
   */
  async keep(row: AnyUser, arrival: Arrival): Promise<void> {
    this.byRow.set(row, arrival);
    if (!needsSaving(row, arrival)) return;
    await this.adapter().createVerificationValue({
      identifier: this.identifierOf(row.id),
      value: JSON.stringify(arrival),
      expiresAt: new Date(Date.now() + KEPT_MS),
    });
  }

  /** Takes the very object that Better Auth gives to `user.create.after`. */
  of(row: AnyUser): Arrival | undefined {
    return this.byRow.get(row);
  }

  async saved(user: AnyUser): Promise<Arrival | undefined> {
    const found = await this.adapter().findVerificationValue(this.identifierOf(user.id));
    return found ? JSON.parse(found.value) : undefined;
  }

  /** Given the arrival, it spares the query if that was never saved. */
  async forget(user: AnyUser, arrival?: Arrival): Promise<void> {
    if (arrival && !needsSaving(user, arrival)) return;
    await this.adapter().deleteVerificationByIdentifier(this.identifierOf(user.id));
  }
}
