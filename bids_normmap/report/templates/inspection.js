// One choice of region, for the viewer, the charts and the traces of an exam.

async function inspect(root, { segments, cut }) {
  const data = JSON.parse(root.querySelector("script").textContent);
  const review = new Review(root.querySelector(".review"), data);
  review.show();
  if (!data.channels.length) return;

  const regionOf = (name) => data.regions.find((region) => region.name === name);
  const viewer = data.viewer && new Viewer(root.querySelector(".viewer"), data.viewer, (name) => regionOf(name).label);
  const traces = segments.length && new Traces(root.querySelector(".traces"), data, await Promise.all(segments.map(openSegment)), review);
  Object.assign(root.querySelector(".cut"), { hidden: !cut, textContent: `${cut} The output folder has them whole, as FIF files.` });
  for (const part of root.querySelectorAll(".traces > :not(.cut)")) part.hidden = !traces;

  const choice = named(root, "region");
  const options = [["all", "All channels"], ["out", "Channels left out"], ...data.regions.map(({ name, label }) => [`:${name}`, label])];
  choice.append(...options.map(([value, text]) => html("option", { value }, text)));

  function showCharts() {
    const region = regionOf(choice.value.slice(1));
    const own = data.channels.filter((channel) => region && channel.region === region.name);
    showBands(root.querySelector(".bands"), data.features, region, own);
    if (traces) showSpectrum(root.querySelector(".spectrum"), traces.segment, [region, ...own].flatMap((one) => one?.name ?? []), data.passband);
    return [region, own];
  }

  function show() {
    const [region, own] = showCharts();
    const count = own.filter(({ name }) => segments.some(({ used }) => used.includes(name))).length;
    const facts = [
      region?.abnormality != null && `abnormality ${region.abnormality.toFixed(1)}`,
      region?.spikes != null && `${region.spikes.toFixed(1)} spikes a minute`,
      count && `${count} channel${count > 1 ? "s" : ""}`,
    ];
    named(root, "chosen").textContent = region ? `${region.label}: ${facts.filter(Boolean).join(", ") || "no score"}` : "";
    const isOut = ({ name }) => segments.some(({ used }) => !used.includes(name));
    if (traces) traces.choose(choice.value === "out" ? data.channels.filter(isOut) : own.length ? own : data.channels);
    viewer?.choose(region?.name);
  }

  choice.addEventListener("change", show);
  named(root, "segment").addEventListener("change", showCharts);
  for (const button of root.closest("article").querySelectorAll("[data-region]")) {
    button.addEventListener("click", () => {
      choice.value = `:${button.dataset.region}`;
      show();
      choice.focus({ preventScroll: true });
      root.scrollIntoView();
    });
  }
  show();
  root.dataset.ready = "";
}

const allTraces = JSON.parse(document.getElementById("traces").textContent);
for (const root of document.querySelectorAll(".inspection")) inspect(root, allTraces[root.dataset.exam]);
