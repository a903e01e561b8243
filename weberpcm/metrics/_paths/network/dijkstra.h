/* Dijkstra's method with a ring of buckets for a queue.
 *
 * A bucket holds the nodes whose costs lie in one interval. They leave it in the order of arrival,
 * and come back if their cost falls, so all costs below the current bucket are final.
 */
#include "_runtime/simd.h"

#define WP_BUCKETS 1024

typedef struct {
    double cost;
    int32_t head, tail;
} wp_arc;

/* A node's cost, and its neighbours in a bucket's list; `next` is -1 outside all buckets. */
typedef struct {
    double cost;
    int32_t next, previous;
} wp_label;

typedef struct {
    /* The arcs out of node v are arcs[starts[v]:starts[v + 1]]. */
    const int32_t *starts;
    const wp_arc *arcs;
    /* One for each of the n nodes, and then one that closes the list of each bucket. */
    wp_label *labels;
    /* The nodes that have a cost. */
    int32_t *touched;
    /* A node is only reached at a cost up to its limit. NULL for no limits. */
    const float *limits;
    ptrdiff_t n, n_touched, queued;
    int64_t bucket;
    double per_cost, width;
} wp_search;

static inline void wp_search_clear(wp_search *search) {
    wp_label *labels = search->labels;
    for (ptrdiff_t k = 0; k < search->n_touched; k++) {
        wp_label *label = labels + search->touched[k];
        if (label->next >= 0) {
            labels[label->next].previous = label->previous;
            labels[label->previous].next = label->next;
        }
        label->cost = INFINITY, label->next = -1;
    }
    search->n_touched = search->queued = search->bucket = 0;
}

WP_INLINE int64_t wp_bucket_of(const wp_search *search, double cost) {
    return (int64_t)WP_MIN(cost * search->per_cost, 4e18);
}

WP_INLINE void wp_enqueue(wp_search *search, int32_t node, double cost) {
    wp_label *labels = search->labels, *label = labels + node;
    int32_t end = (int32_t)(search->n + (wp_bucket_of(search, cost) & (WP_BUCKETS - 1)));
    label->cost = cost, label->next = end, label->previous = labels[end].previous;
    labels[label->previous].next = labels[end].previous = node;
    search->queued++;
}

WP_INLINE void wp_dequeue(wp_search *search, wp_label *label) {
    search->labels[label->next].previous = label->previous;
    search->labels[label->previous].next = label->next;
    label->next = -1;
    search->queued--;
}

WP_INLINE void wp_offer(wp_search *search, int32_t node, double cost) {
    wp_label *label = search->labels + node;
    if (!(cost < label->cost) || (search->limits && cost > search->limits[node])) return;
    search->touched[search->n_touched] = node;
    search->n_touched += label->cost == INFINITY;
    if (label->next >= 0) wp_dequeue(search, label);
    wp_enqueue(search, node, cost);
}

/* Start again from all the nodes that have a cost and an arc. None may be queued. */
static inline void wp_requeue(wp_search *search) {
    search->bucket = 0;
    for (ptrdiff_t k = 0; k < search->n_touched; k++) {
        int32_t node = search->touched[k];
        if (search->starts[node] < search->starts[node + 1])
            wp_enqueue(search, node, search->labels[node].cost);
    }
}

/* No cost that is still to be found is below this. */
WP_INLINE double wp_level(const wp_search *search) {
    return search->queued ? search->bucket * search->width * (1 - 1e-12) : INFINITY;
}

/* Empty the next bucket that is due. Some node must be queued. */
static void wp_advance(wp_search *shared) {
    wp_search own = *shared, *search = &own;
    wp_label *labels = search->labels;
    int64_t earliest = INT64_MAX;
    for (int turn = 1, worked = 0; !worked; turn++) {
        int32_t end = (int32_t)(search->n + (search->bucket & (WP_BUCKETS - 1))), last = end, node;
        while ((node = labels[last].next) != end) {
            double cost = labels[node].cost;
            int64_t due = wp_bucket_of(search, cost);
            if (due > search->bucket) {
                /* It waits for a later turn of the ring, and its cost may yet fall. */
                earliest = WP_MIN(earliest, due), last = node;
                continue;
            }
            wp_dequeue(search, labels + node);
            for (int32_t k = search->starts[node]; k < search->starts[node + 1]; k++)
                wp_offer(search, search->arcs[k].head, cost + search->arcs[k].cost);
            worked = 1, last = end;
        }
        search->bucket = turn == WP_BUCKETS && !worked ? earliest : search->bucket + 1;
    }
    *shared = own;
}
