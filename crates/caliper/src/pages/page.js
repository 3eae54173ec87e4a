const steps = [...document.querySelectorAll(".step")];
const panel = document.getElementById("goal-pane");
let current = -1;

function show(index) {
  if (index < 0 || index >= steps.length) return;
  steps[current]?.classList.remove("current");
  current = index;
  steps[index].classList.add("current");
  steps[index].scrollIntoView({ block: "nearest" });
  panel.replaceChildren(steps[index].nextElementSibling.content.cloneNode(true));
}

steps.forEach((step, index) => {
  step.addEventListener("click", () => show(index));
  step.addEventListener("focus", () => show(index));
});

document.addEventListener("keydown", (event) => {
  // Up and down scroll the page until a step has been chosen.
  const vertical = current >= 0 ? { ArrowDown: 1, ArrowUp: -1 } : {};
  const move = { ArrowRight: 1, ArrowLeft: -1, ...vertical }[event.key];
  if (!move || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  show(current + move);
});
