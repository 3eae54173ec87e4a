// The window beside the text.

import { Uri, ViewColumn, WebviewPanel, window } from "vscode";

export class Panel {
  private view: WebviewPanel | undefined;
  private body = "";

  constructor(private readonly media: Uri) {}

  reveal(): void {
    if (this.view) return this.view.reveal(undefined, true);
    const place = { viewColumn: ViewColumn.Beside, preserveFocus: true };
    const options = { enableScripts: true, localResourceRoots: [this.media] };
    this.view = window.createWebviewPanel("caliper.goals", "Goals", place, options);
    this.view.onDidDispose(() => (this.view = undefined));
    const { webview } = this.view;
    // The page is loaded anew whenever the panel comes back into sight.
    webview.onDidReceiveMessage(() => this.show(this.body));
    const address = (name: string) => webview.asWebviewUri(Uri.joinPath(this.media, name)).toString();
    const policy = `default-src 'none'; style-src ${webview.cspSource}; script-src ${webview.cspSource}`;
    webview.html = `<!doctype html><html lang="en"><head><meta charset="utf-8">
      <meta http-equiv="Content-Security-Policy" content="${policy}">
      <link rel="stylesheet" href="${address("panel.css")}">
      <script defer src="${address("panel.js")}"></script></head><body></body></html>`;
  }

  show(body: string): void {
    this.body = body;
    this.view?.webview.postMessage(body);
  }

  dispose(): void {
    this.view?.dispose();
  }
}
