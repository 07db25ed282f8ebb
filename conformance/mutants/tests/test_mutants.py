#!/usr/bin/python3
"""The parts of `make mutants`, on a small C program and with a scripted runner."""

import os
import resource
import runpy
import subprocess
import sys
import tempfile
import traceback
from collections import Counter
from pathlib import Path
from unittest import mock

TOP = Path(__file__).resolve().parents[3]
runpy.run_path(str(TOP / "ci/tools.py"))["need_tools"]("python:clang")
sys.dont_write_bytecode = True
sys.path.insert(0, str(TOP))

from conformance.mutants import finder, scope, score  # noqa: E402
from conformance.mutants.baseline import Baseline  # noqa: E402
from conformance.mutants.mutation import Problem, apply, shuffled  # noqa: E402
from conformance.mutants.suite import Result, read_result, selection  # noqa: E402
from conformance.mutants.trial import Trial  # noqa: E402

resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # one mutant crashes
SCRATCH = tempfile.TemporaryDirectory()
FOLDER = Path(SCRATCH.name)
# Each function has one kind of mutation. main prints what they make of its argument.
SOURCE = b"""
int printf(const char *format, ...), atoi(const char *text);
void log_write(int value) { }
#define EACH(i, n) for (int i = 0; i < (n); i++)
#define bits_equal(x) x
struct box { int value; };
int guarded(int n) { if (n == 3) return 1; return 0; }
int both(int n) { return n & 1 && bits_equal(n & 2); }
int pointed(const struct box *box) { return box && box->value; }
int below(int n) { return n < 2; }
void stored(struct box *box, int n) { box->value = n; }
void looped(int n) { EACH(i, n) printf("."); }
void logged(int n) { if (n > 1) log_write(n < 5); }
int main(int argc, char **argv)
{
    int n = atoi(argv[1]);
    struct box box = {1};
    stored(&box, n), looped(n), logged(n);
    printf("%d %d %d %d %d", guarded(n), both(n), pointed((struct box *[]){0, &box, &box, &box}[n]),
           below(n), box.value);
}
"""


def find(source=SOURCE):
    (FOLDER / "sample.c").write_bytes(source)
    return finder.find(FOLDER, "sample.c", [])


def outputs(source, *options):
    """What the program prints for each argument. Each counts as a case of that name."""
    subprocess.run(["cc", "-w", "-D_GNU_SOURCE", f"-I{TOP}", "-o", FOLDER / "sample", *options,
                    "-xc", "-"], input=source, check=True)
    environment = {**os.environ, "PMIP_MUTANT_LOG": str(FOLDER / "log")}
    return {case: subprocess.run([FOLDER / "sample", case], capture_output=True,
                                 env={**environment, "PMIP_CASE": case}).stdout for case in "0123"}


def refusal(function, *arguments):
    try:
        function(*arguments)
    except Problem as problem:
        return str(problem)
    raise AssertionError("it was accepted")


def test_each_kind_is_found_and_logging_is_left_alone():
    assert [each.key.removeprefix("sample.c:") for each in find()] == [
        "guarded:negate:n == 3", "guarded:guard:n == 3", "both:operand:n & 1",
        "both:operand:bits_equal(n & 2)", "pointed:operand:box", "pointed:operand:box->value",
        "below:boundary:n < 2", "stored:store:box->value = n", "looped:loop:EACH(i, n)"]


def test_probes_name_exactly_the_cases_in_which_a_mutant_differs():
    mutations, plain = find(), outputs(SOURCE)
    here = TOP / "conformance/mutants"
    assert outputs(apply(SOURCE, [each.probe for each in mutations]), "-DMUTANT_FIRST=0",
                   "-include", here / "probe.h", here / "probe.c") == plain
    log = (FOLDER / "log").read_text().splitlines()
    for number, mutation in enumerate(mutations):
        mutated = outputs(apply(SOURCE, [mutation.fault]))
        differing = {case for case in plain if mutated[case] != plain[case]}
        assert differing == {case for case in plain if f"{number} 1 {case}" in log}, mutation.key
        assert differing or mutation.text == "box->value", mutation.key


def test_keys_and_samples_survive_moved_lines():
    def keys(source, seed):
        return [each.key for each in shuffled(find(source), seed)]

    assert keys(SOURCE, 1) == keys(b"\n/* \xc3\xa9 */\n" + SOURCE.replace(b"n < ", b"n\n< "), 1)
    assert keys(SOURCE, 1) != keys(SOURCE, 2)
    assert [each.text for each in find(b"void f(int *p) { *p = 1; *p = 1; }")] == [
        "*p = 1", "*p = 1 #2"]
    assert "cannot parse sample.c" in refusal(find, b"int f( {")


