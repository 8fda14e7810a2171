// Pointing at a component, or tabbing to it, picks out its callers and callees.
for (const type of ["mouseover", "mouseout", "focusin", "focusout"]) {
  document.addEventListener(type, (event) => {
    const graph = event.target.closest?.(".graph");
    if (!graph) return;
    const name = event.type.endsWith("out") ? undefined : event.target.closest(".node")?.dataset.name;
    const near = new Set([name]);
    for (const edge of graph.querySelectorAll(".edge")) {
      const { caller, callee } = edge.dataset;
      if (edge.classList.toggle("picked", caller === name || callee === name)) near.add(caller).add(callee);
    }
    for (const node of graph.querySelectorAll(".node")) node.classList.toggle("picked", near.has(node.dataset.name));
    graph.classList.toggle("picking", name !== undefined);
  });
}

// Fonts differ in width, so a long name is squeezed once it can be measured.
const fitNames = () => {
  for (const label of document.querySelectorAll(".node text")) {
    const room = label.parentElement.querySelector("rect").width.baseVal.value - 10;
    if (label.getComputedTextLength() > room) {
      label.setAttribute("textLength", room);
      label.setAttribute("lengthAdjust", "spacingAndGlyphs");
    }
  }
};
fitNames();
document.addEventListener("toggle", fitNames, true);
