#!/usr/bin/python3
"""The study file, the analysis and the results, on made-up logs. No lab runs here."""

import csv
import json
import runpy
import sys
import tempfile
import traceback
from datetime import datetime, timezone
from pathlib import Path
from unittest import SkipTest
from xml.etree import ElementTree

TOPOLOGIES = Path(__file__).resolve().parents[2]
sys.path[0] = str(TOPOLOGIES)

from study import page  # noqa: E402
from study.analysis import analyse  # noqa: E402
from study.columns import KEYS, MEASURES, RUN, SUMMARY  # noqa: E402
from study.folder import Folder, describe_inputs  # noqa: E402
from study.formula import Formula  # noqa: E402
from study.reader import Reader  # noqa: E402
from study.results import Results, write_csv  # noqa: E402
from study.summary import cautions, figures_of  # noqa: E402
from study.text import Refusal  # noqa: E402

explain_missing = runpy.run_path(str(TOPOLOGIES.parent / "ci/tools.py"))["explain_missing"]

T0 = 1_800_000_000.0
HEAD = "topology t.lab\nschedule s.play\n"
SWEEPS = HEAD + "sweep mode a b\nsweep gap 10ms 0.02s\n"


def need(*tools):
    if reason := explain_missing(*tools):
        raise SkipTest(reason)


def read(folder, text):
    for name, content in (("t.lab", "parameter nodes 1\n"), ("trace.csv", "time,delay\n"),
                          ("s.play", "parameter mode a\nparameter gap 0\nparameter seed 0\n"
                                     "0s impair core --trace trace.csv\n")):
        if not (folder / name).exists():
            (folder / name).write_text(content)
    (folder / "x.study").write_bytes(text if isinstance(text, bytes) else text.encode())
    return Reader(folder / "x.study", TOPOLOGIES.parent).read()


def refusal(function, *arguments):
    try:
        function(*arguments)
    except Refusal as error:
        return str(error)
    return "not refused"


def test_each_value_goes_to_what_declares_or_uses_it(folder):
    study = read(folder, "topology t.lab --engine $ENGINE\nschedule s.play\nseed 7\nrepeats 2\n"
                         "sweep nodes 3\nsweep gap 5ms\nsweep engine ebpf\nsweep hold 2s\n"
                         "set 'mag*' 'hold = ${HOLD}' # a comment\n")
    run = study.runs()[1]
    assert study.topology.arguments(run)[1:] == ["nodes=3", "--engine", "ebpf"]
    assert study.schedule.arguments(run)[1:] == ["gap=5ms", "seed=8"]
    assert study.settings[0].expand(run.values) == ["mag*", "hold = 2s"]


def test_a_fault_names_its_line_and_cause(folder):
    for lines, cause in (
            ("swep gap 1", "unknown word 'swep'"), ("repeats 0", "from 1 to 1000"),
            ("topology t.lab", "line 1 has"), ("sweep gap 1", "line 4 sweeps"),
            ("sweep delay 1", "no line uses $DELAY"), ("sweep nodes 1, 2", "only spaces"),
            ("sweep nodes 1s 1000ms", "twice"), ("sweep lost 1", "a column 'lost'"),
            ("sweep gap_ms 1", "a column 'gap_ms'"), ("set lma 'a = $B'", "'b' is not swept"),
            ("set lma 'a", "quote"), ("expect 1", "there is none"), ("label x y", "not swept"),
            ("plot loss against gap", "measurements"), ("plot lost by mode", "write this as"),
            ("plot lost + pbu_ms against gap", "one table"),
            ("plot lost against gap by gap", "axis already"),
            ("plot lost against gap where mode=c", "never 'c'"),
            ("plot lost against gap\nexpect gap + 5ms", "no units"),
            ("plot lost against gap\nexpect mode", "not numbers"),
            ("plot lost against gap\nexpect mode", "them: 'a' 'b'"),
            ("plot lost against gap\nexpect __import__('os')", "cannot have"),
            ("sweep nodes " + " ".join(map(str, range(9000))), "at most 100000 runs")):
        said = refusal(read, folder, SWEEPS + lines)
        assert f"x.study:{5 + lines.count(chr(10))}: " in said and cause in said, said
    assert "x.study:2: cannot read" in refusal(read, folder, "\nschedule none.play")
    assert "one of: aaa campus " in refusal(read, folder, "topology campsu")
    assert "no 'sweep' line" in refusal(read, folder, HEAD)
    assert "x.study:3: this is not UTF-8" in refusal(read, folder, HEAD.encode() + b"text \xe9")


