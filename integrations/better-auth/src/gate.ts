// The extension's SQL, by Better Auth's own ids.
import type { Queryable } from "./pool.js";

export interface Refusal {
  http_code: number;
  message: string;
}

/** A user as the extension's events have one. What is left out stays as it is. */
export interface Account {
  id?: string;
  email?: string | null;
  phone?: string | null;
  is_anonymous?: boolean;
  email_confirmed_at?: string | null;
  phone_confirmed_at?: string | null;
  banned_until?: string | null;
  identities?: Identity[];
  app_metadata?: { provider?: string };
  user_metadata?: object;
}

export interface Identity {
  provider: string;
  id: string;
}

export interface StoredUser {
  email: string | null;
  email_verified: boolean;
  is_anonymous: boolean;
  is_held: boolean;
  is_banned: boolean;
  restricted_reason: {
    type: "anonymous" | "email_not_verified" | "restricted_by_administrator";
  } | null;
  public_message: string | null;
}

export type Claim =
  | { granted: true; reason: null }
  | { granted: false; reason: "already_claimed" | "same_person" | "unverified" | "restricted" };

export interface Metadata {
  [key: string]: unknown;
  guest_id?: string;
}

const REMEDIES: Record<string, string> = {
  "3F000": "is not in this database. Have a superuser run: create extension signup_gate",
  "42883": "is too old. Have a superuser run: alter extension signup_gate update",
  "42501": "is closed to this role. Have a superuser run: grant gate_auth to your_role",
};

const EVENT = `jsonb_build_object(
  'user', $1::jsonb || jsonb_build_object('id', gate.user_id($1::jsonb ->> 'id')),
  'metadata', $2::jsonb || jsonb_build_object('guest_id', gate.user_id($2::jsonb ->> 'guest_id')))`;

/** PostgreSQL's text has no place for these. */
export const wellFormed = (text: string): string => text.replace(/[\0\p{Surrogate}]/gu, "\uFFFD");

const storable = (_: string, value: unknown) =>
  typeof value === "string" ? wellFormed(value) : value;

export class Gate {
  constructor(private readonly database: Queryable) {}

  private async value<T>(expression: string, ...values: unknown[]): Promise<T> {
    const { rows } = await this.database.query(`select ${expression} as value`, values);
    return rows[0]?.value as T;
  }

  private hook(name: string, ...event: [Account, Metadata]): Promise<Refusal | null> {
    const parts = event.map((part) => JSON.stringify(part, storable));
    return this.value(`gate.${name}(${EVENT}) -> 'error'`, ...parts);
  }

  /** Throws for a fault in the set-up. Returns any other, which may pass. */
  async check(): Promise<Error | undefined> {
    try {
      await this.value("gate.readiness()");
    } catch (cause) {
      const remedy = REMEDIES[(cause as { code?: string }).code ?? ""];
      if (remedy) throw new Error(`The extension signup_gate ${remedy}`, { cause });
      return cause as Error;
    }
  }

  judge(user: Account, metadata: Metadata): Promise<Refusal | null> {
    return this.hook("hook_evaluate_signup", user, metadata);
  }

  /** Asks, and changes nothing. With no id it is about a newcomer. */
  foresee(user: Account, metadata: Metadata = {}): Promise<Refusal | null> {
    return this.hook("hook_evaluate_change", user, metadata);
  }

  /** Registers the user, or brings them up to date. A change that the rules reject restricts them. */
  async follow(user: Account, metadata: Metadata = {}): Promise<void> {
    await this.hook("hook_after_user_created", user, metadata);
  }

  async delete(id: string): Promise<void> {
    const user = { id, deleted_at: new Date().toISOString() };
    await this.follow(user);
  }

  /** By the database's clock, which dates its users. */
  now(): Promise<string> {
    return this.value("to_jsonb(clock_timestamp())");
  }

  /** Frees an id of its former user. One who was registered `since` is the new user, and stays. */
  async release(id: string, since: string | Date): Promise<void> {
    await this.value(
      `(select gate.release_user_id(id) from gate.user_id($1) as id
        where case when gate.get_user(id, include_anonymous => true) is null then true
          else id in (select gate.user_ids($2)) end)`,
      id,
      since,
    );
  }

  find(id: string): Promise<StoredUser | null> {
    return this.value(
      `(select gate.get_user(id, include_anonymous => true) || jsonb_build_object('is_held', gate.is_held(id))
        from gate.user_id($1) as id where gate.get_user(id, include_anonymous => true) is not null)`,
      id,
    );
  }

  async restrict(id: string, internalMessage: string): Promise<void> {
    await this.value("gate.restrict_user(gate.user_id($1), null, $2)", id, internalMessage);
  }

  async revokeTokens(id: string): Promise<void> {
    if (await this.find(id)) await this.value("gate.revoke_tokens(gate.user_id($1))", id);
  }

  redeem(id: string, code: string): Promise<boolean> {
    return this.value("gate.redeem_invite(gate.user_id($1), $2)", id, code);
  }

  claim(id: string, benefit: string): Promise<Claim> {
    return this.value("gate.claim(gate.user_id($1), $2)", id, benefit);
  }

  token(id: string): Promise<string> {
    return this.value("gate.issue_token(gate.user_id($1))", id);
  }
}
