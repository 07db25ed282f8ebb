"""Labels, the two scores, and the report as JSON and as text."""

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .mutation import Mutation, Problem
from .suite import CATCHES
from .trial import Outcome

Json = dict[str, Any]
CAUGHT = set(CATCHES.values())
HEADINGS = {
    "crashed": "Caught because the daemon crashed or hung",
    "crashed-in-setup": "Caught because the daemon crashed before a case could judge it",
    "inconclusive": "Not caught: cases only became inconclusive",
    "timed-out": "Not caught within the time limit",
    "unreached": "Survivors that no case reaches",
    "survived": "Survivors",
}


def read_labels(path: Path) -> dict[str, str]:
    """The reasons, by key. A key has a line of its own, and its reason is indented below it."""
    labels: dict[str, str] = {}
    places: dict[str, int] = {}
    key = ""
    for number, line in enumerate(path.read_text().splitlines(), 1):
        if not line.strip() or line.startswith("#"):
            continue
        if line[0].isspace() and key:
            labels[key] = f"{labels[key]} {line.strip()}".strip()
            continue
        key = line.rstrip()
        if line[0].isspace() or key.count(":") < 3:
            raise Problem(f"{path}:{number}: expected a key, FILE:FUNCTION:KIND:TEXT")
        if key in labels:
            raise Problem(f"{path}:{number}: line {places[key]} has this key already")
        labels[key], places[key] = "", number
    for key, reason in labels.items():
        if not reason:
            raise Problem(f"{path}:{places[key]}: a label needs a reason on an indented line")
    return labels


def describe(mutation: Mutation, outcome: Outcome) -> Json:
    return {"id": mutation.id, "key": mutation.key, "file": mutation.file, "line": mutation.line,
            "function": mutation.function, "kind": mutation.kind, "text": mutation.text,
            "change": mutation.change, **asdict(outcome)}


def scored(mutants: list[Json], labels: dict[str, str], all_keys: set[str]) -> Json:
    mutants = [{**each, "label": labels.get(each["key"])} for each in mutants]
    caught = [each for each in mutants if each["status"] in CAUGHT]
    harmless = [each for each in mutants if each["label"] and each["status"] not in CAUGHT]
    return {"raw": {"caught": len(caught), "of": len(mutants)},
            "on_the_wire": {"caught": len(caught), "of": len(mutants) - len(harmless)},
            "statuses": dict(Counter(each["status"] for each in mutants)),
            "labels_matching_nothing": sorted(set(labels) - all_keys),
            "labelled_but_caught": [each["key"] for each in caught if each["label"]],
            "mutants": sorted(mutants, key=lambda each: (each["file"], each["line"]))}


def ratio(score: Json) -> str:
    share = f" ({100 * score['caught'] / score['of']:.1f}%)" if score["of"] else ""
    return f"{score['caught']} of {score['of']}{share}"


def entry(mutant: Json) -> str:
    lines = ["  {id} {file}:{line} {function}: {change}".format(**mutant), mutant["key"]]
    if mutant["case"] or mutant["detail"]:
        lines.append(": ".join(filter(None, [mutant["case"], mutant["detail"]])))
    if mutant["status"] == "survived":
        lines.append(f"cases in which it changes something: {mutant['cases_reaching']}")
    if mutant["label"]:
        lines.append(f"labelled: {mutant['label']}")
    return "\n      ".join(lines)


def as_text(report: Json) -> str:
    sections = {heading: [entry(each) for each in report["mutants"] if each["status"] == status]
                for status, heading in HEADINGS.items()}
    sections["Cases left out, because they do not pass on the unmutated daemon"] = [
        "  {role} {case}: {verdict}: {detail}".format(**each) for each in report["cases_left_out"]]
    for heading, name in (("Labels that match no mutation", "labels_matching_nothing"),
                          ("Labelled as harmless, and yet caught", "labelled_but_caught"),
                          ("Earlier survivors whose code is gone", "gone")):
        sections[heading] = [f"  {key}" for key in report[name]]
    lines = [line for heading, entries in sections.items() if entries
             for line in (f"{heading} ({len(entries)}):", *entries, "")]
    lines.append(f"Seed {report['seed']}: {len(report['mutants'])} of {report['population']} "
                 f"mutations; {len(report['not_compiling'])} more did not compile")
    if report["together"] > 1:
        lines.append(f"Up to {report['together']} mutants shared a daemon: one may hide another")
    if report["carried_over"]:
        lines.append(f"{report['carried_over']} catches are those of an earlier run")
    lines.append(", ".join(f"{count} {name}" for name, count in sorted(report["statuses"].items())))
    lines.append(f"Raw score: {ratio(report['raw'])}")
    lines.append(f"Of those that break a rule on the wire: {ratio(report['on_the_wire'])}")
    lines.append("Cost: {cases} cases, {cpu_seconds} s of CPU, {seconds} s".format_map(
        report["cost"]))
    return "\n".join(lines)
