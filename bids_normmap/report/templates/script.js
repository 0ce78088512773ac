"use strict";

// As Python rounds, so that the page agrees with the terminal: an exact half goes to the even digit.
function fixed(value, digits) {
  const [kept, rest] = [value.toFixed(digits + 60).slice(0, -60), value.toFixed(digits + 60).slice(-60)];
  const cut = kept.replace(/\.$/, "");
  return /^50*$/.test(rest) && cut.at(-1) % 2 === 0 ? cut : value.toFixed(digits);
}

// D_RS: the chance that a spared region has a higher value than a resected one, ties counting half.
function drsOf(resected, spared) {
  let wins = 0;
  for (const kept of spared) {
    for (const removed of resected) wins += (1 + Math.sign(kept - removed)) / 2;
  }
  return wins / (spared.length * resected.length);
}

function showMarker(form, marker, ending) {
  const value = (box) => Number(box.dataset[marker]);
  const sum = (some) => some.reduce((total, box) => total + value(box), 0);
  const boxes = [...form.querySelectorAll("input")];
  const scored = boxes.filter((box) => box.dataset[marker]);
  const left = scored.filter((box) => !box.checked).sort((a, b) => value(b) - value(a));
  const [resected, spared] = [scored.filter((box) => box.checked), left.filter((box) => !box.indeterminate)];
  const drs = sum(scored) ? drsOf(resected.map(value), spared.map(value)) : NaN;
  const unscored = boxes.filter((box) => box.checked).length - resected.length;

  const [shown, caveat, highest, share] = ["drs", "caveat", "highest", "share"].map(
    (name) => form.elements[name + ending],
  );
  shown.dataset.value = drs;
  shown.textContent = Number.isNaN(drs) ? "n/a" : fixed(drs, 2);
  caveat.textContent = unscored ? `(leaves out ${unscored} ticked without a score)` : "";
  highest.textContent = sum(left) ? `${fixed(value(left[0]), 1)} (${left[0].getAttribute("aria-label")})` : "none";
  share.textContent = sum(scored) ? `${fixed(100 * (sum(left) / sum(scored)), 0)}%` : "n/a";
}

function whatIf(form) {
  showMarker(form, "abnormality", "");
  if (form.elements.drs_spikes) showMarker(form, "spikes", "_spikes");
}

for (const form of document.querySelectorAll(".what-if form")) {
  // In a plan no mark is unknown: what is not ticked is spared, as in `normmap plan`.
  const show = (isPlan) => {
    for (const box of form.querySelectorAll("[data-unknown]")) box.indeterminate = !isPlan;
    whatIf(form);
    const isTrial = [...form.querySelectorAll("input")].some((box) => box.checked !== box.defaultChecked);
    form.querySelector(".trial").hidden = !isTrial;
    form.querySelector(".ticked").textContent = isTrial ? "Tried" : "Resected";
  };
  // The bar of results must not cover the box that the keyboard is on.
  new ResizeObserver(([{ target }]) => form.style.setProperty("--bar", `${target.offsetHeight}px`)).observe(
    form.querySelector(".live"),
  );
  form.addEventListener("change", () => show(true));
  form.addEventListener("reset", () => setTimeout(show, 0, false));
  show(false);
}

function sortBy(table, heading, direction) {
  for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
  const isNumber = heading.classList.contains("n");
  const key = (row) => row.cells[heading.cellIndex].dataset.value ?? row.cells[heading.cellIndex].textContent;
  const order = (a, b) => (isNumber ? a - b : a.localeCompare(b, "en", { numeric: true }));
  const rows = [...table.tBodies[0].rows];
  rows.sort((a, b) => (key(a) === "") - (key(b) === "") || direction * order(key(a), key(b)));
  table.tBodies[0].append(...rows);
}

const orders = history.state ?? {};
// Each table's order is kept with this step of the browser's history, for Back.
for (const [number, table] of document.querySelectorAll(".sortable").entries()) {
  const headings = table.tHead.rows[0].cells;
  for (const heading of headings) {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    button.addEventListener("click", () => {
      const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      sortBy(table, heading, direction);
      orders[number] = [heading.cellIndex, direction];
      history.replaceState(orders, "");
    });
    heading.append(button);
  }
  const [column, direction] = orders[number] ?? [];
  if (headings[column]) sortBy(table, headings[column], direction);
}
addEventListener("hashchange", () => history.replaceState(orders, ""));

const articles = document.querySelectorAll("article");
for (const [number, heading] of document.querySelectorAll("h2, h3").entries()) {
  heading.id = `part-${number}`;
  const link = Object.assign(document.createElement("a"), { href: `#${heading.id}`, textContent: heading.textContent });
  if (heading.tagName === "H2")
    Object.assign(link, { className: "marked" }, articles.length === 1 && { textContent: "Result" });
  link.addEventListener("click", () => heading.closest("details")?.setAttribute("open", ""));
  document.querySelector(".contents").append(link);
}

// Paper shows what is folded.
let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open])")];
  for (const part of folded) part.open = true;
  // A button in a heading would be blank where the heading repeats on later pages.
  for (const button of document.querySelectorAll("th button"))
    button.after(
      Object.assign(document.createElement("span"), { className: "paper", textContent: button.textContent }),
    );
});
addEventListener("afterprint", () => {
  for (const part of folded) part.open = false;
  for (const copy of document.querySelectorAll("th .paper")) copy.remove();
});