def test_the_scope_names_files_that_exist():
    files = scope.files(TOP)
    assert "daemons/lma/base/lookup.c" in files and "daemons/lma/config/config.c" not in files
    assert "no such file" in refusal(scope.files, FOLDER)


def test_a_case_is_run_without_its_other_variants():
    assert selection(["a", "a/x"], ["a", "a/x", "a/y", "ab"]) == ["--exclude=a/y", "a", "a/x"]


def test_crashes_findings_of_the_audit_and_broken_set_ups_are_catches():
    assert read_result({"verdict": "fail", "expected": "the device to keep working"},
                       {}).verdict == "crash"
    case = {"verdict": "pass", "findings": [{"requirement": "r", "text": "misaligned"}]}
    assert read_result(case, {"audit/r": "warn"}) == Result("warn", "r", "misaligned")
    case = {"verdict": "inconclusive", "blocked_by": "r"}
    assert read_result(case, {"setup/r": "fail"}) == Result("fail", "r")
    assert not read_result(case, {}).catches
    case = {"verdict": "inconclusive", "reason": "observed it was ended by a signal (Aborted)"}
    assert read_result(case, {}).verdict == "setup-crash"


class ScriptedSuite:
    """Gives a case its listed verdicts in turn, by program, and a pass after those."""

    def __init__(self, **verdicts):
        self.verdicts, self.runs = verdicts, Counter()

    def run(self, role, program, cases, jobs, seconds):
        self.runs.update(cases)
        return {case: Result((self.verdicts.get(f"{program}_{case}") or ["pass"]).pop(0))
                for case in cases}

    def status(self):
        cases = [("lma", f"c{number}") for number in range(200)]
        return Trial(self, Baseline(dict.fromkeys(cases, Result("pass"))), lambda role: "mutant",
                     lambda role: "plain", cases).advance().status


def test_a_trial_stops_at_its_first_catch_and_otherwise_skips_no_case():
    early, never = ScriptedSuite(mutant_c1=["warn", "warn"]), ScriptedSuite()
    assert early.status() == "caught" and set(early.runs) == {"c0", "c1"}
    assert never.status() == "survived" and list(never.runs.values()) == [1] * 200
    assert ScriptedSuite(mutant_c199=["crash", "crash"]).status() == "crashed"


def test_a_verdict_that_load_may_have_caused_does_not_count():
    assert ScriptedSuite(mutant_c5=["fail"]).status() == "survived"
    assert ScriptedSuite(mutant_c5=["fail", "fail"], plain_c5=["fail"]).status() == "survived"
    assert ScriptedSuite(mutant_c5=["inconclusive"]).status() == "survived"
    assert ScriptedSuite(mutant_c5=["inconclusive", "fail", "fail"]).status() == "caught"
    assert ScriptedSuite(mutant_c5=["inconclusive"] * 2).status() == "inconclusive"


def test_a_mutant_that_keeps_cases_waiting_is_given_up():
    suite = ScriptedSuite(mutant_c0=["inconclusive"] * 2)
    with mock.patch("conformance.mutants.trial.SECONDS_OF_TROUBLE", -1):
        assert suite.status() == "timed-out" and len(suite.runs) == 2


def test_only_labelled_survivors_leave_the_second_score():
    statuses = dict(a="caught", b="crashed", c="survived", d="unreached", e="inconclusive")
    mutants = [dict(key=key, status=status, file="f", line=1) for key, status in statuses.items()]
    report = score.scored(mutants, dict.fromkeys("acz", "why"), set(statuses))
    assert report["raw"] == {"caught": 2, "of": 5}
    assert report["on_the_wire"] == {"caught": 2, "of": 4}
    assert (report["labels_matching_nothing"], report["labelled_but_caught"]) == (["z"], ["a"])


def test_labels_need_a_key_and_a_reason():
    def read(text):
        (FOLDER / "labels").write_text(text)
        return score.read_labels(FOLDER / "labels")

    assert read("# note\nf:g:store:x = 1 #2\n  one\n  two\n") == {"f:g:store:x = 1 #2": "one two"}
    assert "labels:1: a label needs a reason" in refusal(read, "f:g:store:x\n")
    assert "labels:2: expected a key" in refusal(read, "\n  a reason\n")
    assert "labels:3: line 1 has this key" in refusal(read, "f:g:store:x\n  why\n" * 2)
    score.read_labels(TOP / "conformance/mutants/harmless.txt")


TESTS = [function for name, function in list(globals().items()) if name.startswith("test_")]
print(f"1..{len(TESTS)}")
for number, test in enumerate(TESTS, 1):
    title = test.__name__.removeprefix("test_").replace("_", " ")
    try:
        test()
        print(f"ok {number} {title}")
    except Exception:
        print(f"not ok {number} {title}", *traceback.format_exc().splitlines(), sep="\n# ")
