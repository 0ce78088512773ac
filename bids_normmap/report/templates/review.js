// A reviewer's decisions, and the file for --review. It holds the earlier decisions too.

const FACTS = ["status", "resected", "spiking", "lesion", "soz"];
const MARK_NAMES = { resected: "Resected", spiking: "Spiking", lesion: "Lesion", soz: "Onset zone" };
const reviews = [];

class Review {
  constructor(root, data) {
    Object.assign(this, { root, data, onChange: () => {} });
    // A decision is { name, fact, value }, or { source, onset, duration, fact, value }.
    const split = ({ name, source, onset, duration, recording, ...facts }) =>
      Object.entries(facts).map(([fact, value]) => (name === undefined ? { source, onset, duration, fact, value } : { name, fact, value }));
    this.applied = data.review.flatMap(split);
    this.decisions = [...this.applied];
    this.saved = this.text();
    named(root, "download").addEventListener("click", download);
    reviews.push(this);
  }

  about(name, fact, among = this.decisions) {
    return among.find((one) => one.name === name && one.fact === fact);
  }

  stretchesOf(source) {
    return this.decisions.filter((one) => one.source === source.split(".")[0]);
  }

  // Going back to what the results already have is no decision, unless a review gave them that.
  setChannel(name, fact, value, inResults) {
    this.decisions = this.decisions.filter((one) => one !== this.about(name, fact));
    const applied = this.about(name, fact, this.applied);
    if (applied?.value === value) this.decisions.push(applied);
    else if (applied || value !== inResults) this.decisions.push({ name, fact, value });
    this.show();
  }

  // The latest decision about a moment wins, so earlier stretches give way.
  setStretch(source, start, stop, value) {
    const stretch = (from, to, status) => ({ source: source.split(".")[0], onset: rounded(from, 3), duration: rounded(to - from, 3), fact: "status", value: status });
    const own = this.stretchesOf(source);
    this.decisions = this.decisions.flatMap((one) => {
      const end = one.onset + one.duration;
      if (!own.includes(one) || end <= start || one.onset >= stop) return one;
      return [stretch(one.onset, start, one.value), stretch(stop, end, one.value)].filter(({ duration }) => duration > 0);
    });
    this.decisions.push(stretch(start, stop, value));
    this.show();
  }

  get isChanged() {
    return this.decisions.length !== this.applied.length || this.decisions.some((one) => !this.applied.includes(one));
  }

  show() {
    const items = this.decisions.map((decision) => {
      const text = wording(decision);
      const undo = html("button", { type: "button", class: "link screen", "aria-label": `Undo: ${text}` }, "Undo");
      undo.addEventListener("click", () => {
        this.decisions = this.decisions.filter((one) => one !== decision);
        this.show();
        this.onChange();
        named(this.root, "download").focus();
      });
      return html("li", {}, text, this.applied.includes(decision) ? " (applied) " : " (not yet applied) ", undo);
    });
    this.root.querySelector(".decisions").replaceChildren(...items);
    const count = `${items.length || "No"} decision${items.length === 1 ? "" : "s"}.`;
    named(this.root, "state").textContent = count + (this.isChanged ? " The results on this page do not include your changes." : "");
  }

  text() {
    const cellOf = (name) => this.data.channels.find((channel) => channel.name === name)?.cell ?? name;
    const rows = this.decisions.map(({ name, source, onset, duration, fact, value }) => [
      name && cellOf(name),
      ...FACTS.map((one) => (one === fact ? value : "")),
      source,
      onset,
      duration,
      this.data.recordings[source],
    ]);
    // A row without a decision takes back the earlier ones.
    if (!rows.length && this.applied.length) rows.push(Array(FACTS.length + 5));
    const quoted = (cell) => (/["\t\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
    return rows.map((row) => [...this.data.who, ...row].map((cell) => quoted(String(cell ?? "") || "n/a")).join("\t") + "\n").join("");
  }
}

function wording({ name, source, onset, duration, fact, value }) {
  if (source) return `${value === "bad" ? "Leave out" : "Restore"} ${onset} to ${rounded(onset + duration, 3)} s of ${source}`;
  if (fact === "status") return `${value === "bad" ? "Reject" : "Restore"} ${name}`;
  return `${name}: ${value ? "" : "not "}${MARK_NAMES[fact].toLowerCase()}`;
}

function download() {
  const header = ["participant_id", "session", "datatype", "name", ...FACTS, "source", "onset", "duration", "recording"];
  for (const review of reviews) review.saved = review.text();
  const file = new Blob([header.join("\t"), "\n", ...reviews.map(({ saved }) => saved)], { type: "text/tab-separated-values" });
  html("a", { href: URL.createObjectURL(file), download: `${reviews[0].data.who[0]}_review.tsv` }).click();
}

addEventListener("beforeunload", (event) => reviews.some((review) => review.text() !== review.saved) && event.preventDefault());