def test_a_file_from_windows_is_the_same_study(folder):
    study = read(folder, "\ufeff" + SWEEPS.replace("\n", " \r\n").replace(" ", "\t"))
    assert study.parameters["gap"].numbers == {"10ms": 10, "0.02s": 20}


def test_the_order_is_seeded_and_finishes_one_repeat_before_the_next(folder):
    first, again, other = ([(run.repeat, run.id) for run in read(folder, text).running_order()]
                           for text in (SWEEPS, SWEEPS, SWEEPS + "seed 2"))
    assert first == again != other and sorted(first) == sorted(other)
    assert [repeat for repeat, _ in first] == [1] * 4 + [2] * 4 + [3] * 4


def test_a_formula_is_arithmetic_and_an_undefined_one_has_no_value(_):
    assert Formula("max(0, a - 5) / 2 * (a > 6) + -sqrt(4)")({"a": 11}) == 1
    assert [Formula("1 / a")({"a": a}) for a in (0, None, 4)] == [None, None, 0.25]


def handover(at, gap, to="mag2"):
    time = T0 + at / 1000
    return {"event": "handover", "planned": time, "began": time, "node": "mn1", "mode": "plain",
            "identifier": "mn1@x", "from": "mag1", "to": to, "link_down": time + 0.0005,
            "link_up": time + gap / 1000, "ended": time + gap / 1000, "gap": gap / 1000}


def udp(folder, sender, receiver, arrivals, sent):
    """ARRIVALS are (number, milliseconds). Packet N is sent N milliseconds after T0."""
    name = f"{sender}-{receiver}"
    (folder / f"{name}.csv").write_text("stream,sequence,sent,arrived,interface\n" + "".join(
        f"1,{number},{T0 + number / 1000:.6f},{T0 + at / 1000:.6f},x\n" for number, at in arrivals))
    return {"name": name, "protocol": "udp", "from": sender, "to": receiver, "rate": 1000,
            "sent": sent, "log": f"{name}.csv"}


def played(folder, events, streams, messages=()):
    (folder / "mag3.log").write_text("")
    (folder / "mag2.log").write_text("".join(
        f"{datetime.fromtimestamp(T0 + at / 1000, timezone.utc):%Y-%m-%dT%H:%M:%S.%f}Z "
        f"debug: {text}\n" for at, text in messages))
    (folder / "play.json").write_text(json.dumps(
        {"start": T0, "events": events, "streams": streams}))
    return analyse(folder)


def pick(row, prefix, *names):
    return [row[prefix + name] for name in names]


def test_a_plain_handover_loses_the_downlink_and_delays_the_uplink(folder):
    # The gap is 5 ms and the delay 10 ms, so the old MAG's uplink still arrives after link up.
    down = udp(folder, "cn", "mn1", [(n, n + 10) for n in range(300) if not 91 <= n < 116], 300)
    # Packet 101 has slipped through as the link fell.
    up = udp(folder, "mn1", "cn", [(n, n + 10 if n <= 101 else max(n + 10, 135))
                                   for n in range(300)], 300)
    other = udp(folder, "cn", "mn2", [(0, 0), (299, 299)], 300)
    (row,) = played(folder, [handover(100, 5)], [down, up, other])["handovers"]
    names = ("lost", "reordered", "gap_ms", "first_packet_ms", "stall_ms")
    assert pick(row, "downlink_", *names) == [25, 0, 26, 26, None]
    assert pick(row, "uplink_", *names) == [0, 0, 24, 35, None]
    assert pick(row, "link_", "down_ms", "up_ms") == [0.5, 5]


