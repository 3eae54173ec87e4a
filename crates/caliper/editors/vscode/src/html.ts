// The contents of the goal panel. Whatever comes from a user's file goes through `escape`.

import { Goal, Goals, Inside, View } from "./protocol";

/** How many lines of a found script are shown on each side of the present one. */
const CONTEXT = 3;

function escape(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

function element(tag: string, kind: string, text: string): string {
  return `<${tag} class="${escape(kind)}">${escape(text)}</${tag}>`;
}

export function note(text: string): string {
  return element("p", "note", text);
}

function goal({ pieces }: Goal): string {
  return `<pre class="goal">${pieces.map(({ role, text }) => element("span", role, text)).join("")}</pre>`;
}

/** The server has escaped the labels of the picture. Its colours come from the editor's theme. */
function picture({ model }: View): string {
  if (!model) return "";
  const caption = model.state === null ? model.title : `${model.title}; now at ${model.state}`;
  const svg = model.svg.replace(/<style>.*?<\/style>/s, "");
  return `<figure>${svg}${element("figcaption", "", caption)}</figure>`;
}

function proof(view: View): string {
  const count = view.goals.length === 1 ? "1 goal" : `${view.goals.length || "no"} goals`;
  const outside = view.waiting > 0 ? `, and ${view.waiting} outside the braces` : "";
  const heading = element("h2", "", `${view.lemma ?? ""}: ${count}${outside}`);
  return heading + view.goals.map(goal).join("") + picture(view);
}

export function goals(answer: Goals): string {
  const { pending, lemma, reports, result } = answer;
  if (pending) return note("Checking…");
  const said = reports.map(({ severity, text }) => element("pre", severity, text)).join("");
  if (result) return element("h2", result.status, `${result.name}: ${result.status}`) + said;
  return said + (lemma === null ? note("Put the cursor in a proof to see its goals.") : proof(answer));
}

/** The state after `taken` of the tactics that a search has found. */
export function inside({ script, declarations, before, steps }: Inside, taken: number): string {
  const step = steps[taken - 1];
  const [start, end] = step ? [step.start, step.end] : [0, 0];
  const above = script
    .slice(0, start)
    .split("\n")
    .slice(-CONTEXT - 1);
  const below = script.slice(end).split("\n", CONTEXT + 1);
  const lines =
    escape(above.join("\n")) + element("mark", "", script.slice(start, end)) + escape(below.join("\n"));
  const declared = declarations !== null && taken === 0 ? element("pre", "script", declarations) : "";
  const position = note(`Inside the search: step ${taken} of ${steps.length}`);
  return `${position}${declared}<pre class="script">${lines}</pre>${proof(step ?? before)}`;
}
