// A region's band power against the normal range, and its spectrum.

const FRAME = { width: 480, height: 230, left: 52, right: 470, top: 10, bottom: 190 };
const linear = (low, high, from, to) => (value) => rounded(from + ((value - low) / (high - low)) * (to - from), 1);
const minus = (value) => String(value).replace("-", "−");

function showChart(
  figure,
  text,
  [across, up],
  parts,
  axes = `M${FRAME.left} ${FRAME.top}V${FRAME.bottom}H${FRAME.right}`,
) {
  const { width, height, left, right, top, bottom } = FRAME;
  const titles = [
    svg("text", { x: (left + right) / 2, y: height - 4, "text-anchor": "middle" }, across),
    svg("text", { transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, up),
    svg("path", { d: axes, class: "axis" }),
  ];
  figure.querySelector("svg")?.remove();
  figure.prepend(
    svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": text }, ...parts, ...titles),
  );
}

const tickBelow = (x, text) => svg("text", { x, y: FRAME.bottom + 16, "text-anchor": "middle" }, text);
const tickBeside = (y, text) => svg("text", { x: FRAME.left - 6, y: y + 4, "text-anchor": "end" }, minus(text));

function showBands(figure, features, region, channels) {
  figure.hidden = !region?.z.some((z) => z !== null);
  if (figure.hidden) return;
  const all = [region, ...channels].flatMap(({ z }) => z).filter((z) => z !== null);
  const reach = Math.max(4, 2 * Math.ceil(Math.max(...all.map(Math.abs)) / 2 + 0.1));
  const x = linear(-0.5, features.length - 0.5, FRAME.left, FRAME.right);
  const y = linear(-reach, reach, FRAME.bottom, FRAME.top);
  const shade = (z) =>
    svg("rect", { x: FRAME.left, width: FRAME.right - FRAME.left, y: y(z), height: y(-z) - y(z), class: "normal" });
  const dots = ({ z }, r, kind) =>
    z.flatMap((one, at) => (one === null ? [] : svg("circle", { cx: x(at), cy: y(one), r, class: kind })));
  const isFew = features.length <= 8;
  const values = region.z.flatMap((z, at) =>
    isFew && z !== null ? svg("text", { x: x(at) + 9, y: y(z) + 4 }, minus(z.toFixed(1))) : [],
  );
  const every = isFew ? 1 : Math.ceil(features.length / 5);
  const said = features.map((name, at) => `${name} ${region.z[at]?.toFixed(1) ?? "unknown"}`);
  showChart(
    figure,
    `${region.label}, z by band: ${said.join(", ")}`,
    ["", "z: SDs from the normal mean"],
    [
      shade(1.96),
      shade(1),
      ...channels.flatMap((channel) => dots(channel, 2.5, "channel")),
      ...dots(region, isFew ? 5.5 : 2.5, "region"),
      ...values,
      ...features.flatMap((name, at) => (at % every ? [] : tickBelow(x(at), name))),
      ...[-1, -0.5, 0, 0.5, 1].map((share) => tickBeside(y(share * reach), share * reach)),
    ],
  );
}

// The spectra are in tenths of a dB, by name.
function showSpectrum(figure, { frequencies, spectra }, names, [lowest, highest]) {
  const own = names.filter((name) => spectra.has(name)).map((name) => spectra.get(name));
  figure.hidden = !own.length;
  if (figure.hidden) return;
  const bins = frequencies.flatMap((hz, bin) => (hz >= lowest && hz <= highest ? bin : []));
  const median = frequencies.map(
    (_, bin) => [...spectra.values()].map((row) => row[bin]).sort((a, b) => a - b)[spectra.size >> 1],
  );
  const all = [median, ...own].flatMap((row) => bins.map((bin) => row[bin] / 100));
  const [low, high] = [Math.floor(Math.min(...all)), Math.ceil(Math.max(...all))];
  const x = linear(0, highest, FRAME.left, FRAME.right);
  const y = linear(low, high, FRAME.bottom, FRAME.top);
  const line = (row, kind) =>
    svg("polyline", {
      points: bins.map((bin) => `${x(frequencies[bin])},${y(row[bin] / 100)}`).join(" "),
      class: kind,
    });
  const powers = Array.from({ length: high - low + 1 }, (_, at) => low + at);
  const step = 10 * Math.ceil(highest / 50); // Hz
  showChart(
    figure,
    `Spectra of ${names.join(", ")}`,
    ["Frequency (Hz)", "Power (dB)"],
    [
      line(median, "median"),
      ...own.map((row) => line(row, "own")),
      ...powers
        .filter((power) => powers.length < 9 || power % 2 === 0)
        .map((power) => tickBeside(y(power), 10 * power)),
      ...Array.from({ length: Math.ceil(highest / step) }, (_, at) => tickBelow(x(at * step), at * step)),
    ],
  );
}
