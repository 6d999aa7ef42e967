// Guess the surface that runs on behind each depth edge.

struct Cell {
    float3 light;  // of its farthest surface
    float farthest, nearest, confidence;
};

// A row of occlusion.search_taps().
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
            sum = sum + with(rgb(pixel), 1.f) * clamp(1.f - (pixel.w - low) / (FAR_SHARE * span + FAR_SLACK));
        }
    }
    // Pixels on an edge carry some of the nearer colour, which must not spread as a halo.
    // Nor may a lamp be copied behind the edge that it stands beside.
    const float3 light = rgb(sum) * (1.f / sum.w);
    const float brightest = fmaxf(fmaxf(light.x, light.y), fmaxf(light.z, 1.f));
    const float confidence = LEAST_CONFIDENCE + 1.f / (1.f + span * span * EDGE_DOUBT);
    cells(row, column) = {light, low, high, confidence / brightest};
}

// How much of a hidden surface's fine detail its blur would leave.
INLINE float detail_kept(float defocus) {
    return clamp((TEXTURE_GONE - fabsf(defocus)) / (TEXTURE_GONE - TEXTURE_KEPT));
}

// Fill `guess` with light and defocus, each times how `sure` it is. No defocus is below `deepest`.
KERNEL search(Grid<Cell> cells, Grid<SearchTap> taps, float deepest, Grid<float4> guess, Grid<float> sure) {
    const int row = thread_y(), column = thread_x();
    if (!guess.has(row, column)) return;
    const float own = cells.nearest(row, column).nearest;
    float4 sum = nothing(), close = nothing();
    float weight = 0.f, surest = 0.f;
    for (int index = 0; index < taps.width; ++index) {
        const SearchTap tap = taps(0, index);
        if (tap.fall >= own - deepest) break;
        const Cell& cell = cells.nearest(row + (int)tap.rows, column + (int)tap.columns);
        const float evidence = clamp((own - cell.farthest - tap.fall) * tap.rate);
        if (evidence <= 0.f) continue;
        const float vote = evidence * cell.confidence * tap.weight;
        sum = sum + with(cell.light, cell.farthest) * vote;
        close = close + with(cell.light, 1.f) * (vote * (tap.weight * tap.weight));
        weight += vote;
        surest = fmaxf(surest, evidence);
    }
    const float4 broad = sum * (1.f / fmaxf(weight, 1e-20f));
    const float3 local = rgb(close) * (1.f / fmaxf(close.w, 1e-20f));
    guess(row, column) = with(mix(rgb(broad), local, detail_kept(broad.w)), broad.w) * surest;
    sure(row, column) = surest;
}
