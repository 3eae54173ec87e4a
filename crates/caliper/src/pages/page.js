const steps = [...document.querySelectorAll(".step")];
const panel = document.getElementById("goal-pane");
let current;

/** The tactics that a step has found, if it is a search. */
function found(step) {
  const next = step.nextElementSibling.nextSibling;
  return next?.classList?.contains("found") ? next : null;
}

function show(step) {
  if (!step) return;
  current?.classList.remove("current");
  current = step;
  step.classList.add("current");
  panel.classList.remove("idle");
  panel.replaceChildren(step.nextElementSibling.content.cloneNode(true));
  step.scrollIntoView({ block: "nearest" });
}

function activate(step) {
  const inner = found(step);
  if (inner) {
    inner.hidden = !inner.hidden;
    step.setAttribute("aria-expanded", !inner.hidden);
  }
  show(step);
}

for (const step of steps) {
  if (found(step)) step.setAttribute("aria-expanded", false);
  step.addEventListener("click", () => activate(step));
  step.addEventListener("focus", () => step.matches(":focus-visible") && show(step));
}

document.addEventListener("keydown", (event) => {
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  if (event.key === "Enter" && current && !event.target.closest("a")) return activate(current);
  // Up and down scroll the page until a step has been chosen.
  const vertical = current ? { ArrowDown: 1, ArrowUp: -1 } : {};
  const move = { ArrowRight: 1, ArrowLeft: -1, ...vertical }[event.key];
  if (!move || event.target.closest("figure")) return;
  event.preventDefault();
  const visible = steps.filter((step) => !step.closest("[hidden]"));
  show(visible[visible.indexOf(current) + move]);
});
