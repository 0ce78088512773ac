// A page of traces, with the controls to review each channel and any stretch of time.

const ROWS = 16;
const ROW_HEIGHT = 36; // pixels, as in style.css
const WIDTH = 1000; // of a trace's own coordinates
const SDS_A_ROW = 7;
const REACH = 0.95; // rows to either side, beyond which a trace is cut off

async function openSegment(segment) {
  const byName = async (names, text) => new Map((await unpackRows(text, names.length)).map((row, at) => [names[at], row]));
  return { ...segment, signals: await byName(segment.names, segment.signal), spectra: await byName(segment.spectraOf, segment.spectra) };
}

class Traces {
  constructor(root, data, segments, review) {
    Object.assign(this, { root, data, segments, review, channels: data.channels, start: 0, first: 0, gain: 1 });
    this.rows = root.querySelector(".rows");
    named(root, "segment").append(...segments.map(({ number }, at) => html("option", { value: at }, number)));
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
    for (const [name, act] of Object.entries(actions)) {
      named(root, name).addEventListener("click", () => (act(), this.draw()));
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
    review.onChange = () => this.draw();
  }

  get segment() {
    return this.segments[named(this.root, "segment").value];
  }

  get seconds() {
    return matchMedia("(max-width: 44rem)").matches ? 5 : 10;
  }

  get length() {
    return this.segment.signals.values().next().value.length / this.segment.rate;
  }

  get shown() {
    return this.channels.filter(({ name }) => this.segment.signals.has(name));
  }

  get selection() {
    return ["from", "to"].map((name) => named(this.root, name).valueAsNumber);
  }

  choose(channels) {
    Object.assign(this, { channels, first: 0 });
    this.draw();
  }

  move(seconds) {
    if (this.start + seconds < this.length) this.start = Math.max(this.start + seconds, 0);
  }

  select(start, stop) {
    [named(this.root, "from").value, named(this.root, "to").value] = [start, stop].map((time) => time && rounded(time, 3));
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
    named(this.root, "problem").textContent = isValid ? "" : "First choose a stretch: drag across the traces, or type its start and end.";
    if (!isValid) return;
    this.review.setStretch(this.segment.source, start, stop, status);
    this.select("", "");
  }

  draw() {
    const { segment, shown, first } = this;
    const page = shown.slice(first, first + ROWS);
    const spacing = Number(((SDS_A_ROW * segment.usual) / this.gain).toPrecision(2));
    this.rows.replaceChildren(this.heading(), ...page.map((channel) => this.row(channel, spacing)));
    const [start, stop] = [this.start, Math.min(this.start + this.seconds, this.length)].map((time) => rounded(segment.onset + time));
    const which = page.length ? `Channels ${first + 1} to ${first + page.length} of ${shown.length}` : "No channel";
    named(this.root, "page").textContent = `${which}; ${start} to ${stop} s of ${segment.source}. A row is ${spacing} µV high.`;
    const atEnd = { earlier: !this.start, later: this.start + this.seconds >= this.length, above: !first, below: first + ROWS >= shown.length };
    for (const [name, is] of Object.entries(atEnd)) named(this.root, name).setAttribute("aria-disabled", is);
    this.shade();
  }

  heading() {
    const ticks = Array.from({ length: this.seconds }, (_, second) => html("span", {}, rounded(this.segment.onset + this.start + second, 1)));
    const marks = this.data.marks.map((mark) => html("span", {}, MARK_NAMES[mark]));
    const parts = [html("span", {}, "Use"), html("div", { class: "ticks" }, ...ticks), html("div", { class: "marks" }, ...marks)];
    return html("div", { class: "row heading", "aria-hidden": "true" }, ...parts);
  }

  row(channel, spacing) {
    const { name } = channel;
    const isUsed = this.segment.used.includes(name);
    const use = this.box(name, "status", `Use ${name}`, isUsed, (ticked) => (ticked ? "good" : "bad"));
    const marks = this.data.marks.map((mark) => {
      const label = `${name}: ${MARK_NAMES[mark].toLowerCase()}`;
      return html("label", { title: label }, this.box(name, mark, label, channel.marks[mark], Number));
    });
    // A channel that would only show as a block is shrunk, and says so.
    const shrunk = 2 ** Math.max(0, Math.floor(Math.log2(this.segment.sizes[this.segment.names.indexOf(name)] / 1.5)));
    const remarks = [!isUsed && (this.segment.dropped[name] ?? channel.why), shrunk > 1 && `shown ${shrunk} times smaller`].filter(Boolean);
    const why = remarks.length ? [html("small", {}, remarks.join("; "))] : [];
    const parts = [html("label", {}, use, " ", name), this.trace(name, spacing * shrunk), html("div", { class: "marks" }, ...marks), ...why];
    return html("div", { class: isUsed ? "row" : "row out" }, ...parts);
  }

  box(name, fact, label, inResults, valueOf) {
    const box = html("input", { type: "checkbox", "aria-label": label });
    box.checked = (this.review.about(name, fact)?.value ?? valueOf(inResults)) === valueOf(true);
    box.addEventListener("change", () => this.review.setChannel(name, fact, valueOf(box.checked), valueOf(inResults)));
    return box;
  }

  trace(name, spacing) {
    const { signals, rate, steps, names, spikes } = this.segment;
    const values = signals.get(name).subarray(Math.round(this.start * rate), Math.round((this.start + this.seconds) * rate) + 1);
    const scale = (ROW_HEIGHT * steps[names.indexOf(name)]) / spacing;
    const height = (value) => clamp(-value * scale, -REACH * ROW_HEIGHT, REACH * ROW_HEIGHT).toFixed(1);
    const points = Array.from(values, (value, at) => `${((WIDTH * at) / rate / this.seconds).toFixed(1)},${height(value)}`);
    const dots = spikes.filter(([own, time]) => own === name && time >= this.start && time < this.start + this.seconds);
    const dot = ([, time]) => svg("path", { d: `M${this.across(time)} ${height(values[Math.round((time - this.start) * rate)] ?? 0)}h0.01`, class: "spike" });
    const box = { viewBox: `0 ${-ROW_HEIGHT / 2} ${WIDTH} ${ROW_HEIGHT}`, preserveAspectRatio: "none", class: "trace", "aria-hidden": "true" };
    return svg("svg", box, svg("g"), svg("polyline", { points: points.join(" ") }), ...dots.map(dot));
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
      svg("rect", { x: this.across(start), width: this.across(stop) - this.across(start), y: -ROW_HEIGHT / 2, height: ROW_HEIGHT, class: kind });
    for (const layer of this.rows.querySelectorAll(".trace g")) layer.replaceChildren(...spans.map(rectangle));
  }
}
