"""A study's page: one file, with no script and no outside resource."""

import base64
import html
import re
from collections.abc import Iterable
from typing import Any

from .columns import Row
from .results import Results
from .summary import CONFIDENCE, Figure, cautions
from .text import visible

STYLE = """
body { font: 16px/1.5 Georgia, "DejaVu Serif", serif; color: #1a1a1a; background: #fff;
       max-width: 54rem; margin: 2.5rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.7rem; line-height: 1.2; margin-bottom: .3rem }
h2 { font-size: 1.2rem; margin-top: 2.2rem }
.status, table, summary { font: 13px/1.45 system-ui, "DejaVu Sans", sans-serif }
.status { color: #555; margin-top: 0 }
.trouble { color: #a11a00; font-weight: bold }
figure { margin: 2.2rem 0 .4rem; break-inside: avoid }
img { display: block; margin: 0 auto .6rem; max-width: 100%; zoom: 1.25 }
figcaption { font-size: .93rem }
figcaption p { margin: .4rem 0 }
table { border-collapse: collapse; margin: .6rem 0; border-block: 1px solid #333 }
th, td { padding: .2rem .7rem; text-align: left; vertical-align: top; overflow-wrap: break-word }
thead th { border-bottom: 1px solid #999 }
tbody th { white-space: nowrap }
.numbers :is(th, td) { text-align: right; font-variant-numeric: tabular-nums }
summary { color: #0b5a8c; cursor: pointer; margin: .3rem 0 }
pre { font-size: 12px; background: #f6f6f6; padding: .8rem; white-space: pre-wrap }
"""


def escape(value: Any) -> str:
    return html.escape(visible(str(value)))


def number(value: float | None) -> str:
    return "–" if value is None else f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def table(heads: Iterable[str], rows: Iterable[Iterable[Any]], kind: str = "text") -> str:
    head = "".join(f"<th>{escape(text)}</th>" for text in heads)
    body = "\n".join(f"<tr>{''.join(f'<td>{escape(value)}</td>' for value in row)}</tr>"
                     for row in rows)
    return f'<table class="{kind}"><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table>'


def details(title: str, content: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{content}</details>"


def listing(title: str, text: str) -> str:
    return details(title, "<pre>" + "\n".join(map(escape, text.expandtabs().splitlines()))
                   + "</pre>")


def figure_numbers(figure: Figure) -> str:
    names = figure.varying()
    rows = []
    for estimate in figure.estimates:
        row = estimate.row()
        interval = ("–" if row["ci_low"] is None
                    else f"{number(row['ci_low'])} to {number(row['ci_high'])}")
        rows.append([*(estimate.at[name] for name in names), number(row["mean"]), interval,
                     number(row["expected"]), row["runs"], estimate.failed, estimate.missing])
    return table([*names, "mean", f"{CONFIDENCE:.0%} interval", "theory", "runs", "failed runs",
                  "missing values"], rows, "numbers")


def figure_section(figure: Figure, svg: str | None) -> str:
    plot = figure.plot
    subject = f"{plot.label} against {figure.study.parameters[plot.against].label}"
    subject = re.sub(r" \([^()]*\)", "", subject)  # the axes have the units
    if plot.where:
        subject += f" ({', '.join(f'{name}: {value}' for name, value in plot.where.items())})"
    if "_" not in plot.label:  # a column's name keeps its case
        subject = subject[0].upper() + subject[1:]
    heading = f"<b>Figure {figure.number}. {escape(subject)}.</b>"
    if svg is None:
        return f'<p>{heading}</p><p class="trouble">Not drawn: {escape(figure.obstacle())}.</p>'
    first, *rest = [escape(paragraph) for paragraph in plot.caption] or [""]
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
    return (f'<figure><img alt="{escape(subject)}" src="{source}">\n<figcaption>'
            + "".join(f"<p>{text}</p>" for text in (f"{heading} {first}", *rest))
            + "</figcaption></figure>\n"
            + details(f"The numbers of {figure.file_name}", figure_numbers(figure)))


def failures(results: Results) -> str:
    rows = [(name, run.describe(), record["status"], record["error"])
            for name, run, record in results.runs if record["status"] in ("failed", "retried")]
    if not rows:
        return ""
    return ('<h2 class="trouble">Failed runs</h2><p>These are in no mean. Their logs are under '
            "<code>runs/</code>.</p>" + table(("run", "parameters", "status", "error"), rows))


def conditions(results: Results, document: Row) -> str:
    study, machine = results.study, document["machine"]
    made = [record for _, _, record in results.runs if record["status"] != "pending"]
    facts = {
        "topology": " ".join(study.topology.line.words),
        "schedule": " ".join(study.schedule.line.words),
        "sweep": "; ".join(f"{name}: {', '.join(parameter.values)}"
                           for name, parameter in study.parameters.items()),
        "repeats": f"{study.repeats}, each run in a fresh lab, in random order; seed {study.seed}",
        "intervals": f"Student's t, {CONFIDENCE:.0%}, over one value for each run",
        "machine": f"{machine['processor']}, {machine['cores']} cores, {machine['memory_gib']} GiB;"
                   f" {machine['system']}, Linux {machine['kernel']}"
                   + "".join(f"; {name}={value}" for name, value in machine["environment"].items()),
        "versions": ", ".join(f"{name} {version}" for name, version in document["versions"].items()
                              if isinstance(version, str))}
    if made:
        loads = [record["load_average"] for record in made]
        facts["measured"] = (f"from {min(record['started'] for record in made)}, in "
                             f"{sum(record['seconds'] for record in made):.0f} s, at a load "
                             f"average of {min(loads):.1f} to {max(loads):.1f}")
    if late := [record["late_ms"] for record in made if record.get("late_ms") is not None]:
        facts["timing"] = f"no event or gap was more than {max(late):.1f} ms off the schedule"
    return ("<h2>Conditions</h2><table><tbody>"
            + "".join(f"<tr><th>{name}</th><td>{escape(text)}</td></tr>"
                      for name, text in facts.items()) + "</tbody></table>"
            + listing(study.path.name, study.source)
            + listing(study.schedule.path.name, study.schedule.text)
            + listing(study.topology.path.name, study.topology.text))


def render(results: Results, document: Row, figures: list[tuple[Figure, str | None]]) -> str:
    study = results.study
    trouble = " trouble" if results.counts["failed"] or results.counts["pending"] else ""
    return "\n".join((
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">",
        f"<title>{escape(study.title)}</title><style>{STYLE}</style></head><body>",
        f"<h1>{escape(study.title)}</h1>",
        f'<p class="status{trouble}">{escape(results.describe())}</p>',
        *(f'<p class="status trouble">Caution: {escape(caution)}.</p>'
          for caution in cautions(results, [figure for figure, _ in figures])),
        *(f"<p>{escape(paragraph)}</p>" for paragraph in study.introduction),
        *(figure_section(figure, svg) for figure, svg in figures),
        failures(results), conditions(results, document), "</body></html>\n"))
