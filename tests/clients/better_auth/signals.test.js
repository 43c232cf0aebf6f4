// The rules are told what the site knows of a request.
import assert from "node:assert/strict";
import { toNodeHandler } from "better-auth/node";
import { listen } from "../web.js";
import { lastDecision, openSite, test } from "./harness.js";
import { Browser } from "./site.js";

test("a country and risk scores reach the rules", async () => {
  const facts = (_, request) => JSON.parse(request?.headers?.get("x-facts") ?? "{}");
  await openSite({}, { facts });
  for (const given of [{ countryCode: "AQ" }, { riskScores: { bot: 90 } }]) {
    const browser = new Browser({ "x-facts": JSON.stringify(given) });
    assert.equal((await browser.password("gus@ok.example")).error, "Not you.");
  }
});

test("with no proxy, the README's line gives the socket's address", async () => {
  const { auth } = await openSite();
  const url = await listen((request, response) => {
    request.headers["x-forwarded-for"] = request.socket.remoteAddress;
    toNodeHandler(auth)(request, response);
  });
  const person = { email: "una@ok.example", password: "correct horse", name: "U" };
  await new Browser().call(`${url}/api/auth/sign-up/email`, person);
  assert.equal((await lastDecision()).ip, "127.0.0.1");
});
