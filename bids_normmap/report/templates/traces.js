// A page of traces, with the controls to review each channel and any stretch of time.

const ROWS = 16;
const ROW_HEIGHT = 36; // pixels
const ALONE = 6; // rows that one channel alone takes
const WIDTH = 1000; // of a trace's own coordinates
const SDS_A_ROW = 7;
const REACH = 3; // rows to either side, beyond which a trace is cut off, and says so

async function openSegment(segment) {
  const byName = async (names, text) =>
    new Map((await unpackRows(text, names.length)).map((row, at) => [names[at], row]));
  return {
    ...segment,
    signals: await byName(segment.names, segment.signal),
    spectra: await byName(segment.spectraOf, segment.spectra),
  };
}

const lengthOf = ({ signals, rate }) => signals.values().next().value.length / rate;

class Traces {
  constructor(root, data, segments, review) {
    Object.assign(this, { root, data, segments, review, ofRegion: [], start: 0, first: 0, gain: 1 });
    this.rows = root.querySelector(".rows");
    named(root, "segment").append(...segments.map(({ number }, at) => html("option", { value: at }, number)));
    const groups = { all: "All", region: "Of the chosen region", out: "Those left out" };
    const options = [...Object.entries(groups), ...data.channels.map(({ name }) => [`:${name}`, `${name} alone`])];
    named(root, "channels").append(...options.map(([value, text]) => html("option", { value }, text)));
    named(root, "seconds").value = matchMedia("(max-width: 44rem)").matches ? 5 : 10;
    const choices = {
      channels: () => (this.first = 0),
      seconds: () => {},
      jump: () => this.jump(named(root, "jump").valueAsNumber),
    };
    const actions = {
      earlier: () => this.move(-this.seconds),
      later: () => this.move(this.seconds),
      above: () => (this.first = Math.max(this.first - ROWS, 0)),
      below: () => (this.first += this.first + ROWS < this.shown.length ? ROWS : 0),
      smaller: () => (this.gain = Math.max(this.gain / 2, 1 / 64)),
      larger: () => (this.gain = Math.min(this.gain * 2, 16)),
      whole: () => this.select(this.segment.onset, this.segment.onset + this.segment.duration),
      reject: () => this.decide("bad"),
      restore: () => this.decide("good"),
    };
    for (const [name, act] of Object.entries({ ...actions, ...choices })) {
      named(root, name).addEventListener(name in actions ? "click" : "change", () => {
        named(root, "problem").textContent = "";
        act();
        this.draw();
      });
    }
    named(root, "segment").addEventListener("change", () => {
      this.start = this.first = 0;
      this.select("", "");
      this.draw();
    });
    for (const name of ["from", "to"]) named(root, name).addEventListener("input", () => this.shade());
    this.rows.addEventListener("keydown", (event) => {
      const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!direction) return;
      event.preventDefault();
      this.move(direction * this.seconds);
      this.draw();
      this.rows.focus({ preventScroll: true });
    });
    this.rows.addEventListener("pointerdown", (event) => this.drag(event));
    review.listeners.push(() => this.draw());
  }

  get segment() {
    return this.segments[named(this.root, "segment").value];
  }

  get seconds() {
    return Number(named(this.root, "seconds").value);
  }

  get length() {
    return lengthOf(this.segment);
  }

  get shown() {
    const choice = named(this.root, "channels").value;
    const isOut = ({ name }) => !this.segment.used.includes(name);
    const { channels } = this.data;
    const groups = { all: channels, region: this.ofRegion, out: channels.filter(isOut) };
    return (groups[choice] ?? channels.filter(({ name }) => `:${name}` === choice)).filter(({ name }) =>
      this.segment.signals.has(name),
    );
  }

  get height() {
    return ROW_HEIGHT * (named(this.root, "channels").value.startsWith(":") ? ALONE : 1);
  }

  get selection() {
    return ["from", "to"].map((name) => named(this.root, name).valueAsNumber);
  }

  choose(ofRegion, isPicked) {
    Object.assign(this, { ofRegion, first: 0 });
    if (isPicked) named(this.root, "channels").value = ofRegion.length ? "region" : "all";
    this.draw();
  }

  // To a time of this recording, in whichever of its segments has it.
  jump(time) {
    const own = this.segments.filter(({ source }) => source === this.segment.source);
    const found = own.find((one) => time >= one.onset && time < one.onset + lengthOf(one));
    if (found) {
      named(this.root, "segment").value = this.segments.indexOf(found);
      named(this.root, "segment").dispatchEvent(new Event("change"));
      this.start = Math.floor(time - found.onset);
    } else if (!Number.isNaN(time)) {
      const spans = own.map((one) => `${rounded(one.onset)} to ${rounded(one.onset + lengthOf(one))} s`);
      named(this.root, "problem").textContent = `Of this recording, the page has only ${spans.join(", and ")}.`;
    }
  }

  move(seconds) {
    if (this.start + seconds < this.length) this.start = Math.max(this.start + seconds, 0);
  }

  select(start, stop) {
    [named(this.root, "from").value, named(this.root, "to").value] = [start, stop].map(
      (time) => time && rounded(time, 3),
    );
  }

  drag(event) {
    const box = event.target.closest(".trace")?.getBoundingClientRect();
    if (!box) return;
    const timeAt = ({ clientX }) => {
      const into = this.start + clamp((clientX - box.left) / box.width, 0, 1) * this.seconds;
      return this.segment.onset + Math.min(rounded(into, 1), this.length);
    };
    this.rows.setPointerCapture(event.pointerId);
    this.rows.onpointermove = (moved) => {
      this.select(...[timeAt(event), timeAt(moved)].sort((a, b) => a - b));
      this.shade();
    };
    this.rows.onlostpointercapture = () => (this.rows.onpointermove = null);
  }

  decide(status) {
    const [start, stop] = this.selection;
    const isValid = start >= 0 && stop - start >= 0.001;
    const advice = "First choose a stretch: drag across the traces, or type its start and end.";
    const problem = isValid ? this.review.setStretch(this.segment.source, start, stop, status) : advice;
    named(this.root, "problem").textContent = problem;
    if (!problem) this.select("", "");
  }

  draw() {
    const { segment, shown, first } = this;
    const page = shown.slice(first, first + ROWS);
    const spacing = Number(
      ((SDS_A_ROW * segment.usual * Math.sqrt(this.height / ROW_HEIGHT)) / this.gain).toPrecision(2),
    );
    this.rows.style.setProperty("--seconds", this.seconds);
    this.rows.style.setProperty("--height", `${this.height}px`);
    this.rows.replaceChildren(
      this.heading(),
      ...page.map((channel) => this.row(channel, spacing)),
      this.calibration(spacing),
    );
    const [start, stop] = [this.start, Math.min(this.start + this.seconds, this.length)].map((time) =>
      rounded(segment.onset + time),
    );
    const which = page.length ? `Channels ${first + 1} to ${first + page.length} of ${shown.length}` : "No channel";
    named(this.root, "page").textContent =
      `${which}; ${start} to ${stop} s of ${segment.source}. A row is ${spacing} µV high.`;
    const atEnd = {
      earlier: !this.start,
      later: this.start + this.seconds >= this.length,
      above: !first,
      below: first + ROWS >= shown.length,
    };
    for (const [name, is] of Object.entries(atEnd)) named(this.root, name).setAttribute("aria-disabled", is);
    this.shade();
  }

  heading() {
    const step = this.seconds > 10 ? 5 : 1;
    const ticks = Array.from({ length: this.seconds / step }, (_, at) =>
      html("span", {}, rounded(this.segment.onset + this.start + step * at, 1)),
    );
    const marks = this.data.marks.map((mark) => html("span", {}, MARK_NAMES[mark]));
    const parts = [
      html("span", {}, "Use"),
      html("div", { class: "ticks" }, ...ticks),
      html("div", { class: "marks" }, ...marks),
    ];
    return html("div", { class: "row heading", "aria-hidden": "true" }, ...parts);
  }

  // Its bar is a round number of µV high, and one second long.
  calibration(spacing) {
    const microvolts = Number(((spacing * ROW_HEIGHT) / this.height).toPrecision(1));
    const bar = html("i");
    bar.style.height = `${(this.height * microvolts) / spacing}px`;
    const marks = html("div", { class: "marks" }, ...this.data.marks.map(() => html("span")));
    return html(
      "div",
      { class: "row calibration" },
      html("span"),
      html("div", {}, bar, ` ${microvolts} µV, 1 s`),
      marks,
    );
  }

  row(channel, spacing) {
    const { name } = channel;
    const isUsed = this.segment.used.includes(name);
    const use = this.box(channel, "status", `Use ${name}`, isUsed);
    const marks = this.data.marks.map((mark) => {
      const label = `${name}: ${MARK_NAMES[mark].toLowerCase()}`;
      return html("label", { title: label }, this.box(channel, mark, label, channel.marks[mark]));
    });
    // A channel that would only show as a block is shrunk, and says so.
    const shrunk = 2 ** Math.max(0, Math.floor(Math.log2(this.segment.sizes[this.segment.names.indexOf(name)] / 1.5)));
    const [trace, isCut] = this.trace(name, spacing * shrunk);
    const remarks = [
      !isUsed && (this.segment.dropped[name] ?? channel.why),
      shrunk > 1 && `shown ${shrunk} times smaller`,
      isCut && "its peaks are cut off; choose Smaller",
    ].filter(Boolean);
    const why = remarks.length ? [html("small", {}, remarks.join("; "))] : [];
    const parts = [html("label", {}, use, " ", name), trace, html("div", { class: "marks" }, ...marks), ...why];
    return html("div", { class: isUsed ? "row" : "row out" }, ...parts);
  }

  box(channel, fact, label, inResults) {
    return this.review.connect(html("input", { type: "checkbox", "aria-label": label }), channel, fact, inResults);
  }

  trace(name, spacing) {
    const { signals, rate, steps, names, spikes } = this.segment;
    const values = signals
      .get(name)
      .subarray(Math.round(this.start * rate), Math.round((this.start + this.seconds) * rate) + 1);
    const scale = (this.height * steps[names.indexOf(name)]) / spacing;
    const reach = Math.max(REACH * ROW_HEIGHT, this.height / 2);
    const points = Array.from(
      values,
      (value, at) =>
        `${((WIDTH * at) / rate / this.seconds).toFixed(1)},${clamp(-value * scale, -reach, reach).toFixed(1)}`,
    );
    const found = spikes.filter(
      ([own, time]) => own === name && time >= this.start && time < this.start + this.seconds,
    );
    const marker = ([, time]) =>
      svg("path", { d: `M${this.across(time)} ${this.height / 2 - 9}l5 8h-10z`, class: "spike" });
    const box = {
      viewBox: `0 ${-this.height / 2} ${WIDTH} ${this.height}`,
      preserveAspectRatio: "none",
      class: "trace",
      "aria-hidden": "true",
    };
    const trace = svg("svg", box, svg("g"), svg("polyline", { points: points.join(" ") }), ...found.map(marker));
    return [trace, values.some((value) => Math.abs(value * scale) > reach)];
  }

  across(time) {
    return WIDTH * clamp((time - this.start) / this.seconds, 0, 1);
  }

  shade() {
    const { gaps, onset, source } = this.segment;
    const spans = [
      ...gaps.map((gap) => [...gap, "gap"]),
      ...this.review.stretchesOf(source).map((one) => [one.onset - onset, one.onset + one.duration - onset, one.value]),
      [...this.selection.map((time) => time - onset), "selected"],
    ].filter(([start, stop]) => this.across(stop) > this.across(start));
    const rectangle = ([start, stop, kind]) =>
      svg("rect", {
        x: this.across(start),
        width: this.across(stop) - this.across(start),
        y: -this.height / 2,
        height: this.height,
        class: kind,
      });
    for (const layer of this.rows.querySelectorAll(".trace g")) layer.replaceChildren(...spans.map(rectangle));
  }
}