def test_each_handover_has_its_own_packets_and_later_loss_is_nobodys(folder):
    lost = {*range(101, 121), *range(301, 311), *range(2000, 2100)}
    arrivals = [(n, n) for n in range(2200) if n not in lost and n != 320]
    arrivals.insert(arrivals.index((325, 325)), (320, 325))
    arrivals.insert(arrivals.index((130, 130)), (129, 130))  # a duplicate is not reordered
    rows = played(folder, [handover(100, 20), handover(300, 10, "mag3")],
                  [udp(folder, "cn", "mn1", arrivals, 2200)])["handovers"]
    assert [pick(row, "downlink_", "lost", "reordered", "gap_ms") for row in rows] == [
        [20, 0, 21], [10, 1, 11]]
    assert rows[0]["uplink_lost"] is None


def test_a_stream_that_never_returns_has_its_loss_and_no_gap(folder):
    down = udp(folder, "cn", "mn1", [(n, n) for n in range(100)], 300)
    up = udp(folder, "mn1", "cn", [(n, n) for n in range(50)], 50)
    (row,) = played(folder, [handover(100, 20)], [down, up])["handovers"]
    assert pick(row, "downlink_", "lost", "gap_ms", "first_packet_ms") == [200, None, None]
    assert row["uplink_lost"] is None  # that stream had ended


def test_an_outage_at_either_end_of_a_stream_is_a_gap(folder):
    def longest(numbers, between):
        stream = udp(folder, "cn", "mn1", [(n, n) for n in numbers], 300)
        return played(folder, [], [stream | {"longest_gap_ms": between}])["streams"][0][
            "longest_gap_ms"]

    assert [longest(range(100), 1), longest(range(40, 300), 1), longest(range(300), 1),
            longest([*range(100), *range(150, 290)], 51)] == [200, 40, 1, 51]


def test_messages_are_the_nodes_own_and_a_reply_may_answer_a_retransmission(folder):
    (row,) = played(folder, [handover(100, 20)], [], [
        (50, "to ::1: PBU mn1@x seq 1 lifetime 600s"),
        (100.1, "from ::2: HI mn1@x seq 6 forward code 2 (forwarding complete)"),
        (100.2, "to ::2: HAck mn1@x seq 6 code 0 (accepted)"),
        (101, "from ::2: HI mn1@x seq 7 buffer forward code 3 (all context transferred)"),
        (102, "to ::2: HAck mn1@x seq 7 code 5 (context accepted)"),
        (105, "to ::1: PBU mn1@x seq 2 lifetime 0s"), (110, "to ::1: PBU mn2@x seq 3 lifetime 9s"),
        (121, "to ::1: PBU mn1@x seq 3 lifetime 600s"), (125, "from ::1: PBA mn1@x seq 2 status 0"),
        (1121, "to ::1: PBU mn1@x seq 4 lifetime 600s"),
        (1141, "from ::1: PBA mn1@x seq 4 lifetime 600s status 0 (accepted)")])["handovers"]
    assert pick(row, "", "hi_ms", "hack_ms", "pbu_ms", "pba_ms") == [1, 2, 21, 1041]


def test_tcp_has_goodput_and_a_stall_and_a_command_its_time(folder):
    (folder / "t.csv").write_text("arrived,bytes\n" + "".join(
        f"{T0 + at / 1000:.6f},{at}\n" for at in (10, 90, 99, 340, 350)))
    tcp = {"name": "t", "protocol": "tcp", "from": "cn", "to": "mn1", "log": "t.csv",
           "goodput_mbps": 9.5, "stalled_ms": 241}
    move = {"event": "ctl", "node": "lma", "text": "ctl lma flow move mn1@x video mag2",
            "planned": T0, "began": T0 + 0.002, "ended": T0 + 0.022}
    tables = played(folder, [move, handover(100, 20)], [tcp])
    assert pick(tables["handovers"][0], "downlink_", "stall_ms", "lost") == [241, None]
    assert pick(tables["streams"][0], "", "goodput_mbps", "stalled_ms", "lost") == [9.5, 241, None]
    assert pick(tables["commands"][0], "command", "", "_ms") == ["flow move", 20]
    assert tables["late_ms"] == 2
    assert played(folder, [move, handover(100, 20) | {"gap": 0.01}], [])["late_ms"] == 9.5


