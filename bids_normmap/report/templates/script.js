
"use strict";

// D_RS: the chance that a spared region has a higher value than a resected one, ties counting half.
function showMarker(form, marker, ending) {
  const value = (box) => Number(box.dataset[marker]);
  const boxes = [...form.querySelectorAll("input")].filter((box) => !box.indeterminate && box.dataset[marker]);
  const resected = boxes.filter((box) => box.checked);
  const spared = boxes.filter((box) => !box.checked).sort((a, b) => value(b) - value(a));
  const sum = (some) => some.reduce((total, box) => total + value(box), 0);
  let wins = 0;
  for (const kept of spared) {
    for (const removed of resected) wins += (1 + Math.sign(value(kept) - value(removed))) / 2;
  }
  const drs = sum(boxes) ? wins / (spared.length * resected.length) : NaN;
  const [shown, highest, share] = ["drs", "highest", "share"].map((name) => form.elements[name + ending]);
  shown.dataset.value = drs;
  shown.textContent = Number.isNaN(drs) ? "n/a" : drs.toFixed(2);
  const top = spared[0];
  highest.textContent = sum(spared) ? `${value(top).toFixed(1)} (${top.getAttribute("aria-label")})` : "none";
  share.textContent = sum(boxes) ? `${Math.round((100 * sum(spared)) / sum(boxes))}%` : "n/a";
}

function whatIf(form) {
  showMarker(form, "abnormality", "");
  if (form.elements.drs_spikes) showMarker(form, "spikes", "_spikes");
}

for (const form of document.querySelectorAll(".what-if form")) {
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
