// One choice of region, for the viewer, the charts and the traces of an exam.

async function inspect(root, { segments, cut }) {
  const data = JSON.parse(root.querySelector("script").textContent);
  const review = new Review(
    root.querySelector(".review"),
    data,
    segments.flatMap(({ used }) => used),
  );
  review.show();
  const spikes = root.closest("article").querySelector(".spikes");
  if (spikes) connectSpikes(spikes, data, review);
  if (!data.channels.length) return;

  const regionOf = (name) => data.regions.find((region) => region.name === name);
  const viewer = data.viewer && new Viewer(root.querySelector(".viewer"), data.viewer, (name) => regionOf(name).label);
  const traces =
    segments.length &&
    new Traces(root.querySelector(".traces"), data, await Promise.all(segments.map(openSegment)), review);
  Object.assign(root.querySelector(".cut"), {
    hidden: !cut,
    textContent: `${cut} The output folder has them whole, as FIF files.`,
  });
  for (const part of root.querySelectorAll(".traces > :not(.cut)")) part.hidden = !traces;

  const choice = named(root, "region");
  choice.append(
    html("option", { value: "" }, "No region"),
    ...data.regions.map(({ name, label }) => html("option", { value: name }, label)),
  );
  choice.closest(".controls").hidden = !data.regions.length;
  const [marker, lead] = data.lead ?? [];
  if (regionOf(lead)) {
    choice.value = lead;
    if (data.viewer?.scales[marker]) named(root, "marker").value = marker;
  }

  function showCharts() {
    const region = regionOf(choice.value);
    const own = data.channels.filter((channel) => region && channel.region === region.name);
    showBands(root.querySelector(".bands"), data.features, region, own);
    if (traces)
      showSpectrum(
        root.querySelector(".spectrum"),
        traces.segment,
        [region, ...own].flatMap((one) => one?.name ?? []),
        data.passband,
      );
    return [region, own];
  }

  function show(isPicked) {
    const [region, own] = showCharts();
    const count = own.filter(({ name }) => segments.some(({ used }) => used.includes(name))).length;
    const facts = [
      region?.abnormality != null && `abnormality ${region.abnormality.toFixed(1)}`,
      region?.spikes != null && `${region.spikes.toFixed(1)} spikes a minute`,
      count && `${count} channel${count > 1 ? "s" : ""}`,
    ];
    named(root, "chosen").textContent = region
      ? `${region.label}: ${facts.filter(Boolean).join(", ") || "no score"}`
      : "";
    if (traces) traces.choose(own, isPicked);
    viewer?.choose(region?.name, isPicked);
  }

  choice.addEventListener("change", () => show(true));
  named(root, "segment").addEventListener("change", showCharts);
  for (const button of root.closest("article").querySelectorAll("[data-region]")) {
    button.addEventListener("click", () => {
      choice.value = button.dataset.region;
      show(true);
      choice.focus({ preventScroll: true });
      root.scrollIntoView();
    });
  }
  show(false);
  root.dataset.ready = "";
}

const allTraces = JSON.parse(document.getElementById("traces").textContent);
for (const root of document.querySelectorAll(".inspection")) inspect(root, allTraces[root.dataset.exam]);
