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
        --user-data-dir="$(mktemp -d -p "$BATS_TEST_TMPDIR")" --dump-dom "file://$page" \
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
