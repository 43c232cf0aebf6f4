// What the tests of the adapters share: a browser, a provider, and a database line that can be cut.
import { once } from "node:events";
import { createServer } from "node:http";
import net from "node:net";
import { text } from "node:stream/consumers";

export async function listen(handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  return `http://127.0.0.1:${server.address().port}`;
}

/** The authorization code with which the mock provider vouches for a person. */
export const codeFor = ({ email, subject = email, isUnverified = false }) =>
  Buffer.from(JSON.stringify({ id: subject, email, verified: !isUnverified })).toString("hex");

/** It answers as GitHub and as an OpenID provider do. */
export const startProvider = () =>
  listen(async (request, response) => {
    const send = (reply) =>
      response.setHeader("content-type", "application/json").end(JSON.stringify(reply));
    const code = new URLSearchParams(await text(request)).get("code");
    if (code) return send({ access_token: code, token_type: "bearer" });
    const { id, email, verified } = JSON.parse(
      Buffer.from(request.headers.authorization.split(" ")[1], "hex"),
    );
    if (request.url.includes("emails")) return send([{ email, verified, primary: true }]);
    send({ id, sub: id, email, email_verified: verified, name: "O", login: `o${Date.now()}` });
  });

export class CookieJar {
  cookies = new Map();

  async fetch(url, request = {}) {
    const headers = { cookie: [...this.cookies.values()].join("; "), ...request.headers };
    const response = await fetch(url, { ...request, headers, redirect: "manual" });
    for (const line of response.headers.getSetCookie())
      this.cookies.set(line.split("=")[0], line.split(";")[0]);
    return response;
  }
}

/** A port that leads to the cluster, and that can be down as a second PostgreSQL can. */
export async function startLine() {
  const sockets = new Set();
  let isDown = false;
  const server = net.createServer((near) => {
    if (isDown) return near.destroy();
    const far = net.connect(`${process.env.PGHOST}/.s.PGSQL.${process.env.PGPORT}`);
    for (const [one, other] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(one.setNoDelay());
      one.on("error", () => {}).on("close", () => sockets.delete(one) && other.destroy());
      one.pipe(other);
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    port: server.address().port,
    cut() {
      isDown = true;
      for (const socket of sockets) socket.destroy();
    },
    mend() {
      isDown = false;
    },
  };
}
