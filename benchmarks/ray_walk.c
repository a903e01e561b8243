/* The plain way to evaluate a placement: walk every ray cell by cell.
 * It visits only cells that hold demand. */
#include <math.h>
#include <stdlib.h>

static double loss(const double *attenuation, int cols, double size, int r0, int c0, int r1, int c1) {
    int rise = abs(r1 - r0), run = abs(c1 - c0);
    int step_r = r1 > r0 ? cols : -cols, step_c = c1 > c0 ? 1 : -1;
    double per_r = rise ? 1.0 / rise : INFINITY, per_c = run ? 1.0 / run : INFINITY;
    double next_r = per_r / 2, next_c = per_c / 2, at = 0, mean = 0;
    const double *cell = attenuation + r0 * cols + c0;
    for (int steps = rise + run; steps; steps--)
        if (next_r < next_c) {
            mean += *cell * (next_r - at);
            at = next_r, next_r += per_r, cell += step_r;
        } else {
            mean += *cell * (next_c - at);
            at = next_c, next_c += per_c, cell += step_c;
        }
    double distance = size * sqrt(rise * rise + run * run);
    return 20 * log10(fmax(distance, 1)) + distance * (mean + *cell * (1 - at));
}

double evaluate(
    const double *weights, const double *attenuation, int rows, int cols, double size,
    const int *sites, int count
) {
    double total = 0;
    for (int r = 0; r < rows; r++)
        for (int c = 0; c < cols; c++) {
            if (weights[r * cols + c] == 0) continue;
            double best = INFINITY;
            for (int k = 0; k < count; k++)
                best = fmin(best, loss(attenuation, cols, size, sites[2 * k], sites[2 * k + 1], r, c));
            total += weights[r * cols + c] * best;
        }
    return total;
}
