// A directory or an admin sends a request for someone else, so its address and device are not the user's.
import assert from "node:assert/strict";
import { scim } from "@better-auth/scim";
import { admin } from "better-auth/plugins";
import { addRule, guest, lastDecision, member, openSite, test, value } from "./harness.js";
import { baseURL } from "./site.js";

const token = crypto.randomUUID();
const sources = { device: () => "one-device", facts: () => ({ countryCode: "DE" }) };

function openDirectorySite() {
  const connections = [{ id: "hr", credentials: [{ type: "bearer", id: "first", token }] }];
  return openSite({ plugins: [scim({ connections })] }, sources);
}

const provision = (email) =>
  fetch(`${baseURL}/api/auth/scim/v2/Users`, {
    method: "POST",
    headers: {
      authorization: `Bearer ${token}`,
      "content-type": "application/scim+json",
      "x-forwarded-for": "192.0.2.9",
    },
    body: JSON.stringify({
      schemas: ["urn:ietf:params:scim:schemas:core:2.0:User"],
      userName: email,
      emails: [{ value: email, primary: true }],
    }),
  });

test("SCIM's users are checked as single sign-on, and share no address or device", async () => {
  await addRule('authMethod == "password" || recentSignups("ip", "1h") >= 1', "reject");
  await openDirectorySite();
  for (const name of ["ada", "bo", "cy"])
    assert.equal((await provision(`${name}@ok.example`)).status, 201);
  const { auth_method, ip, country_code, signals } = await lastDecision();
  assert.deepEqual([auth_method, ip, country_code, signals ?? {}], ["sso", null, null, {}]);
});

test("the rules still reject and restrict SCIM's users", async () => {
  await openDirectorySite();
  const reply = await provision("eve@bad.example");
  assert.deepEqual([reply.status, (await reply.json()).detail], [403, "Not you."]);
  await provision("ada@odd.example");
  assert.equal(await value("select email from gate.review_queue"), "ada@odd.example");
});

test("an admin who gives a guest an email lends them no address or device", async () => {
  const device = (_, request) => request.headers.get("x-device");
  await openSite({ plugins: [admin()] }, { device });
  const boss = await member("boss@ok.example", {
    "x-device": "desk",
    "x-forwarded-for": "192.0.2.9",
  });
  const ada = await guest({ "x-device": "laptop" });
  await value(`update "user" set role = 'admin' where id = $1`, boss.id);
  const data = { email: "ada2@ok.example" };
  await boss.call("/admin/update-user", { userId: ada.id, data });
  const { email, ip, signals } = await lastDecision();
  assert.equal(email, data.email);
  assert.notEqual(ip, "192.0.2.9");
  assert.notEqual(signals?.device, "desk");
});
