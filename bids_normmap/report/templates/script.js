
"use strict";

// D_RS: the chance that a spared region is more abnormal than a resected one, ties counting half.
function whatIf(form) {
  const boxes = [...form.querySelectorAll("input")].filter((box) => !box.indeterminate);
  const resected = boxes.filter((box) => box.checked);
  const spared = boxes.filter((box) => !box.checked);
  const sum = (some) => some.reduce((total, box) => total + Number(box.value), 0);
  let wins = 0;
  for (const kept of spared) {
    for (const removed of resected) wins += (1 + Math.sign(kept.value - removed.value)) / 2;
  }
  const drs = wins / (spared.length * resected.length);
  const { drs: shown, highest, share } = form.elements;
  shown.dataset.value = drs;
  shown.textContent = Number.isNaN(drs) ? "n/a" : drs.toFixed(2);
  const top = spared[0]; // the rows are in order
  highest.textContent = top ? `${Number(top.value).toFixed(1)} (${top.getAttribute("aria-label")})` : "none";
  share.textContent = `${Math.round((100 * sum(spared)) / sum(boxes))}%`;
}

for (const form of document.forms) {
  const start = () => {
    for (const box of form.querySelectorAll("[data-unknown]")) box.indeterminate = true;
    whatIf(form);
  };
  form.addEventListener("change", () => whatIf(form));
  form.addEventListener("reset", () => setTimeout(start));
  start();
}

function sortBy(table, heading) {
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
  const isNumber = heading.classList.contains("n");
  const key = (row) => row.cells[heading.cellIndex].dataset.value ?? row.cells[heading.cellIndex].textContent;
  const order = (a, b) => (isNumber ? a - b : a.localeCompare(b, "en", { numeric: true }));
  const rows = [...table.tBodies[0].rows];
  rows.sort((a, b) => (key(a) === "") - (key(b) === "") || direction * order(key(a), key(b)));
  table.tBodies[0].append(...rows);
}

for (const table of document.querySelectorAll(".sortable")) {
  for (const heading of table.tHead.rows[0].cells) {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    button.addEventListener("click", () => sortBy(table, heading));
    heading.append(button);
  }
}
