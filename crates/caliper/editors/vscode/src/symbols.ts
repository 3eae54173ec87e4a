// Turns `\later` into `▷` as one types.

import { Position, Range, TextDocumentChangeEvent, TextEditor } from "vscode";

/** A backslash after a slash is the ASCII for `∧`. */
const ESCAPE = /(?<!\/)\\([A-Za-z]+)/g;

/** The names on the line of a keystroke that are complete. One that ends with it may still grow into another. */
function finished(editor: TextEditor, typed: Position, symbols: Map<string, string>): [Range, string][] {
  const found = [...editor.document.lineAt(typed).text.matchAll(ESCAPE)];
  return found.flatMap(({ 1: name = "", index }) => {
    const range = new Range(typed.line, index, typed.line, index + 1 + name.length);
    const mayGrow = [...symbols.keys()].some((other) => other !== name && other.startsWith(name));
    const symbol = symbols.get(name);
    const isOpen = mayGrow && range.end.character === typed.character + 1;
    return symbol === undefined || isOpen || index > typed.character ? [] : [[range, symbol]];
  });
}

/** An edit that a later keystroke overtakes is refused; the event of that keystroke then makes it again. */
export function replaceSymbols(
  editor: TextEditor,
  event: TextDocumentChangeEvent,
  symbols: Map<string, string>,
) {
  const keystrokes = event.contentChanges.filter(({ text }) => text !== "" && text.trim().length <= 2);
  const typed = keystrokes[0]?.range.start;
  // Undoing a replacement must not make it again.
  if (!typed || event.reason !== undefined) return;
  const edits = finished(editor, typed, symbols);
  if (edits.length > 0)
    editor.edit((edit) => edits.forEach(([range, symbol]) => edit.replace(range, symbol)));
}
