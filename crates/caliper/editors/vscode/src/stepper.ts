// Keeps the panel at the cursor, and moves the cursor from tactic to tactic.

import * as vscode from "vscode";
import { Range } from "vscode-languageclient/node";

import * as html from "./html";
import { Panel } from "./panel";
import { GOALS, INSIDE, Inside, STEP } from "./protocol";
import { Server, setting } from "./server";

/** How long to wait, in milliseconds, for the cursor to rest and for a check to come further. */
const REST = 30;
const RETRY = 400;

/** A search that has been stepped into. It is left when the cursor or the text moves. */
interface Opened {
  found: Inside;
  taken: number;
  place: string;
}

function placeOf({ document, selection }: vscode.TextEditor): string {
  return `${document.uri.toString()} ${document.version} ${document.offsetAt(selection.active)}`;
}

function rangeOf({ start, end }: Range): vscode.Range {
  return new vscode.Range(start.line, start.character, end.line, end.character);
}

function paramsOf({ document, selection }: vscode.TextEditor) {
  const position = { line: selection.active.line, character: selection.active.character };
  return {
    textDocument: { uri: document.uri.toString() },
    position,
    width: setting("goalWidth", 64),
    model: true,
  };
}

function moveTo(editor: vscode.TextEditor, step: Range): void {
  const range = rangeOf(step);
  editor.selection = new vscode.Selection(range.end, range.end);
  editor.revealRange(range, vscode.TextEditorRevealType.InCenterIfOutsideViewport);
}

export function proofEditor(): vscode.TextEditor | undefined {
  const editor = vscode.window.activeTextEditor;
  const isServed = ["file", "untitled"].includes(editor?.document.uri.scheme ?? "");
  return isServed && editor?.document.languageId === "caliper" ? editor : undefined;
}

export class Stepper {
  private opened: Opened | undefined;
  private timer: NodeJS.Timeout | undefined;
  private asking = new vscode.CancellationTokenSource();
  private readonly current = vscode.window.createTextEditorDecorationType({
    backgroundColor: new vscode.ThemeColor("editor.wordHighlightBackground"),
  });

  constructor(
    private readonly server: Server,
    private readonly panel: Panel,
  ) {}

  /** Brings the panel up to date, soon. */
  refresh(delay = REST): void {
    clearTimeout(this.timer);
    this.asking.cancel();
    const { token } = (this.asking = new vscode.CancellationTokenSource());
    // A request fails when an edit or a later request has overtaken it, and each of those refreshes again.
    this.timer = setTimeout(() => void this.update(token).catch(() => undefined), delay);
  }

  private openedIn(editor: vscode.TextEditor): Opened | undefined {
    if (this.opened?.place !== placeOf(editor)) this.opened = undefined;
    return this.opened;
  }

  private async update(token: vscode.CancellationToken): Promise<void> {
    const [editor, client] = [proofEditor(), this.server.client];
    if (!client) return this.panel.show(html.note("The caliper command is not running."));
    if (!editor) return;
    const opened = this.openedIn(editor);
    if (opened) {
      editor.setDecorations(this.current, [rangeOf(opened.found.range)]);
      return this.panel.show(html.inside(opened.found, opened.taken));
    }
    const answer = await client.sendRequest(GOALS, paramsOf(editor), token);
    if (token.isCancellationRequested) return;
    editor.setDecorations(this.current, answer.step ? [rangeOf(answer.step)] : []);
    this.panel.show(html.goals(answer));
    if (answer.pending) this.refresh(RETRY);
  }

  async move(by: 1 | -1): Promise<void> {
    const editor = proofEditor();
    if (!editor) return;
    const opened = this.openedIn(editor);
    if (opened && opened.taken + by >= 0 && opened.taken + by <= opened.found.steps.length) {
      opened.taken += by;
    } else {
      this.opened = undefined;
      const step = await this.server.client?.sendRequest(STEP, { ...paramsOf(editor), backwards: by < 0 });
      if (step) moveTo(editor, step);
    }
    this.refresh();
  }

  async into(): Promise<void> {
    const editor = proofEditor();
    if (!editor || this.openedIn(editor)) return;
    const found = await this.server.client?.sendRequest(INSIDE, paramsOf(editor)).catch(() => null);
    if (!found) {
      vscode.window.setStatusBarMessage("This proof has no auto, done or steps to open from here.", 5000);
      return;
    }
    moveTo(editor, found.range);
    this.opened = { found, taken: 0, place: placeOf(editor) };
    this.refresh();
  }

  out(): void {
    this.opened = undefined;
    this.refresh();
  }

  dispose(): void {
    clearTimeout(this.timer);
    this.current.dispose();
  }
}
