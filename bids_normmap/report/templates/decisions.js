// A reviewer's decisions as values, as words, and as the rows of a file for --review.
// A decision is { name, fact, value }, or { source, onset, duration, fact, value }.

const FACTS = ["status", "resected", "spiking", "lesion", "soz", "spikes"];
const MARK_NAMES = { resected: "Resected", spiking: "Spiking", lesion: "Lesion", soz: "Onset zone" };
const WHO = ["participant_id", "session", "datatype"];
const COLUMNS = [...WHO, "name", ...FACTS, "source", "onset", "duration", "recording"];

const keyOf = (one) => JSON.stringify([one.name, one.source, one.onset, one.duration, one.fact, one.value]);
const lacking = (some, others) => some.filter((one) => !others.some((other) => keyOf(other) === keyOf(one)));
const stemOf = (source) => source.split("/").at(-1).split(".")[0];

const asFlag = (cell) => (/^(y|yes|t|true|x)$/i.test(cell) ? 1 : /^(n|no|f|false)$/i.test(cell) ? 0 : Number(cell));

function decisionsIn({ name, source, onset, duration, ...row }) {
  if (name === undefined) return [{ source, onset, duration, fact: "status", value: row.status ?? "bad" }];
  return FACTS.filter((fact) => fact in row).map((fact) => ({ name, fact, value: row[fact] }));
}

function wording({ name, source, onset, duration, fact, value }) {
  if (source)
    return `${value === "bad" ? "Leave out" : "Restore"} ${onset} to ${rounded(onset + duration, 3)} s of ${source}`;
  if (fact === "status") return `${value === "bad" ? "Reject" : "Restore"} ${name}`;
  if (fact === "spikes") return `${name}: the detections are ${value ? "" : "no "}spikes`;
  return `${name}: ${value ? "" : "not "}${MARK_NAMES[fact].toLowerCase()}`;
}

// The latest decision about a channel's fact, or about a moment, wins.
function withDecision(decisions, latest) {
  if (latest.name)
    return [...decisions.filter(({ name, fact }) => name !== latest.name || fact !== latest.fact), latest];
  const [start, stop] = [latest.onset, latest.onset + latest.duration];
  const left = decisions.flatMap((one) => {
    const end = one.onset + one.duration;
    if (one.source !== latest.source || end <= start || one.onset >= stop) return one;
    const piece = (from, to) => ({ ...one, onset: rounded(from, 3), duration: rounded(to - from, 3) });
    return [piece(one.onset, start), piece(stop, end)].filter(({ duration }) => duration > 0);
  });
  return [...left, latest];
}

function asTsv(rows) {
  const quoted = (cell) => (/["\t\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
  const cells = rows.map((row) => COLUMNS.map((column) => quoted(String(row[column] ?? "") || "n/a")));
  return [COLUMNS, ...cells].map((row) => `${row.join("\t")}\n`).join("");
}

// Rows by column, without their empty cells.
function readTable(text) {
  const lines = text.split(/\r?\n/).filter((line) => line.trim());
  const separator = ["\t", ";"].find((one) => lines[0]?.includes(one)) ?? ",";
  const cell = new RegExp(`("(?:[^"]|"")*"|[^${separator}]*)${separator}`, "g");
  const unquoted = (one) => (one.startsWith('"') ? one.slice(1, -1).replaceAll('""', '"') : one).trim();
  const [header, ...rows] = lines.map((line) =>
    [...(line + separator).matchAll(cell)].map((found) => unquoted(found[1])),
  );
  return rows.map((row) =>
    Object.fromEntries(
      row.map((one, at) => [header[at]?.toLowerCase(), one]).filter(([, one]) => one && one !== "n/a"),
    ),
  );
}
