"""Each subject's answer, as the terminal, the reports and the files give it."""

import html
import io
import re
from contextlib import redirect_stderr

import pandas as pd

from bids_normmap.terms.wording import region_in_words
from tests.builders import read_tsv

INSTEAD = {"nothing": "no region", "offset": "whole recording", "unscored": "not scored"}


def printed_by(command, *arguments, **options):
    with redirect_stderr(io.StringIO()) as printed:
        assert command(*arguments, **options) == 0
    return printed.getvalue()


def leading_rows(folder):
    """By subject, the leading finding of abnormality in the exam that subjects.tsv names."""
    findings, subjects = (read_tsv(folder / f"{name}.tsv") for name in ("findings", "subjects"))
    leads = findings.query("leads == 1 and marker == 'abnormality'")
    return leads.merge(subjects[["participant_id", "session"]]).set_index("participant_id")


def from_file(folder):
    """By subject: what stands out, p and D_RS, as they should be printed."""
    answers = {}
    for subject, row in leading_rows(folder).iterrows():
        names = INSTEAD.get(row["verdict"]) or ", ".join(
            map(region_in_words, row["regions"].split(", "))
        )
        p = "n/a" if pd.isna(row["p"]) else "< 0.001" if row["p"] < 0.001 else f"{row['p']:.3f}"
        p = "0.049" if p == "0.050" and row["p"] < 0.05 else p  # never rounded up to the limit
        answers[subject] = names, p, "n/a" if pd.isna(row["drs"]) else f"{row['drs']:.2f}"
    return answers


def terminal_table(printed):
    """By subject, each column's text, with its lines joined."""
    lines = printed[re.search(r"^Subject  ", printed, re.M).start() :].splitlines()
    starts = {found[0]: found.start() for found in re.finditer(r"\S+( \S+)*", lines[0])}
    spans = dict(
        zip(
            starts,
            zip(starts.values(), [*list(starts.values())[1:], None], strict=True),
            strict=True,
        )
    )
    rows = {}
    for line in lines[1:]:
        if not line.startswith(("sub-", " ")):
            break
        if line.startswith("sub-"):
            row = rows[line.split()[0].partition("_ses")[0]] = dict.fromkeys(spans, "")
        for name, (start, stop) in spans.items():
            row[name] = f"{row[name]} {line[start:stop].strip()}".strip()
    return rows


def from_terminal(printed):
    return {subject: _answer(row) for subject, row in terminal_table(printed).items()}


def from_group_report(output):
    page = (output / "group.html").read_text(encoding="utf-8")
    table = page[page.index("<h3>Subjects") :].partition("</table>")[0]
    header, *rows = re.findall(r"<tr>(.*?)</tr>", table, re.S)
    headings = [text(cell) for cell in re.findall(r"<th.*?</th>", header)]
    rows = [
        dict(zip(headings, map(text, re.findall(r"<td.*?</td>", row)), strict=True)) for row in rows
    ]
    return {row["Subject"]: _answer(row) for row in rows if row["Stands out"]}


def facts_of(output, subject):
    """The first exam's facts at the top of a subject's report: by label, values and remark."""
    page = (output / f"{subject}.html").read_text(encoding="utf-8").partition("</article>")[0]
    return {
        text(label): (", ".join(map(text, re.findall(r"<strong>(.*?)</strong>", rest))), text(rest))
        for label, rest in re.findall(
            r'<div class="fact"><span>(.*?)</span>(.*?)</div>', page, re.S
        )
    }


def from_subject_report(output, subject):
    facts = facts_of(output, subject)
    if facts.get("Abnormality", [""])[0] == "Not scored":
        return "not scored", "n/a", "n/a"
    label, (names, _) = next(iter(facts.items()))
    words = {
        "No region stands out": "no region",
        "The whole recording is offset": "whole recording",
    }
    drs = facts.get("D_RS of the median map", ["n/a"])[0]
    return words.get(names, names), re.search(r"p (= )?(.*)", label)[2], drs


def text(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", markup)).split())


def _answer(row):
    return row["Stands out"], row.get("p", "n/a"), row.get("D_RS", "n/a").split()[0]


def stacked_medians(output, people):
    """The median maps as one table for ``normmap outcome``."""
    tables = [
        read_tsv(path).assign(
            participant_id=path.name.partition("_")[0],
            session=(re.findall("_ses-([^_]+)", path.name) or [None])[0],
        )
        for path in sorted(output.glob("sub-*/**/*_desc-median_abnormality.tsv"))
    ]
    return pd.concat(tables).merge(people)