def test_a_link_that_falls_late_marks_the_run_unless_it_waited_for_the_mag(folder):
    late = handover(100, 20) | {"link_down": T0 + 0.35, "link_up": T0 + 0.37}
    fast = late | {"mode": "predictive"}
    assert [played(folder, [event], [])["late_ms"]
            for event in (late, fast, fast | {"lead": 0.2})] == [250, 0, 50]


def record(*losses, error=None):
    rows = {"handovers": [{"downlink_lost": lost} for lost in losses]}
    return {"status": "failed" if error else "ok", "error": error, "started": "today", "seconds": 1,
            "load_average": 0, "parameters": {}, "repeat": 1, "seed": 1, **({} if error else rows)}


def results_of(study, *records):
    return Results(study, {run.id: one for run, one in zip(study.runs(), records)})


def test_a_run_is_one_value_and_a_failed_one_is_counted_apart(folder):
    study = read(folder, HEAD + "repeats 5\nsweep gap 10ms\n"
                 "plot downlink_lost against gap\nexpect 2 * gap")
    results = results_of(study, record(1, 3, 2, None), record(4), record(error="x"), record(9))
    (row,) = figures_of(results)[0].rows()
    assert pick(row, "", "gap_ms", "mean", "expected", "runs", "failed_runs",
                "missing_values") == [10, 5, 20, 3, 1, 1]
    assert results.describe() == "5 runs: 3 ok, 1 failed, 1 not yet made"
    need("python:scipy")
    # For 2, 4 and 9, the standard deviation is the root of 13, and t is 4.3027.
    assert [round(row[end], 2) for end in ("ci_low", "ci_high")] == [-3.96, 13.96]


def test_late_runs_and_missing_values_are_told_though_every_run_is_ok(folder):
    study = read(folder, HEAD + "sweep gap 10ms\nplot downlink_lost against gap")
    results = results_of(study, record(1) | {"late_ms": 10}, record(2), record(3))
    assert cautions(results, figures_of(results)) == []
    results = results_of(study, record(1) | {"late_ms": 11}, record(2) | {"late_ms": 233.9},
                         record(None))
    late, missing = cautions(results, figures_of(results))
    assert "2 runs more than 10 ms" in late and f"runs/{study.runs()[1].id} by 234 ms" in late
    assert "figure 1 leave out 1 value " in missing


def test_other_parameters_and_streams_are_never_averaged_together(folder):
    study = read(folder, SWEEPS + "repeats 1\nplot lost against gap\nexpect 1 where mode=b")
    results = results_of(study, *(
        {"status": "ok", "streams": [{"stream": "u", "lost": n}, {"stream": "v", "lost": 10 * n},
                                     {"stream": "tcp", "lost": None}]} for n in range(4)))
    (figure,) = figures_of(results)
    assert figure.varying() == ["mode", "stream", "gap"]
    assert [(one.mean, one.expected) for one in figure.estimates] == [
        (0, None), (0, None), (1, None), (10, None), (2, 1), (20, 1), (3, 1), (30, 1)]


def test_a_figure_without_data_or_with_too_much_says_so(folder):
    study = read(folder, HEAD + "sweep gap 1\nplot lost against gap by stream")
    obstacles = [figures_of(results_of(study, {"status": "ok", "streams": [
        {"stream": str(n), "lost": 0} for n in range(streams)]}))[0].obstacle()
        for streams in (0, 8, 9)]
    assert "no run" in obstacles[0] and obstacles[1] is None and "8 series" in obstacles[2]


def test_a_figure_of_a_misspelt_stream_names_the_streams(folder):
    study = read(folder, HEAD + "sweep gap 1\nplot lost against gap where stream=vioce")
    (figure,) = figures_of(results_of(study, {"status": "ok", "streams": [
        {"stream": "voice", "lost": 0}, {"stream": "bulk", "lost": None}]}))
    assert figure.obstacle().endswith("'stream' is never 'vioce', only: bulk voice")


