// Runs the tests of every file here, on the new cluster that PGHOST and PGPORT name.
// To run those of some files only, name the files: `node main.js doors.test.js`.
import { readdirSync } from "node:fs";

const named = process.argv.slice(2);
const all = readdirSync(new URL(".", import.meta.url)).filter((name) => name.endsWith(".test.js"));
await Promise.all((named.length > 0 ? named : all).map((name) => import(`./${name}`)));
