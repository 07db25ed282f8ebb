#!/usr/bin/env bats
# The HTML pages, as Chromium lays them out.
# bats file_tags=deep

load helpers

setup() {
    need_tools chromium
}

# Opens the page on standard input and prints the value of a JavaScript expression. The page's
# security policy is taken out, so that the escaping alone has to hold.
ask_browser() {
    local page=$BATS_TEST_TMPDIR/page.html flags=()

    ((EUID == 0)) && flags=(--no-sandbox)
    sed '/Content-Security-Policy/d' >"$page"
    cat >>"$page" <<END
<script>
document.currentScript.remove();
const all = selector => [...document.querySelectorAll(selector)];
const text = selector => all(selector).map(element => element.textContent.trim()).join("|");
all("details").forEach(details => details.open = true);
document.documentElement.textContent = "\nanswer " + encodeURIComponent($1) + "\n";
</script>
END
    HOME=$BATS_TEST_TMPDIR chromium "${flags[@]}" --headless --disable-gpu --disable-quic \
        --no-first-run --disable-background-networking --disable-component-update --disable-sync \
        --user-data-dir="$(mktemp -d -p "$BATS_TEST_TMPDIR")" --window-size=1280,800 \
        --dump-dom "file://$page" \
        2>"$BATS_TEST_TMPDIR/chromium.log" 3>&- | sed -n 's/^answer //p' |
        python3 -c 'import urllib.parse; print(urllib.parse.unquote(input()))'
}

@test "a run leads from section to requirement to case to the marked frame" {
    run ask_browser '[
        "broken: " + text("tr[id*=missing-identifier] .badge"),
        "not reached: " + text("tr[id*=empty-identifier] td:first-child"),
        "other role: " + all("tr[id*=\"6.9.1.1\"]").length,
        "marked: " + text("g.fail .label") + " and " + text("g.warn .finding"),
        "folded: " + all(".earlier g[id]").length + ", then " + all(".earlier + .ladder g[id]").map(g => g.id),
        "not judged: " + text("tr[id*=allocate-prefix] td:first-child"),
        "option: " + text("svg").includes("Handoff Indicator: 1 (new interface)"),
        "dead links: " + all("a").filter(a => !document.getElementById(a.hash.slice(1))).length,
        "outside: " + all("script, link, [src]").length,
    ].join("\n")' < <(sample | report-render html)
    assert_line 'broken: fail|fail'
    assert_line 'not reached: inconclusive'
    assert_line 'other role: 0'
    assert_line 'marked: PBA seq 2 status 128 and warning: The payload protocol is 0, not 59'
    assert_line 'folded: 2, then frame-1-3,frame-1-4'
    assert_line 'not judged: not run'
    assert_line 'option: true'
    assert_line 'dead links: 0'
    assert_line 'outside: 0'
}

@test "a name with markup stays text on both pages" {
    local question='[all("img, script").length, text("h1"), all("svg .label").length > 0].join(" ")'

    run ask_browser "$question" < <(sample | taint "$MARKUP" | report-render html)
    assert_output "0 ${MARKUP}example-lma true"
    run ask_browser "$question" < <(sample_check | taint "$MARKUP" | report-render check-html)
    assert_output "0 ${MARKUP}results/missing-identifier.pcapng true"
}

@test "long text and many parties stay inside the drawing" {
    run ask_browser 'all(".lane").length + " lanes, outside: " + all("svg text").filter(label => {
        const box = label.getBBox(), svg = label.ownerSVGElement;
        return box.x < 0 || box.x + box.width > svg.width.baseVal.value ||
            box.y + box.height > svg.height.baseVal.value;
    }).length' < <(sample_check | jq '.ladder += [range(5; 20) | {frame: ., time: 1, to: "lma",
        from: "2001:db8:1111:2222:3333:4444:5555:\(.)", label: ("é" * 255), details: ["x" * 999]}]' |
        report-render check-html)
    assert_output '9 lanes, outside: 0'
}

# shellcheck disable=SC2016 # variables of jq
@test "at 1280 pixels no ladder is cut off, shrunk or crowded, however many parties it has" {
    run ask_browser 'all(".ladder").map(ladder => {
        const svg = ladder.firstChild, width = svg.width.baseVal.value;
        const edges = [...svg.querySelectorAll(".node")].map(box => box.getBBox())
            .flatMap(box => [box.x, box.x + box.width]);
        const inside = [...svg.querySelectorAll("text")].map(label => label.getBBox())
            .every(box => box.x >= 0 && box.x + box.width <= width);
        const fits = ladder.scrollWidth <= ladder.clientWidth && inside &&
            svg.getBoundingClientRect().width == width &&
            [0, ...edges, width].every((edge, i, list) => !i || edge >= list[i - 1]);
        return fits ? edges.length / 2 : "cut";
    }).join(" ") + (document.documentElement.scrollWidth > innerWidth ? ", scrolls" : "")' \
        < <(sample '.cases[1] as $case | .cases = [(2, 3, 4, 5, 6, 8, 9, 40) as $parties | $case |
            .verdict = "inconclusive" | .blocked_by = "rfc5213/5.3.1/missing-identifier" | .frame = 3 |
            .ladder = [range(1; $parties) | {frame: ., time: 1, label: ("PBU " * 30), details: ["x" * 200],
                from: "2001:db8:1111:2222:3333:4444:5555:\(. + 1000)",
                to: "2001:db8:1111:2222:3333:4444:5555:\(. + 999)"}]]' | report-render html)
    assert_output '2 3 4 4 5 5 6 6 8 8 9 9 9 9'
}

@test "a run's tiles count what its header counts" {
    local question='text("header p:has(> .badge)").split("|")[0] + ": " + text(".tile > b") + ": " +
        all(".tile p").map(verdicts => verdicts.textContent.trim()).join("|")'

    run ask_browser "$question" < <(sample | report-render html)
    assert_output 'failure 3 passed, 2 failed, 2 skipped: 3|2|2: 2 pass 1 warn|1 inconclusive 1 fail|1 unsupported 1 known failure'
    run ask_browser "$question" < <(sample '.strict = true' | report-render html)
    assert_output 'failure 2 passed, 3 failed, 2 skipped: 2|3|2: 2 pass|1 inconclusive 1 warn 1 fail|1 unsupported 1 known failure'
}

@test "streams are in order, under their names, with their losses in a table" {
    run ask_browser '[text("figcaption"), ...all(".losses tr:has(td)").map(row =>
        [...row.cells].map(cell => cell.textContent).join(", ")), all("img").length].join("\n")' \
        < <(sample_check | jq '{mag: "mag1", points: [[1, 0], [1.5, 1]]} as $whole | .streams = [
            {id: 1, destination: "cn", uplink: true, series: [$whole]},
            {id: 10, name: "<img src=x>", destination: "mn1", series: [$whole]},
            {id: 9, destination: "mn1", series: [{mag: "mag1", points: [[1, 5], [1.3, 6]]},
                {mag: "mag2", points: [[1.25, 9], [1.31, 10]]}, {points: [[1.1, 7]]}]}]' |
            report-render check-html)
    assert_line --index 0 'Stream 9 to mn1|<img src=x> to mn1|Stream 1 to cn'
    assert_line --index 1 'downlink, Stream 9 to mn1, 6, 4, 2, 1, 250.0 ms'
    assert_line --index 2 'downlink, <img src=x> to mn1, 2, 2, 0, 0, 500.0 ms'
    assert_line --index 3 'uplink, Stream 1 to cn, 2, 2, 0, 0, 500.0 ms'
    assert_line --index 4 0
}