def test_a_spreadsheet_gets_text_and_no_formula(folder):
    write_csv(folder / "t.csv", ["a"], [{"a": a} for a in ("=1+1", 'x,"y"\n\x1b', -2.5, 3.0)])
    with (folder / "t.csv").open() as file:
        assert [row["a"] for row in csv.DictReader(file)] == [
            "'=1+1", 'x,"y"\\x0a\\x1b', "-2.5", "3"]


def test_markup_stays_text_in_the_figure_and_on_the_page(folder):
    need("python:matplotlib", "python:scipy")
    from study.plots import draw
    markup = "_<script>$x^$&\x1b"
    study = read(folder, f"{HEAD}title {markup}\nrepeats 2\nsweep mode '{markup}'\nsweep gap 1\n"
                 f"plot downlink_lost against gap by mode as '{markup}'\ntext {markup}")
    results = results_of(study, record(1), record(error=markup))
    (figure,) = figures_of(results)
    svg = draw(figure)
    texts = [text.strip() for text in ElementTree.fromstring(svg).itertext()]
    assert texts.count("_<script>$x^$&\\x1b") >= 2 and any("1 run failed" in text for text in texts)
    machine = dict.fromkeys(("processor", "cores", "memory_gib", "system", "kernel"), markup)
    html = page.render(results, {"machine": machine | {"environment": {}}, "versions": {}},
                       [(figure, svg)])
    assert "<script" not in html and "\x1b" not in html
    assert "<td>failed</td><td>_&lt;script&gt;$x^$&amp;\\x1b</td>" in html


def test_runs_are_kept_unless_what_made_them_has_changed(folder):
    def adopt(text, versions=1, will_measure=True):
        origin = {"inputs": describe_inputs(read(folder, text)), "versions": versions, "machine": 1}
        return refusal(output.adopt, origin, will_measure)

    output = Folder(folder / "out")
    output.begin({"inputs": describe_inputs(read(folder, SWEEPS)), "versions": 1, "machine": 1})
    assert adopt(SWEEPS.replace("a b", "a b c") + "repeats 9\ntitle New") == "not refused"
    assert adopt(SWEEPS, versions=2, will_measure=False) == "not refused"
    assert adopt(SWEEPS, versions=2).startswith("the build of pmiplab changed")
    assert adopt(SWEEPS + "seed 2").startswith("the seed changed")
    assert adopt(SWEEPS + "set lma 'a = 1'").startswith("a 'set' line changed")
    (folder / "trace.csv").write_text("time,loss\n")
    assert adopt(SWEEPS).startswith("trace.csv changed")
    assert "another study is running" in refusal(Folder, folder / "out")
    assert "other files" in refusal(Folder, folder)


def test_a_retried_failure_is_still_shown(folder):
    study, output = read(folder, HEAD + "repeats 1\nsweep gap 1"), Folder(folder / "out")
    (run,) = study.runs()
    for outcome in (record(error="first"), record(error="second"), record(4)):
        output.prepare(run)
        output.finish(run, outcome)
    rows = Results(study, output.records()).rows("runs")
    assert [pick(row, "", "status", "error") for row in rows] == [
        ["retried", "first"], ["retried", "second"], ["ok", None]]


def test_the_manual_has_every_word_and_column(_):
    manual = (TOPOLOGIES.parent / "docs/studies.md").read_text()
    columns = [*RUN, *SUMMARY, *(name for key in KEYS for name in (*KEYS[key], *MEASURES[key]))]
    assert [name for name in columns if f"`{name}`" not in manual] == []
    assert [word for word in Reader.WORDS if f"| `{word} " not in manual] == []


def main():
    tests = [test for name, test in globals().items() if name.startswith("test_")]
    failed = False
    print(f"1..{len(tests)}")
    for number, test in enumerate(tests, 1):
        title = f"{number} {test.__name__.removeprefix('test_').replace('_', ' ')}"
        try:
            with tempfile.TemporaryDirectory() as folder:
                test(Path(folder))
            print(f"ok {title}")
        except SkipTest as reason:
            print(f"ok {title} # SKIP {reason}")
        except AssertionError:
            failed = True
            print(f"not ok {title}", *traceback.format_exc().splitlines(), sep="\n# ")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
