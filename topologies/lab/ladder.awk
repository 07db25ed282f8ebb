# Draws the demo's signalling as a ladder, from the tshark fields that demo.bash lists.

BEGIN {
	FS = "\t"
	STEP = 9
	MN = 0; MAG1 = 1; MAG2 = 2; LMA = 3
	rung["2001:db8:100::1"] = LMA
	rung["2001:db8:100::2"] = MAG1
	rung["2001:db8:100::3"] = MAG2
	printf "%8s  %-9s%-9s%-9s%s\n", "ms", "mn1", "mag1", "mag2", "lma"
}

function glyph(column, from, to) {
	if (column == to - 1 && from < to)
		return ">"
	if (column == to + 1 && from > to)
		return "<"
	if ((column - from) * (column - to) < 0)
		return "-"
	return column % STEP ? " " : "|"
}

function draw(from, to, text,    column, row) {
	if (!drawn++)
		start = $1
	for (column = 0; column <= LMA * STEP; column++)
		row = row glyph(column, from * STEP, to * STEP)
	printf "%8.1f   %s  %s\n", ($1 - start) * 1000, row, text
}

# Lifetimes count 4 s.
$4 == 5 && $5 == 0 { draw(rung[$2], rung[$3], "PBU  deregister " $8 "/" $9) }
$4 == 5 && $5 > 0  { draw(rung[$2], rung[$3], "PBU  register " $8 "/" $9 " for " $5 * 4 " s") }
$4 == 6 && $6 >= 128 { draw(rung[$2], rung[$3], "PBA  rejected, status " $6) }
$4 == 6 && $6 < 128 && $7 == 0 { draw(rung[$2], rung[$3], "PBA  deregistered") }
$4 == 6 && $6 < 128 && $7 > 0 {
	serving = rung[$3]
	draw(rung[$2], serving, "PBA  accepted " $8 "/" $9 " for " $7 * 4 " s")
}

# All MAGs advertise from one address, so the last acceptance says whose this is.
$4 == "" && serving { draw(serving, MN, "RA   " $10 "/" $11 ", MTU " $12) }

END { exit !serving }
