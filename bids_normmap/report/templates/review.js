// One exam's review: the list of decisions, which the browser keeps until the results have them.

const OUTDATED = "This report has been remade with other decisions. Reload the page before you go on.";
const reviews = [];
const isPartOf = (name, used) => used === name || used.startsWith(`${name}-`) || used.endsWith(`-${name}`);

class Review {
  constructor(root, data, used) {
    Object.assign(this, { root, data, used, listeners: [] });
    this.applied = data.review.flatMap(decisionsIn);
    this.key = JSON.stringify(["bids-normmap", location.pathname, data.who, data.recordings]);
    this.made = this.applied.map(keyOf).join();
    this.recall();
    named(root, "download").addEventListener("click", download);
    named(root, "load").addEventListener("change", async ({ target }) => {
      const rows = readTable(await target.files[0].text());
      for (const review of reviews) review.load(rows);
      target.value = "";
    });
    addEventListener("storage", ({ key, newValue }) => {
      if (key !== this.key || !newValue || this.isOutdated) return;
      this.isOutdated = JSON.parse(newValue).made !== this.made; // another tab has newer results
      if (!this.isOutdated) this.recall();
      this.show();
      this.tell();
    });
    reviews.push(this);
  }

  // Only the differences from the results are kept, so they stay right when the page is remade.
  get changes() {
    return { added: lacking(this.decisions, this.applied), undone: lacking(this.applied, this.decisions) };
  }

  get isChanged() {
    return this.changes.added.length + this.changes.undone.length > 0;
  }

  recall() {
    this.decisions = this.applied;
    try {
      const { added = [], undone = [], downloaded } = JSON.parse(localStorage.getItem(this.key)) ?? {};
      this.decisions = lacking(added, this.applied)
        .filter((one) => !this.problemOf(one))
        .reduce(withDecision, lacking(this.applied, undone));
      this.downloaded = downloaded;
    } catch {
      // keep() says so
    }
  }

  keep() {
    try {
      const kept = { ...this.changes, made: this.made, downloaded: this.downloaded };
      if (!this.isOutdated) localStorage.setItem(this.key, JSON.stringify(kept));
      this.isKept = true;
    } catch {
      this.isKept = false;
    }
  }

  get isSaved() {
    return !this.isChanged || this.downloaded === asTsv(this.rows());
  }

  about(name, fact, among = this.decisions) {
    return among.find((one) => one.name === name && one.fact === fact);
  }

  stretchesOf(source) {
    return this.decisions.filter((one) => one.source === stemOf(source));
  }

  // A tick for one fact of a channel. Going back to what the input has is no decision.
  connect(box, channel, fact, inResults) {
    const asValue = (ticked) => (fact === "status" ? ["bad", "good"][Number(ticked)] : Number(ticked));
    const { name } = channel;
    const applied = this.about(name, fact, this.applied);
    const undecided = asValue(
      applied && fact in channel.input ? ["good", "1"].includes(channel.input[fact]) : inResults,
    );
    box.checked = (this.about(name, fact)?.value ?? undecided) === asValue(true);
    box.onchange = () => {
      const value = asValue(box.checked);
      const others = this.decisions.filter((one) => one !== this.about(name, fact));
      const wanted = applied || value !== undecided ? [...others, { name, fact, value }] : others;
      if (!this.decide(wanted)) box.checked = !box.checked;
    };
    return box;
  }

  // Gives the reason if the stretch is refused.
  setStretch(source, start, stop, value) {
    const stretch = {
      source: stemOf(source),
      onset: rounded(start, 3),
      duration: rounded(stop - start, 3),
      fact: "status",
      value,
    };
    const problem = this.problemOf(stretch);
    if (!problem) this.decide(withDecision(this.decisions, stretch));
    return problem;
  }

  problemOf({ name, source, onset, duration, fact, value }) {
    if (!(fact === "status" ? ["good", "bad"] : [0, 1]).includes(value))
      return `The ${fact} of ${name ?? source} is unclear.`;
    if (name) return this.data.channels.some((one) => one.name === name) ? "" : `There is no channel ${name}.`;
    const end = this.data.recordings[source]?.duration;
    if (end === undefined) return `There is no recording ${source}, or it has changed.`;
    return onset >= 0 && duration > 0 && onset + duration <= end + 0.01
      ? ""
      : `The recording runs from 0 to ${rounded(end)} s.`;
  }

  // A contact counts as used when one of its pairs is.
  isUsed(name) {
    return !this.used.length || this.used.some((used) => isPartOf(name, used));
  }

  decide(decisions) {
    if (this.isOutdated) {
      alert(OUTDATED);
      return false;
    }
    const danger = this.dangerOf(decisions);
    if (danger && !this.dangerOf(this.decisions) && !confirm(`${danger} Go on?`)) return false;
    this.decisions = decisions;
    this.show();
    return true;
  }

  dangerOf(decisions) {
    const { recordings, leastDuration, leastChannels } = this.data;
    const rejected = decisions.filter(({ value }) => value === "bad");
    const restored = decisions.filter(({ name, value }) => name && value === "good").map(({ name }) => name);
    const left = [...new Set([...this.used, ...restored])].filter(
      (used) => !rejected.some(({ name }) => isPartOf(name, used)),
    );
    if (this.used.length && rejected.some(({ name }) => name) && left.length < leastChannels)
      return `A segment needs ${leastChannels} good channel(s), so the exam would get no result.`;
    const hasRoom = ([source, { duration }]) =>
      rejected.reduce((rest, one) => rest - (one.source === source ? one.duration : 0), duration) >= leastDuration;
    if (!rejected.some(({ source }) => source) || Object.entries(recordings).some(hasRoom)) return "";
    return `No recording would keep the ${leastDuration} s that a segment needs, so the exam would get no result.`;
  }

