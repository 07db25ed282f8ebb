#!/usr/bin/env bats
# The daemons' counters, as Prometheus reads them.

load helpers

URL='http://[::1]:9213/metrics'

setup_file() {
    lab_up flow-mobility --set lma 'metrics-port = 9213' --set mn1 'metrics-port = 9213' \
        --set mag1 'metrics-port = 9213' --set mag1 'metrics-address = "127.0.0.1"'
    attach mn1 mag1
}

# scrape NODE URL: what Prometheus's own parser makes of the page, under the names of pmipctl.
scrape() {
    need_tools python:prometheus_client
    on "$1" /usr/bin/python3 - "$2" <<'END'
import json, sys, urllib.request
from prometheus_client.parser import text_string_to_metric_families

page = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(sys.argv[1]).read().decode()
print(json.dumps({
    "drop_" + sample.labels["reason"] if sample.labels else family.name.removeprefix("pmip_"): int(sample.value)
    for family in text_string_to_metric_families(page) if family.type == "counter" for sample in family.samples}))
END
}

# Counters move on their own, so the two readings may need another try.
scrape_agrees() {
    assert_shows "$1" counters ". == $(scrape "$1" "$2")"
}

# status_for REQUEST: a format of printf.
status_for() {
    # shellcheck disable=SC2059
    printf "$1" | on lma socat -t 30 - 'TCP6:[::1]:9213' | sed -n '1s/^HTTP.1.1 \([0-9]*\) .*/\1/p'
}

@test "each daemon's page has its counters, those of the data path too" {
    assert_reaches mn1 2001:db8:c::2

    assert_json "$(scrape lma "$URL")" '.encapsulated >= 1 and .pbu_accepted >= 1'
    eventually scrape_agrees lma "$URL"
    eventually scrape_agrees mag1 http://127.0.0.1:9213/metrics
    eventually scrape_agrees mn1 "$URL"
}

@test "nothing listens by default, and a port alone opens only the loopback address" {
    assert_equal "$(on mag2 ss -Hltn)" ''
    assert_equal "$(on lma ss -Hltn | awk '{ print $4 }')" '[::1]:9213'
}

@test "anything but a request of the page is refused" {
    assert_equal "$(status_for 'HEAD /metrics?x=1 HTTP/1.0\n\n')" 200
    assert_equal "$(status_for 'GET / HTTP/1.1\r\n\r\n')" 404
    assert_equal "$(status_for 'POST /metrics HTTP/1.1\r\n\r\n')" 405
    for request in '\n\n' 'GET\n\n' 'GET /metrics\r\n\r\n' '\0\377 /metrics HTTP/1.1\n\n'; do
        assert_equal "$(status_for "$request")" 400
    done
    assert_equal "$(status_for '%8192s')" 431
}

@test "idle connections are closed, and keep no scrape out" {
    # shellcheck disable=SC2016 # the inner shell expands it
    run -0 on lma bash -c 'exec 3<>/dev/tcp/::1/9213
        for _ in {1..16}; do exec {last}<>/dev/tcp/::1/9213; done
        timeout 30 cat <&3 && printf "GET /metrics HTTP/1.0\n\n" >&"$last" && cat <&"$last"'
    assert_line --partial 'pmip_build_info{program="pmip-lma",version="'
}

@test "a port that cannot be opened ends the start with its cause" {
    run -1 pmip-lab --name "$PMIP_LAB_NAME-port" up handover --set lma 'metrics-port = 9213' \
        --set lma 'metrics-address = "2001:db8:100::99"'
    assert_output --partial 'cannot serve metrics on port 9213 of 2001:db8:100::99: Cannot assign requested address'
}

@test "an IPv4 address is served on a host whose IPv6 sockets take no IPv4" {
    on mag1 sysctl -qw net.ipv6.bindv6only=1
    pmip-lab stop mag1
    pmip-lab start mag1 3>&-

    eventually scrape_agrees mag1 http://127.0.0.1:9213/metrics
}
