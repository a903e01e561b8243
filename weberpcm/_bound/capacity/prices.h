/* A site's fractional knapsack, by its dual: the least, over prices of 0 or more, of the price
 * times the capacity plus what the points still save when they pay that price for their usage.
 * Any price gives an upper bound. bound_loops.h comes first. */

/* Add a tile's savings and its load to `sums`, as `wp_saving` would, for costs up to `limit`. */
WP_VECTOR void wp_priced_saving(
    const float *WP_RESTRICT costs, const double *WP_RESTRICT u, const double *WP_RESTRICT weight,
    const double *WP_RESTRICT usage, double shrink, double abs_error, double limit, double price,
    double *sums
) {
    double saved[WP_TILE], taken[WP_TILE];
    for (int i = 0; i < WP_TILE; i++) {
        double size = usage[i];
        double saving = weight[i] * (u[i] + (abs_error - shrink * costs[i])) - price * size;
        saving = costs[i] <= limit ? saving : 0;
        saved[i] = WP_MAX(saving, 0);
        taken[i] = saving > 0 ? size : 0;
    }
    { WP_SUM(double, saved[i]); sums[0] += total; }
    { WP_SUM(double, taken[i]); sums[1] += total; }
}

/* The same for tuning, with rounded kinks. `ratio` is each point's usage for a unit of weight. */
WP_VECTOR void wp_soft_priced_saving(
    const float *WP_RESTRICT costs, const float *WP_RESTRICT u, const float *WP_RESTRICT terms,
    const float *WP_RESTRICT ratio, float price, double *sums
) {
    const wp_terms *t = (const wp_terms *)terms;
    float saved[WP_TILE], taken[WP_TILE];
    for (int i = 0; i < WP_TILE; i++) {
        float saving = WP_MAX(u[i] - costs[i] - price * ratio[i], 0.0f);
        float part = saving * t->inv_width[i];
        saved[i] = wp_rounded(t, i, saving);
        taken[i] = t->weight[i] * ratio[i] * (saving > t->width[i] ? 1.0f : part);
    }
    { WP_SUM(float, saved[i]); sums[0] += total; }
    { WP_SUM(float, taken[i]); sums[1] += total; }
}

/* The search for the best price. Its first members are set by `wp_first_price`. */
typedef struct {
    double capacity, tolerance, price, best, best_price, stride;
    int passes, last_side;
    /* The nearest prices tried below and above the best, with their values and slopes. */
    struct { double price, value, slope; } side[2];
} wp_prices;

WP_INLINE wp_prices wp_first_price(double price, double capacity, double tolerance) {
    return (wp_prices){capacity, tolerance, price, INFINITY, price, 1, 0, -1, {{-1}, {-1}}};
}

/* Take the savings and the load at `price`, and clear them. Return whether to try another. */
static inline int wp_next_price(wp_prices *s, double *sums) {
    double saved = sums[0], load = sums[1], price = s->price, slope = s->capacity - load;
    double value = price * s->capacity + saved;
    int side = slope >= 0, again = side == s->last_side;
    sums[0] = sums[1] = 0;
    if (value < s->best) s->best = value, s->best_price = price;
    if (++s->passes == 40 || (side && price == 0)) return 0;
    s->side[side].price = price, s->side[side].value = value, s->side[side].slope = slope;
    s->last_side = side;
    if (s->side[!side].price < 0) {
        /* On even demand the load falls with the square of the radius that is served. */
        double step = load > 0 ? 3 * saved / load * (1 - sqrt(s->capacity / load)) : -price;
        s->price = WP_MAX(price + s->stride * step, 0);
        s->stride *= 2.5;
        return -slope * step > s->tolerance * value || slope > 0.01 * s->capacity;
    }
    double low = s->side[0].price, width = s->side[1].price - low;
    double falling = s->side[0].slope, rising = s->side[1].slope;
    /* The value is convex, so it is nowhere below where the two tangents meet. */
    double meet = (s->side[0].value - s->side[1].value + rising * width) / (rising - falling);
    double secant = width * falling / (falling - rising);
    s->price = low + (again || !rising ? WP_MIN(WP_MAX(meet, 0), width) : secant);
    return s->best - (s->side[0].value + falling * meet) > s->tolerance * value &&
        fabs(slope) * width > s->tolerance * value;
}
