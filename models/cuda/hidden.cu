// Guess the surface that runs on behind each depth edge.

struct Cell {
    float3 light;  // of its farthest surface
    float farthest, nearest, trust;
};

// A row of edges.search_taps().
struct SearchTap {
    float rows, columns, fall, rate, weight;
};

KERNEL summarise(Grid<float4> planes, Grid<Cell> cells) {
    const int row = thread_y(), column = thread_x();
    if (!cells.has(row, column)) return;
    const int top = row * CELL, bottom = min(top + CELL, planes.height), left = column * CELL;
    float low = NOWHERE, high = -NOWHERE;
    for (int y = top; y < bottom; ++y) {
        for (int x = left; x < left + CELL; ++x) {
            low = fminf(low, planes(y, x).w), high = fmaxf(high, planes(y, x).w);
        }
    }
    const float span = high - low;
    float4 sum = nothing();
    for (int y = top; y < bottom; ++y) {
        for (int x = left; x < left + CELL; ++x) {
            const float4 pixel = planes(y, x);
            sum = sum + with(rgb(pixel), 1.f) * clamp(1.f - (pixel.w - low) / (0.3f * span + 0.5f));
        }
    }
    // Pixels on an edge carry some of the nearer colour, which must not spread as a halo.
    cells(row, column) = {rgb(sum) * (1.f / sum.w), low, high, 0.05f + 1.f / (1.f + span * span * 0.5f)};
}

// Fill `sure`, and `guess` with light and defocus times it. No defocus is below `deepest`.
KERNEL search(Grid<Cell> cells, Grid<SearchTap> taps, float deepest, Grid<float4> guess, Grid<float> sure) {
    const int row = thread_y(), column = thread_x();
    if (!guess.has(row, column)) return;
    const float own = cells.nearest(row, column).nearest;
    float4 sum = nothing();
    float weight = 0.f, surest = 0.f;
    for (int index = 0; index < taps.width; ++index) {
        const SearchTap tap = taps(0, index);
        if (tap.fall >= own - deepest) break;
        const Cell& cell = cells.nearest(row + (int)tap.rows, column + (int)tap.columns);
        const float evidence = clamp((own - cell.farthest - tap.fall) * tap.rate);
        if (evidence <= 0.f) continue;
        const float vote = evidence * cell.trust * tap.weight;
        sum = sum + with(cell.light, cell.farthest) * vote;
        weight += vote;
        surest = fmaxf(surest, evidence);
    }
    guess(row, column) = sum * (surest / fmaxf(weight, 1e-20f));
    sure(row, column) = surest;
}
