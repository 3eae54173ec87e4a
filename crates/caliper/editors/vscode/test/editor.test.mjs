// Installs the packed extension in a real editor, and works on a guided proof there.
//
// CODE_SERVER is the editor's entry script, CALIPER the binary and CHROMIUM the browser. With SCREENSHOTS set to a
// folder, pictures in both themes go there.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import puppeteer from "puppeteer-core";

const { CODE_SERVER = "", CALIPER = "", CHROMIUM = "", SCREENSHOTS } = process.env;
const PATIENCE = 120_000;
const home = mkdtempSync(join(tmpdir(), "caliper-editor-"));
const course = join(home, "course");
const editor = [
  CODE_SERVER,
  "--user-data-dir",
  join(home, "data"),
  "--extensions-dir",
  join(home, "extensions"),
];
const env = {
  ...process.env,
  HOME: home,
  XDG_CONFIG_HOME: home,
  XDG_DATA_HOME: home,
  EXTENSIONS_GALLERY: "{}",
};

/** @param {object} more */
function configure(more) {
  const settings = {
    "telemetry.telemetryLevel": "off",
    "extensions.autoCheckUpdates": false,
    "chat.disableAIFeatures": true,
    "workbench.startupEditor": "none",
    "workbench.secondarySideBar.defaultVisibility": "hidden",
    "editor.minimap.enabled": false,
    "window.autoDetectColorScheme": true,
    ...more,
  };
  mkdirSync(join(home, "data", "User"), { recursive: true });
  writeFileSync(join(home, "data", "User", "settings.json"), JSON.stringify(settings));
}

/** @param {string} path */
function useCommand(path) {
  mkdirSync(join(home, "data", "Machine"), { recursive: true });
  writeFileSync(join(home, "data", "Machine", "settings.json"), JSON.stringify({ "caliper.path": path }));
}

/**
 * Waits until a text has all the parts.
 * @param {() => Promise<string> | string} read
 * @param {string[]} parts
 */
async function until(read, ...parts) {
  let text = "";
  for (const deadline = Date.now() + PATIENCE; Date.now() < deadline; await sleep(100)) {
    text = (await read()).replaceAll("\u00a0", " ");
    if (parts.every((part) => text.includes(part))) return text;
  }
  assert.fail(`${JSON.stringify(parts)} are not in:\n${text}`);
}

