"""A topology in Graphviz's DOT, from the correspondents on the left to the mobile nodes."""

import html
from collections import deque
from collections.abc import Iterator

from .lab import Lab, Link, Node
from .tables import link_text
from .text import printable

FILLS = {"lma": "#cfe0f7", "mag": "#d3edd9", "mobile": "#fdebc4", "router": "#e6e1f2",
         "host": "#eceef1"}
ROLES = {"lma": "LMA", "mag": "MAG", "mobile": "mobile node"}
SOFT, RADIO, TROUBLE = "#5b6675", "#b26b00", "#c01c28"


def label(title: str, notes: list[str], trouble: str = "") -> str:
    def line(text: str, colour: str) -> str:
        return f'<br/><font point-size="9" color="{colour}">{html.escape(printable(text))}</font>'

    return (f"<{title}{''.join(line(note, SOFT) for note in notes)}"
            f"{''.join(line(part, TROUBLE) for part in trouble.split('; ') if part)}>")


def distances(lab: Lab) -> dict[str, int]:
    """Hops from an LMA. Hosts on an LMA's own link are the correspondents, and get -1."""
    links_of: dict[str, list[Link]] = {name: [] for name in lab.nodes}
    for link in lab.links:
        for end in link.ends:
            links_of[end.node].append(link)
    found = {name: 0 for name, node in lab.nodes.items() if node.role == "lma"}
    waiting, crossed = deque(found), set()
    for start in lab.nodes:
        if not waiting and start not in found:
            found[start] = 0
            waiting.append(start)
        while waiting:
            name = waiting.popleft()
            for link in links_of[name]:
                if link.name in crossed:
                    continue
                crossed.add(link.name)
                # A radio joins its mobile node to each MAG, and not the MAGs to each other.
                for end in link.ends[:1] if link.is_radio else link.ends:
                    if end.node not in found:
                        is_correspondent = (lab.nodes[name].role, lab.nodes[end.node].role) == (
                            "lma", "host") and len(links_of[end.node]) == 1
                        found[end.node] = -1 if is_correspondent else found[name] + 1
                        waiting.append(end.node)
    return found


def draw_node(lab: Lab, node: Node) -> str:
    role = ROLES.get(node.role, node.role)
    title = f'<b>{node.name}</b>  <font point-size="9">{role}</font>'
    notes = [node.identifier] if node.identifier else []
    notes += [f"{interface}  {address}" for interface, address in node.addresses]
    state = lab.daemon_state(node.name)["state"] if lab.holder and node.daemon else "running"
    trouble = "" if state == "running" else f"daemon {state}"
    return f'"{node.name}" [fillcolor="{FILLS[node.role]}", label={label(title, notes, trouble)}]'


def link_label(lab: Lab, link: Link, title: str) -> str:
    return label(title, [], link_text(lab.link_state(link)) if lab.holder else "")


def draw_wire(lab: Lab, link: Link, distance: dict[str, int]) -> Iterator[str]:
    nodes = sorted((end.node for end in link.ends), key=distance.__getitem__)
    text = link_label(lab, link, link.name)
    if len(nodes) == 2:
        yield f'"{nodes[0]}" -- "{nodes[1]}" [label={text}]'
        return
    segment = f'"link {link.name}"'
    yield f'{segment} [shape=ellipse, fillcolor=white, fontsize=10, margin=0.04, label={text}]'
    for node in nodes:
        if distance[node] == distance[nodes[0]]:
            yield f'"{node}":e -- {segment}:w'
        else:
            yield f'{segment}:e -- "{node}":w'


def draw_radios(lab: Lab) -> Iterator[str]:
    """Dashed lines lead to the MAGs in reach, and a solid one to the MAG that a radio is on."""
    dashed = f'style=dashed, color="{RADIO}", fontcolor="{RADIO}"'
    solid = f'penwidth=2.5, color="{RADIO}", fontcolor="{RADIO}"'
    by_reach: dict[tuple[str, ...], list[Link]] = {}
    for link in lab.links:
        if link.is_radio:
            by_reach.setdefault(tuple(end.node for end in link.ends[1:]), []).append(link)
    for number, (mags, radios) in enumerate(by_reach.items()):
        # Radios that reach the same MAGs share one point, so that their lines do not cross.
        air = f'"air {number}"' if len(mags) > 1 and len(radios) > 1 else ""
        if air:
            yield (f'{air} [shape=ellipse, {dashed}, fontsize=10, margin=0.04, '
                   'label="each radio reaches\\neach MAG"]')
            yield from (f'"{mag}" -- {air} [{dashed}]' for mag in mags)
        for radio in radios:
            own, present = radio.ends[0], lab.gateway(radio) if lab.holder else None
            if air:
                text = link_label(lab, radio, own.interface + (f" on {present}" if present else ""))
                yield f'{air} -- "{own.node}" [{solid if present else dashed}, label={text}]'
                continue
            for mag in mags:
                is_on = mag == present
                text = link_label(lab, radio, own.interface) if is_on else f'"{own.interface}"'
                yield f'"{mag}" -- "{own.node}" [{solid if is_on else dashed}, label={text}]'


def dot(lab: Lab) -> str:
    distance = distances(lab)
    title = f"{lab.topology} (lab {lab.name})" if lab.holder else lab.topology
    lines = [
        f'graph [rankdir=LR, nodesep=0.3, ranksep=0.6, pad=0.2, fontname="Helvetica", labelloc=t, '
        f"label=<{html.escape(printable(title))}>]",
        f'node [shape=box, style="rounded,filled", color="{SOFT}", fontname="Helvetica", '
        "fontsize=12, height=0.3]",
        f'edge [color="{SOFT}", fontname="Helvetica", fontsize=10]',
        *(draw_node(lab, node) for node in lab.nodes.values()),
        *(line for link in lab.links if not link.is_radio
          for line in draw_wire(lab, link, distance)),
        *draw_radios(lab),
    ]
    return "graph topology {\n" + "".join(f"    {line}\n" for line in lines) + "}\n"
