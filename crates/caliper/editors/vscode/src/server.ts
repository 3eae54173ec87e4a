// Finds the `caliper` command, and runs its language server.

import { execFile } from "node:child_process";
import { homedir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { commands, window, workspace } from "vscode";
import { LanguageClient } from "vscode-languageclient/node";

export const run = promisify(execFile);

export function setting<T>(name: string, otherwise: T): T {
  return workspace.getConfiguration("caliper").get(name, otherwise);
}

/** The command that runs, or nothing after telling the user how to get one. */
export async function findCommand(): Promise<string | undefined> {
  const wanted = setting("path", "caliper").replace(/^~(?=[/\\])/, homedir());
  // An editor that was started from the desktop may not have Cargo's folder on its path.
  const candidates = wanted === "caliper" ? [wanted, join(homedir(), ".cargo", "bin", wanted)] : [wanted];
  for (const command of candidates) {
    const answer = await run(command, ["--version"], { timeout: 30_000 }).catch(() => undefined);
    if (answer?.stdout.startsWith("caliper ")) return command;
  }
  const advice =
    `Cannot run "${wanted}". To install Caliper, run "cargo install --locked --path crates/caliper" ` +
    `in its source folder. If you have it already, put its path in the setting caliper.path.`;
  void window.showErrorMessage(advice, "Open Settings", "Try Again").then((choice) => {
    if (choice === "Open Settings") commands.executeCommand("workbench.action.openSettings", "caliper.path");
    if (choice === "Try Again") commands.executeCommand("caliper.restart");
  });
  return undefined;
}

export class Server {
  client: LanguageClient | undefined;
  private readonly output = window.createOutputChannel("Caliper");

  async restart(): Promise<void> {
    await this.stop();
    const command = await findCommand();
    if (!command) return;
    const args = ["lsp", ...setting<string[]>("include", []).flatMap((folder) => ["-I", folder])];
    const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "caliper" }));
    const options = { documentSelector, outputChannel: this.output };
    const client = new LanguageClient("caliper", "Caliper", { command, args }, options);
    await client.start();
    this.client = client;
  }

  async stop(): Promise<void> {
    const client = this.client;
    this.client = undefined;
    if (client?.isRunning()) await client.stop();
  }

  /** What to type after a backslash for each symbol. */
  get symbols(): Map<string, string> {
    const offered = this.client?.initializeResult?.capabilities.experimental as
      { symbols?: object } | undefined;
    return new Map(Object.entries(offered?.symbols ?? {}));
  }
}
