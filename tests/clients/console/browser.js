// The web console in headless Chromium. SCREENSHOTS names a folder to keep pictures of each page in.
import assert from "node:assert/strict";
import axe from "axe-core";
import { chromium } from "playwright-core";
import { startProgram, value } from "../support.js";

export const MARKUP = "<img src=x onerror=alert(1)>";
const LOOKS = [
  ["light", 1280],
  ["dark", 1280],
  ["light", 375],
  ["dark", 375],
];

const browser = await chromium.launch({ executablePath: process.env.CHROMIUM });
const faults = [];

/** A console of its own for a new member of that role. */
export async function openConsole(login, role) {
  await value(`create role ${login} login in role ${role}`);
  const { url: address } = await startProgram(["console", "--port", "0"], { PGUSER: login });
  return openBrowser(address);
}

/** A browser of its own, at that address. */
export async function openBrowser(address) {
  const context = await browser.newContext({
    baseURL: new URL(address).origin,
    // The proxy's certificate is its own.
    ignoreHTTPSErrors: true,
    viewport: { width: 1280, height: 800 },
  });
  const page = await context.newPage();
  page.on("pageerror", (error) => faults.push(error.message));
  page.on(
    "console",
    (message) => message.text().includes("Content Security") && faults.push(message.text()),
  );
  page.on("dialog", (dialog) => {
    if (dialog.type() !== "beforeunload") faults.push("a script ran");
    dialog.accept();
  });
  await page.goto(address);

  let clicks = 0;
  const press = (target) => {
    clicks++;
    return target.click();
  };

  async function inspect(name) {
    await page.waitForLoadState("networkidle");
    await page.locator("main progress").first().waitFor({ state: "detached" });
    await page.evaluate(axe.source);
    for (const [colorScheme, width] of LOOKS.toReversed()) {
      const look = `${name}-${colorScheme}-${width}`;
      await page.emulateMedia({ colorScheme });
      await page.setViewportSize({ width, height: 800 });
      if (process.env.SCREENSHOTS)
        await page.screenshot({ path: `${process.env.SCREENSHOTS}/${look}.png`, fullPage: true });
      const { violations } = await page.evaluate("axe.run()");
      assert.deepEqual(
        violations.map(({ id, nodes }) => `${look}: ${id} ${nodes[0].html}`),
        [],
      );
      const cutOff = await page.evaluate(() =>
        [...document.querySelectorAll("html, .card")]
          .filter((box) => box.scrollWidth > box.clientWidth + 1)
          .map((box) => box.outerHTML.slice(0, 80)),
      );
      assert.deepEqual(cutOff, [], `${look} is wider than its window`);
    }
  }

  return {
    address,
    context,
    page,
    inspect,
    clicks: () => clicks,
    click: (name, role = "button") => press(page.getByRole(role, { name, exact: true }).first()),
    confirm: () => press(page.locator("dialog [value=yes]")),
    question: () => page.locator("dialog[open] #question").innerText(),
    cancel: () => press(page.locator("dialog [value=no]")),
    shows: (text) => page.getByText(text).filter({ visible: true }).first().waitFor(),
  };
}

async function close() {
  await browser.close();
  assert.deepEqual(faults, []);
}

export async function finish() {
  await close();
  process.exit(0);
}
