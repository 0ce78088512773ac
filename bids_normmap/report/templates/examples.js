// The table of spikes: single ones amid their neighbouring channels, and the reviewer's verdict.

function showExample(figure, name, { source, onset, span, traces }) {
  const { left, right, top, bottom } = FRAME;
  const spacing = (bottom - top) / (traces.length + 1);
  const largest = Math.max(1, ...traces.flatMap(([, values]) => values.map(Math.abs)));
  const bar = Number(largest.toPrecision(1));
  const x = linear(...span, left + 20, right);
  const parts = traces.flatMap(([near, values], row) => {
    const y = linear(0, largest, top + (row + 1) * spacing, top + row * spacing);
    const time = (at) => span[0] + ((span[1] - span[0]) * at) / (values.length - 1);
    const points = values.map((value, at) => `${x(time(at))},${y(value)}`).join(" ");
    return [
      svg("polyline", { points, class: near === name ? "own" : "near" }),
      svg("text", { x: 0, y: y(0) + 4 }, near),
    ];
  });
  const scale = svg("path", { d: `M${right + 5} ${bottom}v${(-spacing * bar) / largest}`, class: "axis" });
  const ticks = [-0.2, 0, 0.2, 0.4].map((time) => tickBelow(x(time), minus(time)));
  const text = `${name} at ${onset.toFixed(2)} s of ${source}, with its neighbours. The bar is ${bar} µV; positive is up.`;
  showChart(
    figure,
    text,
    ["Seconds from the peak", ""],
    [...parts, scale, ...ticks],
    `M${left + 20} ${bottom}H${right}`,
  );
  figure.querySelector("figcaption").textContent = text;
  figure.hidden = false;
  figure.focus();
}

function connectSpikes(section, data, review) {
  for (const cell of section.querySelectorAll("[data-examples-of]")) {
    const name = cell.dataset.examplesOf;
    for (const example of (data.examples[name] ?? []).toSorted((a, b) => a.onset - b.onset)) {
      const time = `${example.onset.toFixed(1)} s`;
      const button = html("button", { type: "button", class: "link", "aria-label": `${name} at ${time}` }, time);
      button.addEventListener("click", () => showExample(section.querySelector(".example"), name, example));
      cell.append(button);
    }
  }
  const tick = () => {
    for (const box of section.querySelectorAll("[data-spikes-of]")) {
      const channel = data.channels.find(({ name }) => name === box.dataset.spikesOf);
      if (channel) review.connect(box, channel, "spikes", channel.areSpikes);
      else box.hidden = true;
    }
  };
  review.listeners.push(tick);
  tick();
}
