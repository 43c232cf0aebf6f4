// nginx with TLS on loopback, set up as docs/console.md says.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { start } from "../support.js";

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** Returns a function that reads the proxy's access log. */
export async function startProxy(port, upstream) {
  const folder = mkdtempSync(`${tmpdir()}/signup_gate-proxy-`);
  process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
  const certificate = `req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout ${folder}/key -out ${folder}/cert`;
  execFileSync("openssl", certificate.split(" "), { stdio: "ignore" });
  const documented = readFileSync(new URL("../../../docs/console.md", import.meta.url), "utf8")
    .split("```nginx\n")[1]
    .split("```")[0]
    .replace("listen 443", `listen 127.0.0.1:${port}`)
    .replace("http://127.0.0.1:8788", upstream)
    .replace(/ssl_certificate .*/, `ssl_certificate ${folder}/cert;`)
    .replace(/ssl_certificate_key .*/, `ssl_certificate_key ${folder}/key;`);
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (kind) => `${kind}_temp_path ${folder}/${kind};`,
  );
  writeFileSync(
    `${folder}/nginx.conf`,
    `daemon off; master_process off; pid ${folder}/pid; error_log stderr; events {}
     http { access_log ${folder}/access; ${temporary.join(" ")} ${documented} }`,
  );
  start("nginx", ["-e", "stderr", "-c", `${folder}/nginx.conf`], {
    stdio: ["ignore", "ignore", "inherit"],
  });
  for (let tries = 0; tries < 200; tries++) {
    const socket = connect(port, "127.0.0.1");
    if (await once(socket, "connect").catch(() => false)) {
      socket.destroy();
      return () => readFileSync(`${folder}/access`, "utf8");
    }
    await sleep(50);
  }
  throw new Error("nginx did not start");
}
