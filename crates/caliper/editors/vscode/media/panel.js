// Shows what the extension sends. Loading a new page for each step would flicker, and lose quick steps.

/* global acquireVsCodeApi */
window.addEventListener("message", ({ data }) => {
  if (typeof data === "string") document.body.innerHTML = data;
});
acquireVsCodeApi().postMessage("ready");
