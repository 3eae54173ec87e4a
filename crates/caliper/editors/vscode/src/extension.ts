// Connects the server, the panel and the commands.

import { ExtensionContext, Uri, commands, languages, window, workspace } from "vscode";

import { Panel } from "./panel";
import { Server, findCommand, run, setting } from "./server";
import { Stepper, proofEditor } from "./stepper";
import { replaceSymbols } from "./symbols";

let running: Server | undefined;

/** Writes the course out, but for the files that are there already, and opens its first chapter. */
async function openTutorial(context: ExtensionContext): Promise<void> {
  const command = await findCommand();
  if (!command) return;
  const folder = Uri.joinPath(
    workspace.workspaceFolders?.[0]?.uri ?? context.globalStorageUri,
    "caliper-course",
  );
  await run(command, ["examples", folder.fsPath]);
  await window.showTextDocument(Uri.file(Uri.joinPath(folder, "tutorial", "01_separation.cal").fsPath), {
    viewColumn: 1,
  });
}

export async function activate(context: ExtensionContext): Promise<void> {
  const server = (running = new Server());
  const panel = new Panel(Uri.joinPath(context.extensionUri, "media"));
  const stepper = new Stepper(server, panel);

  // Each step starts from where the last has ended, however quickly the keys are pressed.
  let last: Promise<unknown> = Promise.resolve();
  const inTurn = (work: () => unknown) => () => (last = last.then(work, work));
  const restart = inTurn(() => server.restart().finally(() => stepper.refresh()));

  let hasOpened = false;
  const follow = () => {
    if (proofEditor() && !hasOpened) panel.reveal();
    hasOpened ||= proofEditor() !== undefined;
    stepper.refresh();
  };

  const actions = {
    showGoals: () => panel.reveal(),
    next: inTurn(() => stepper.move(1)),
    previous: inTurn(() => stepper.move(-1)),
    into: inTurn(() => stepper.into()),
    out: inTurn(() => stepper.out()),
    tutorial: () => openTutorial(context),
    restart,
  };
  context.subscriptions.push(
    panel,
    stepper,
    ...Object.entries(actions).map(([name, action]) => commands.registerCommand(`caliper.${name}`, action)),
    window.onDidChangeActiveTextEditor(follow),
    window.onDidChangeTextEditorSelection(follow),
    languages.onDidChangeDiagnostics(follow),
    workspace.onDidChangeTextDocument((event) => {
      const editor = proofEditor();
      if (editor?.document !== event.document) return;
      if (setting("replaceSymbols", true)) replaceSymbols(editor, event, server.symbols);
      stepper.refresh();
    }),
    workspace.onDidChangeConfiguration((event) => {
      if (["caliper.path", "caliper.include"].some((name) => event.affectsConfiguration(name)))
        void restart();
      else stepper.refresh();
    }),
  );
  follow();
  await restart();
}

export async function deactivate(): Promise<void> {
  await running?.stop();
}