  load(rows) {
    const [subject, session, datatype] = this.data.who;
    const agrees = (said, own) => !said || said.replace(/^(sub|ses)-/, "") === own.replace(/^sub-/, "");
    const own = rows.filter(
      (row) =>
        row.participant_id &&
        agrees(row.participant_id, subject) &&
        agrees(row.session, session) &&
        agrees(row.datatype, datatype),
    );
    const found = own.filter((row) => row.name || row.source).flatMap((row) => decisionsIn(this.understood(row)));
    found.sort((a, b) => (a.value === "bad") - (b.value === "bad")); // where times overlap, leaving out wins
    const unknown = own
      .flatMap(Object.keys)
      .filter((column) => ![...COLUMNS, "comment", "reviewed_as"].includes(column));
    const opposed = found.filter((one) => one.name && this.about(one.name, one.fact, found).value !== one.value);
    const problems = [
      ...new Set(unknown.map((column) => `The column ${column} is unknown.`)),
      ...opposed.map(({ name }) => `The rows of ${name} contradict each other.`),
      ...found.map((one) => this.problemOf(one)).filter(Boolean),
    ];
    let said = problems.length
      ? `Nothing was loaded. ${problems.slice(0, 3).join(" ")}`
      : "The file has no decision for this exam.";
    if (found.length && !problems.length)
      said = this.decide(found.reduce(withDecision, this.decisions)) ? `Loaded ${found.length} decision(s).` : "";
    named(this.root, "loaded").textContent = said;
    this.tell();
  }

  understood(row) {
    const facts = FACTS.filter((fact) => fact in row).map((fact) => [
      fact,
      fact === "status" ? row[fact].toLowerCase() : asFlag(row[fact]),
    ]);
    if (row.name)
      return {
        ...Object.fromEntries(facts),
        name: this.data.channels.find(({ cell }) => cell === row.name)?.name ?? row.name,
      };
    const { recordings } = this.data;
    const names = [stemOf(row.source), ...Object.keys(recordings)];
    const source = row.recording ? names.find((name) => recordings[name]?.id === row.recording) : names[0];
    return {
      ...Object.fromEntries(facts),
      source: source ?? row.source.concat(" as reviewed"),
      onset: Number(row.onset),
      duration: Number(row.duration),
    };
  }

  // The ticks follow a change that was not made on them.
  tell() {
    for (const listener of this.listeners) listener();
  }

  item(text, state, action, decisions) {
    const button = html("button", { type: "button", class: "link screen", "aria-label": `${action}: ${text}` }, action);
    button.addEventListener("click", () => {
      this.decide(decisions);
      this.tell();
      named(this.root, "download").focus();
    });
    return html("li", {}, `${text} (${state}) `, button);
  }

  show() {
    this.keep();
    const { added, undone } = this.changes;
    const stateOf = (one) => {
      if (added.includes(one)) return "not yet applied";
      return one.name && one.value === "good" && !this.isUsed(one.name)
        ? "applied, but it still cannot be used"
        : "applied";
    };
    const items = [
      ...this.decisions.map((one) => this.item(wording(one), stateOf(one), "Undo", lacking(this.decisions, [one]))),
      ...undone.map((one) =>
        this.item(wording(one), "taken back, but still in these results", "Redo", withDecision(this.decisions, one)),
      ),
    ];
    this.root.querySelector(".decisions").replaceChildren(...items);
    const count = `${this.decisions.length || "No"} decision${this.decisions.length === 1 ? "" : "s"}.`;
    named(this.root, "state").textContent =
      count + (this.isChanged ? " The results on this page do not include your changes." : "");
    const danger = this.isOutdated ? OUTDATED : this.dangerOf(this.decisions);
    this.root.classList.toggle("screen", !items.length);
    Object.assign(this.root.querySelector(".danger"), { hidden: !danger, textContent: danger });
    const where = this.isKept
      ? "Your changes are kept in this browser, on this computer"
      : "This browser does not keep your changes";
    named(this.root, "kept").textContent = this.isChanged
      ? `${where}. They are ${this.isSaved ? "" : "not yet "}in a downloaded file.`
      : "";
  }

  rows() {
    const who = Object.fromEntries(WHO.map((column, at) => [column, this.data.who[at]]));
    const cellOf = (name) => this.data.channels.find((channel) => channel.name === name)?.cell ?? name;
    const rows = this.decisions.map((one) => ({
      ...who,
      ...one,
      name: cellOf(one.name),
      [one.fact]: one.value,
      recording: this.data.recordings[one.source]?.id,
    }));
    // A row without a decision takes back the earlier ones.
    return rows.length || !this.applied.length ? rows : [who];
  }
}

function download() {
  if (reviews.some(({ isOutdated }) => isOutdated)) return alert(OUTDATED);
  const file = new Blob([asTsv(reviews.flatMap((review) => review.rows()))], { type: "text/tab-separated-values" });
  html("a", { href: URL.createObjectURL(file), download: `${reviews[0].data.who[0]}_review.tsv` }).click();
  for (const review of reviews) {
    review.downloaded = asTsv(review.rows());
    review.show();
  }
}

addEventListener(
  "beforeunload",
  (event) => reviews.some((one) => !(one.isKept || one.isSaved)) && event.preventDefault(),
);
