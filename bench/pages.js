// The console's pages, at a million of everything.
import assert from "node:assert/strict";
import {
  heading,
  inTurn,
  microseconds,
  quantile,
  row,
  runFile,
  short,
  startProgram,
  value,
} from "./measure.js";

const LIMIT_MS = 500;
/** Each search finds little or nothing, and so reads all rows. @type {Record<string, string[]>} */
const PAGES = {
  "the overview, and its chart": ["/overview", "/part/outcomes"],
  "rules, and their charts; the editor": ["/rules", "/part/activity", "/editor"],
  "the review queue; finding a user": [
    "/review",
    "/review?banned=1",
    "/review?find=person17@",
    "/review?find=example",
    "/review?find=person17@example.com",
    "/review?rule=x&only=guests",
    "/user?id=00000000-0000-4000-8000-000000000000",
    "/cleanup?condition=true",
  ],
  "decisions; searching them": [
    "/decisions",
    "/decisions?email=person17@",
    "/decisions?ip=10.0.0.0/30",
    "/decisions?rule=x",
    "/decisions?outcome=restrict",
    "/decisions?email=person17@example.com",
    "/decisions?domain=example.org",
    "/decisions?key=signals.x&is=1",
    "/part/facets",
  ],
  "the audit log; searching it": ["/audit", "/audit?find=nothing"],
  "lists; a list; searching it": ["/lists", "/list?name=million", "/list?name=million&find=abcdef"],
};

export async function pages() {
  await runFile("pages.sql");
  await value("vacuum analyze");
  const { program, address } = await startProgram("console", "--port", "0");
  const entered = await fetch(address, { redirect: "manual" });
  const headers = {
    cookie: entered.headers.get("set-cookie") ?? "",
    origin: address.origin,
    "content-type": "application/json",
  };
  /** @type {(path: string) => import("./measure.js").Contender} */
  const load = (path) => () =>
    microseconds(async () => {
      const response = await fetch(
        address.origin + path,
        path.startsWith("/part") ? { headers, method: "POST", body: "{}" } : { headers },
      );
      assert.equal(response.status, 200, await response.text());
    });
  const scan = () => microseconds(() => value("select count(distinct email) from gate.decisions"));
  heading("console page", "slowest request", "against counting distinct emails", "limit", "result");
  for (const [page, paths] of Object.entries(PAGES)) {
    const [plain, ...costs] = (await inTurn([scan, ...paths.map(load)], 3)).map(
      (samples) => quantile(samples, 0.5) / 1000,
    );
    const slowest = Math.max(...costs);
    row(
      page,
      `${short(slowest)} ms`,
      `${short(slowest / plain)}×`,
      `${LIMIT_MS} ms`,
      slowest < LIMIT_MS ? "met" : "**miss**",
    );
  }
  program.kill();
}
