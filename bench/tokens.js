// Tokens beside bare P-256, and beside Node's jose.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { generateKeyPair, importJWK, jwtVerify, SignJWT } from "jose";
import { compare, inTurn, microseconds, value } from "./measure.js";

const CALLS = 3000;

/** @type {(call: string) => import("./measure.js").Contender} */
const inSql = (call) => () =>
  microseconds(() => value(`select count(${call}) from baseline.tokens`), CALLS);

/** @type {(call: () => Promise<unknown>) => import("./measure.js").Contender} */
const inNode = (call) => () =>
  microseconds(async () => {
    for (let done = 0; done < CALLS; done++) await call();
  }, CALLS);

export async function tokens() {
  await value(`create table baseline.tokens as
    select id, token, gate.verify_token(token) as claims
    from generate_series(1, ${CALLS}) as i, cast(gate.sign_up(i || '@example.com') ->> 'user_id' as uuid) as id,
      gate.issue_token(id, ttl => '1 hour') as token`);
  const [token, claims] = await value(
    "select jsonb_build_array(token, claims) from baseline.tokens limit 1",
  );
  const publicKey = await importJWK(await value("select gate.jwks() #> '{keys,0}'"));
  const { privateKey } = await generateKeyPair("ES256");
  const verify = () => jwtVerify(token, publicKey, { issuer: claims.iss, audience: claims.aud });
  const sign = () => new SignJWT(claims).setProtectedHeader({ alg: "ES256" }).sign(privateKey);
  assert.deepEqual((await verify()).payload, claims);

  /** @type {number[]} */
  let perSecond = [];
  const bareSigning = async () => {
    const printed = execFileSync("openssl", ["speed", "-mr", "-seconds", "1", "ecdsap256"], {
      stdio: "pipe",
    });
    perSecond = printed.toString().trim().split(":").slice(-2).map(Number);
    return 1e6 / perSecond[0];
  };
  const [issuing, bare, verifying, bareVerifying, joseSigning, joseVerifying] = await inTurn([
    inSql("gate.issue_token(id)"),
    bareSigning,
    inSql("gate.verify_token(token)"),
    async () => 1e6 / perSecond[1],
    inNode(sign),
    inNode(verify),
  ]);
  compare("issue_token: a bare P-256 signature", [issuing, bare], { cost: 2 });
  compare("issue_token: jose", [issuing, joseSigning], { faster: 3 });
  compare("verify_token: a bare P-256 verification", [verifying, bareVerifying], { cost: 1.5 });
  compare("verify_token: jose", [verifying, joseVerifying], { faster: 2 });
}
