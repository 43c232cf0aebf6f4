// The plugin's connections.

export interface Queryable {
  query(sql: string, values: unknown[]): Promise<{ rows: Record<string, unknown>[] }>;
}

export interface Connections extends Queryable {
  end(): Promise<void>;
}

interface Pool extends Connections {
  options: { password?: unknown; connectionTimeoutMillis?: number };
  on(event: "error", listener: () => void): unknown;
}

const PATIENCE_MS = 10_000;

const isPool = (database: unknown): database is Pool =>
  typeof database === "object" && database !== null && "options" in database && "query" in database;

/**
 * A second pool with the settings of the first. A sign-up holds one of the application's connections
 * while it is judged, so on the same pool a burst of sign-ups would wait on each other for ever.
 */
function beside(pool: Pool): Connections {
  const Sibling = pool.constructor as new (options: object) => Pool;
  const sibling = new Sibling({
    query_timeout: PATIENCE_MS,
    ...pool.options,
    password: pool.options.password,
    connectionTimeoutMillis: pool.options.connectionTimeoutMillis || PATIENCE_MS,
    allowExitOnIdle: true,
  });
  for (const listener of (pool as Partial<NodeJS.EventEmitter>).listeners?.("connect") ?? [])
    (sibling as unknown as NodeJS.EventEmitter).on("connect", listener as () => void);
  // An idle connection that breaks is replaced at the next query.
  sibling.on("error", () => {});
  return sibling;
}

export function ownPool(given: Queryable | undefined, applications: unknown): Connections {
  const database = given ?? applications;
  if (isPool(database)) return beside(database);
  // Any other object stays the application's to close.
  if (given) return { query: (sql, values) => given.query(sql, values), end: async () => {} };
  throw new Error("signupGate() needs a `pool`, as Better Auth's `database` is not a pg Pool");
}
