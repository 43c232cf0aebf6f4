// Prints the subject that `jose` finds in a token, or "refused". Arguments: key set, token, audience.
import { createLocalJWKSet, errors, jwtVerify } from "jose";

const [keySet, token, audience] = process.argv.slice(2);
try {
  const options = { algorithms: ["ES256"], issuer: "signup_gate", audience };
  const { payload } = await jwtVerify(token, createLocalJWKSet(JSON.parse(keySet)), options);
  console.log(payload.sub);
} catch (error) {
  if (!(error instanceof errors.JOSEError)) throw error;
  console.log("refused");
}
