/* Knapsacks of real sizes. Each answer is an upper bound on the profit, wherever the work stops. */
#include "_runtime/simd.h"

#define WP_CORE 64
#define WP_PACKINGS 512

typedef struct {
    double profit, size;
    int32_t id;
    /* How much of the item is taken. */
    float share;
} wp_item;

WP_INLINE void wp_swap_items(wp_item *a, wp_item *b) {
    wp_item kept = *a;
    *a = *b;
    *b = kept;
}

/* Move to the front the items of most profit for their size that fit together, by quickselect.
 * Return how many they are, and leave in `room` what they do not use. The next best follows. */
static ptrdiff_t wp_take_best(wp_item *items, ptrdiff_t n, double *room) {
    ptrdiff_t low = 0, high = n;
    while (low < high) {
        wp_item pivot = items[(low + high) / 2];
        ptrdiff_t better = low, worse = high;
        double size = 0;
        for (ptrdiff_t k = low; k < worse;) {
            double lead = items[k].profit * pivot.size - pivot.profit * items[k].size;
            if (lead > 0) {
                size += items[k].size;
                wp_swap_items(items + k++, items + better++);
            } else if (lead < 0) {
                wp_swap_items(items + k, items + --worse);
            } else {
                k++;
            }
        }
        if (size > *room) {
            high = better;
            continue;
        }
        for (*room -= size, low = better; low < worse; *room -= items[low++].size)
            if (items[low].size > *room) return low;
    }
    return low;
}

/* A change to the greedy packing: the items that it `flips`, the size by which it then exceeds the
 * room, and the reduced profit that it gives up. */
typedef struct {
    double excess, loss;
    uint64_t flips;
} wp_packing;

/* Turn the greedy packing, which leaves `slack`, into the best one of whole items. Return how far
 * that is at least below the fractional one. Each profit is given less `price` times the size.
 *
 * This is dynamic programming over a core that grows by the items of least reduced profit. */
static double wp_pack_whole(wp_item *items, ptrdiff_t n, double price, double slack, double *work) {
    wp_packing lists[2][2 * WP_PACKINGS], *from = lists[0], *to = lists[1], *spare;
    double best = price * slack, least = INFINITY;
    uint64_t flips = 0;
    int count = 1, depth;
    from[0] = (wp_packing){-slack, 0, 0};
    for (depth = 0; count; depth++) {
        for (ptrdiff_t k = depth; k < n; k++) {
            while (k < n && fabs(items[k].profit) >= best) wp_swap_items(items + k, items + --n);
            if (k < n && fabs(items[k].profit) < fabs(items[depth].profit))
                wp_swap_items(items + k, items + depth);
        }
        if (depth >= n) break;
        double loss = fabs(items[depth].profit), highest = -INFINITY;
        if (depth == WP_CORE || count > WP_PACKINGS) {
            least = loss;
            break;
        }
        double size = items[depth].share ? -items[depth].size : items[depth].size;
        /* The least that later items give up for a unit of slack filled, and of excess shed. */
        double rates[2] = {price, INFINITY};
        for (ptrdiff_t k = depth + 1; k < n; k++) {
            double rate = fabs(items[k].profit) / items[k].size;
            rates[items[k].share > 0] = WP_MIN(rate, rates[items[k].share > 0]);
        }
        int kept = 0;
        for (int same = 0, flipped = 0; same < count || flipped < count;) {
            wp_packing next;
            if (flipped == count ||
                (same < count && from[same].excess <= from[flipped].excess + size)) {
                next = from[same++];
            } else {
                next = from[flipped++];
                next.excess += size, next.loss += loss, next.flips |= (uint64_t)1 << depth;
            }
            double profit = price * next.excess - next.loss;
            if (profit <= highest) continue;
            highest = profit;
            if (next.excess <= 0 && -profit < best) best = -profit, flips = next.flips;
            /* Any further flip gives up at least as much as this one. */
            double further = fabs(next.excess) * rates[next.excess > 0];
            if (next.loss + WP_MAX(further, loss) < best) to[kept++] = next;
        }
        *work += 4 * count + 2 * (n - depth);
        spare = from, from = to, to = spare, count = kept;
    }
    for (int k = 0; k < depth; k++)
        if (flips >> k & 1) items[k].share = 1 - items[k].share;
    return WP_MIN(best, least);
}

/* Set the shares of items with positive profits, which are overwritten, and the `price` of room. */
static double wp_pack(
    wp_item *items, ptrdiff_t n, double room, int whole, double *price, double *work
) {
    double slack = room;
    ptrdiff_t taken = wp_take_best(items, n, &slack);
    *price = taken < n ? items[taken].profit / items[taken].size : 0;
    double profit = *price * room;
    for (ptrdiff_t k = 0; k < n; k++) {
        items[k].profit -= *price * items[k].size;
        items[k].share = k < taken;
        profit += WP_MAX(items[k].profit, 0);
    }
    *work += 5 * n;
    if (taken == n) return profit;
    if (whole) return profit - wp_pack_whole(items, n, *price, slack, work);
    items[taken].share = (float)(slack / items[taken].size);
    return profit;
}
