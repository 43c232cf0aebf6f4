// The README's files, as they are written, in an application whose database has no tables yet.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { test, value } from "./harness.js";

const modules = fileURLToPath(new URL("../node_modules", import.meta.url));

/** This does what `npx auth migrate` does: it loads the configuration, and then makes the tables. */
const MIGRATE = `
  import { getMigrations } from "better-auth/db/migration";
  import { auth, pool } from "./auth.js";
  await (await getMigrations(auth.options)).runMigrations();
  await pool.end();`;

test("the README's configuration can be migrated, and its script adopts the users", async () => {
  const readme = await readFile(join(modules, "signup-gate-better-auth/README.md"), "utf8");
  // The folder is among the packages, so that its imports find them.
  const folder = await mkdtemp(join(modules, ".app-"));
  const env = {
    ...process.env,
    DATABASE_URL: `postgres:///${process.env.PGDATABASE}?user=app`,
    BETTER_AUTH_SECRET: crypto.randomUUID(),
  };
  const run = (file) => promisify(execFile)(process.execPath, [file], { cwd: folder, env });
  try {
    for (const [, name, code] of readme.matchAll(/```js\n\/\/ (\w+\.js)\n(.*?)```/gs))
      await writeFile(join(folder, name), code);
    await writeFile(join(folder, "package.json"), '{"type": "module"}');
    await writeFile(join(folder, "migrate.js"), MIGRATE);
    await run("migrate.js");
    await value(
      `insert into "user" (id, name, email, "emailVerified") values ('a', 'A', 'a@ok.example', true)`,
    );
    await run("adopt.js");
    assert.equal(await value("select email from gate.users"), "a@ok.example");
  } finally {
    await rm(folder, { recursive: true });
  }
});
