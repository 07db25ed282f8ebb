/* An engine that keeps its own copy of the forwarding table hears of every change through this. */
#pragma once

struct bundle;
struct flow_counts;
struct forward_entry;
struct forward_flow;

struct forward_mirror {
    /* Either entry may be NULL. What the old one points to may have been freed already. */
    void (*replaced)(struct forward_mirror *mirror, const struct forward_entry *old,
                     struct forward_entry *entry);
    void (*steered)(struct forward_mirror *mirror, const struct forward_entry *entry);
    /* NULL stands for every bundle. */
    void (*bundle_changed)(struct forward_mirror *mirror, struct bundle *bundle);
    void (*bundle_ended)(struct forward_mirror *mirror, struct bundle *bundle);
    void (*flow_ended)(struct forward_mirror *mirror, struct forward_flow *flow);
    /* These two add what the mirror has counted to the table's own counts. */
    void (*count_entry)(struct forward_mirror *mirror, struct forward_entry *entry);
    void (*count_flow)(struct forward_mirror *mirror, const struct forward_flow *flow,
                       struct flow_counts *packets);
    /*
     * Called when the table is consistent again. It never calls a core, and is cheap without
     * changes.
     */
    void (*commit)(struct forward_mirror *mirror);
};