test("a guided proof is stepped, broken and mended", { timeout: 6 * PATIENCE }, async (context) => {
  configure({});
  useCommand(join(home, "missing"));
  execFileSync(CALIPER, ["examples", course]);
  execFileSync(process.execPath, [...editor, "--install-extension", "caliper.vsix"], { env });
  const quiet = ["--disable-telemetry", "--disable-update-check", "--disable-workspace-trust"];
  const server = spawn(
    process.execPath,
    [...editor, "--bind-addr", "127.0.0.1:0", "--auth", "none", ...quiet],
    { env },
  );
  let log = "";
  [server.stdout, server.stderr].forEach((stream) => stream.on("data", (data) => (log += data)));
  const offline = ["--disable-background-networking", "--disable-component-update", "--disable-quic"];
  const local = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1";
  const browser = await puppeteer.launch({
    executablePath: CHROMIUM,
    args: [...offline, local, ...(process.getuid?.() === 0 ? ["--no-sandbox"] : [])],
    defaultViewport: { width: 1560, height: 700 },
  });
  context.after(async () => {
    await browser.close();
    if (server.kill()) await once(server, "exit");
    rmSync(home, { recursive: true, force: true, maxRetries: 10 });
  });

  const address = (await until(() => log, "listening on http")).match(/http:\/\/127\.0\.0\.1:\d+/)?.[0];
  const page = await browser.newPage();
  const theme = (/** @type {string} */ value) =>
    page.emulateMediaFeatures([{ name: "prefers-color-scheme", value }]);
  const window = () => page.evaluate(() => document.body.innerText);
  /** @param {() => string} read */
  const inPanel = async (read) => {
    const frames = page.frames().filter((frame) => frame.url().includes("fake.html"));
    return (await Promise.all(frames.map((frame) => frame.evaluate(read).catch(() => "")))).join("");
  };
  const panel = () => inPanel(() => document.body.innerText);
  /** @param {import("puppeteer-core").KeyInput[]} keys */
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.down(key);
    for (const key of keys.reverse()) await page.keyboard.up(key);
  };
  /** @param {string} typed @param {string} offered */
  const pick = async (typed, offered) => {
    await press("F1");
    await page.waitForSelector(".quick-input-widget input", { visible: true, timeout: PATIENCE });
    await press("Backspace");
    await page.keyboard.type(typed);
    const first = () =>
      page.$eval(".quick-input-list .focused", (row) => row.textContent ?? "").catch(() => "");
    await until(first, offered);
    await press("Enter");
    await page.waitForSelector(".quick-input-widget input", { hidden: true, timeout: PATIENCE });
  };
  /** @param {string} name @param {string} text */
  const goTo = (name, text) => {
    const line =
      readFileSync(join(course, name), "utf8")
        .split("\n")
        .findIndex((line) => line.includes(text)) + 1;
    return pick(`:${line}`, String(line));
  };

  await theme("light");
  await page.goto(`${address}/?folder=${course}`, { timeout: PATIENCE });
  await until(window, "guided");
  await pick("guided/flips.cal", "flips.cal");
  await until(window, "To install Caliper");
  useCommand(CALIPER);
  await until(panel, "Put the cursor in a proof");
  await pick(">Notifications: Clear All", "Clear All");
  await press("Control", "b");

  await press("Alt", "ArrowDown");
  await until(panel, "flips_spec: 1 goal", "spec Coin true -∗ rwp flips");
  for (let step = 0; step < 4; step++) await press("Alt", "ArrowDown");
  await until(panel, "IH : ▷", "rwp flip\n", "now at true");
  await press("Alt", "ArrowDown");
  await until(
    () => inPanel(() => [...document.querySelectorAll(".changed")].map((part) => part.textContent).join()),
    "spec Coin b",
  );
  await press("Alt", "ArrowUp");
  await press("Alt", "ArrowUp");
  await until(() => inPanel(() => document.querySelector(".redex")?.textContent ?? ""), "flip");

  const background = () =>
    inPanel(
      () =>
        `${document.body.className} ${getComputedStyle(document.querySelector(".current") ?? document.body).strokeWidth}`,
    );
  for (const name of ["dark", "light"]) {
    await theme(name);
    await until(background, `vscode-${name}`, "2.5px");
    if (SCREENSHOTS) await sleep(1000).then(() => page.screenshot({ path: `${SCREENSHOTS}/${name}.png` }));
  }

  // With the coins falling opposite ways, the induction hypothesis no longer fits.
  await goTo("guided/flips.cal", "rwp-coupl-rand as");
  await press("End");
  await press("Backspace");
  await page.keyboard.type("\\not b", { delay: 50 });
  await until(window, "as b => ¬ b");
  await goTo("guided/flips.cal", "qed");
  await until(panel, "flips_spec: failed");
  await page.waitForSelector(".squiggly-error", { timeout: PATIENCE });
  await goTo("guided/flips.cal", "rwp-coupl-rand as");
  await press("End");
  for (let key = 0; key < 3; key++) await press("Backspace");
  await page.keyboard.type("b");
  await press("Escape");
  await goTo("guided/flips.cal", "qed");
  await until(panel, "flips_spec: proved");
  await page.waitForSelector(".squiggly-error", { hidden: true, timeout: PATIENCE });

  const markup = "<b class='changed'>x</b>";
  writeFileSync(
    join(course, "cell.cal"),
    `\nlemma l (c : loc) : inv "${markup}" true ∗ c ↦ 1 ⊢ rwp !c {v, v = 1}\nproof\n  auto\nqed\n`,
  );
  await pick(join(course, "cell.cal"), "cell.cal");
  await until(panel, "Put the cursor in a proof");
  await press("Alt", "ArrowDown");
  await until(panel, "l: 1 goal", markup);
  await press("Alt", "i");
  await until(panel, "Inside the search: step 0 of 3");
  await press("Alt", "ArrowDown");
  await until(panel, "Inside the search: step 1 of 3", "c ↦ 1");
  await press("Alt", "o");
  await until(panel, "l: no goals");
  await press("Control", ".");
  await until(window, "Replace `auto` with the script");
  await press("Enter");
  await until(window, "rwp-steps");

  await pick(">Caliper: Open the Tutorial", "Tutorial");
  await until(window, "Chapter 1. Separation");
});
