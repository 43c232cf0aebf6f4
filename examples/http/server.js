// Serves POST /hook and GET /.well-known/jwks.json from a database that has signup_gate.
import { createServer } from "node:http";
import pg from "pg";

const MAX_BODY_BYTES = 1024 * 1024;

// Both waits together stay under the five seconds that Supabase Auth gives a hook.
const pool = new pg.Pool({
  connectionString: process.env.DATABASE_URL,
  connectionTimeoutMillis: 2000,
  query_timeout: 2500,
});
pool.on("error", (error) => console.error("idle database connection:", error.message));

/** @typedef {{status: number, body: unknown, cache?: string}} Reply */

/** @type {(status: number, message: string) => Reply} */
const refusal = (status, message) => ({ status, body: { error: { http_code: status, message } } });

/** @type {(request: import("node:http").IncomingMessage) => Promise<Reply>} */
async function hook(request) {
  const chunks = [];
  let size = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    size += chunk.length;
    if (size > MAX_BODY_BYTES) return refusal(413, "the body is over 1 MiB");
    chunks.push(chunk);
  }
  // The signature covers the exact bytes, so the body goes to the database unparsed.
  const body = Buffer.concat(chunks).toString();
  if (body.includes("\0")) return refusal(400, "the body is not text");
  const headers = Object.entries(request.headers).filter(([name]) => name.startsWith("webhook-"));
  const { rows } = await pool.query("select * from gate.hook_http($1, $2)", [
    body,
    Object.fromEntries(headers),
  ]);
  return { status: rows[0].status, body: rows[0].response };
}

/** @type {(query: URLSearchParams) => Promise<Reply>} */
async function keySet(query) {
  const flags = ["include_restricted", "include_anonymous"].map((name) => query.get(name));
  if (flags.some((flag) => ![null, "true", "false"].includes(flag))) {
    return refusal(400, "include_restricted and include_anonymous are true or false");
  }
  if (flags[0] === "false" && flags[1] === "true") {
    return refusal(400, "include_anonymous cannot go with include_restricted=false");
  }
  const { rows } = await pool.query("select gate.jwks($1, $2)", flags);
  // The first token makes the keys, so an empty set is about to change.
  const cache = rows[0].jwks.keys.length > 0 ? "max-age=60" : undefined;
  return { status: 200, body: rows[0].jwks, cache };
}

/** @type {(request: import("node:http").IncomingMessage) => Promise<Reply>} */
async function route(request) {
  const [path, query] = (request.url ?? "").split("?", 2);
  if (request.method === "POST" && path === "/hook") return hook(request);
  if (request.method === "GET" && path === "/.well-known/jwks.json") {
    return keySet(new URLSearchParams(query));
  }
  return refusal(404, "not found");
}

const server = createServer({ requestTimeout: 10_000 }, async (request, response) => {
  const reply = await route(request).catch((error) => {
    console.error("request failed:", error.message);
    return refusal(503, "sign-up is unavailable");
  });
  request.resume();
  response.writeHead(reply.status, {
    "content-type": "application/json",
    "cache-control": reply.cache ?? "no-store",
  });
  response.end(JSON.stringify(reply.body));
});

const host = process.env.HOST ?? "127.0.0.1";
server.listen(Number(process.env.PORT ?? 8787), host, () => {
  const { port } = /** @type {import("node:net").AddressInfo} */ (server.address());
  console.log(`listening on http://${host}:${port}`);
});
