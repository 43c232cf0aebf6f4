// Ties a new user's row to the attempt that it came of. The row's id and email cannot do that, as the
// database may choose the one, and the application's hooks may change both.
import type { AuthContext } from "@better-auth/core";
import {
  getCurrentAdapter,
  getCurrentDBAdapterAsyncLocalStorage,
  runWithTransaction,
} from "@better-auth/core/context";
import type { AnyUser } from "./accounts.js";
import type { Metadata } from "./gate.js";
import { Shelf } from "./shelf.js";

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

/** The key under which a user's data carries its arrival through the `before` hooks. */
const ARRIVAL = Symbol("signup-gate-arrival");

interface Insert {
  model: string;
  data: AnyUser & { [ARRIVAL]?: Arrival };
}

export class Arrivals {
  private readonly byRow = new WeakMap<object, Arrival>();
  private readonly shelf: Shelf<Arrival>;

  constructor(
    private readonly context: AuthContext,
    adapter: () => AuthContext["internalAdapter"],
  ) {
    this.shelf = new Shelf("signup-gate-arrival", context.secret, adapter);
  }

  /**
   * Runs `create`, and keeps the arrival in one transaction with the insert of the user's row. The user's
   * hooks stay outside it, as one that queries the same pool would then need a second connection.
   */
  async keepWithInsert<Given extends AnyUser, Made>(
    user: Given,
    arrival: Arrival,
    create: (user: Given) => Promise<Made>,
  ): Promise<Made> {
    const storage = await getCurrentDBAdapterAsyncLocalStorage();
    const current = await getCurrentAdapter(this.context.adapter);
    // Whatever the hooks write comes this way too, so only the data tells whose arrival it is.
    const insert = (query: Insert) =>
      ARRIVAL in query.data ? this.insert(query) : current.create(query);
    const adapter = { ...current, create: insert as typeof current.create };
    const scope = { pendingHooks: [], isTransactionActive: false, ...storage.getStore(), adapter };
    return storage.run(scope, () => create({ ...user, [ARRIVAL]: arrival }));
  }

  private async insert({
    data: { [ARRIVAL]: arrival, ...data },
    ...query
  }: Insert): Promise<AnyUser> {
    const { adapter, logger } = this.context;
    return runWithTransaction(adapter, async () => {
      const row: AnyUser = await (await getCurrentAdapter(adapter)).create({ ...query, data });
      await this.keep(row, arrival as Arrival).catch((fault) => {
        if (adapter.options?.adapterConfig.transaction) throw fault;
        // The row stays, so its `after` hooks must still tell the extension of it.
        logger.error("signup_gate could not save a sign-up among the verifications.", fault);
      });
      return row;
    });
  }

  /**
   * Call it before the row's `after` hooks run. Where the row is not enough, the arrival is also saved
   * among Better Auth's verifications, to outlast a hook that fails, an outage or a restart.
   */
  async keep(row: AnyUser, arrival: Arrival): Promise<void> {
    this.byRow.set(row, arrival);
    if (needsSaving(row, arrival)) await this.shelf.put(String(row.id), arrival, KEPT_MS);
  }

  /** Takes the very object that Better Auth gives to `user.create.after`. */
  of(row: AnyUser): Arrival | undefined {
    return this.byRow.get(row);
  }

  saved(user: AnyUser): Promise<Arrival | undefined> {
    return this.shelf.find(String(user.id));
  }

  /** Given the arrival, it spares the query if that was never saved. */
  async forget(user: AnyUser, arrival?: Arrival): Promise<void> {
    if (!arrival || needsSaving(user, arrival)) await this.shelf.remove(String(user.id));
  }
}
