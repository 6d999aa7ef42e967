// Continue a sharp background's texture behind a blurred foreground.

// A row of occlusion.PATCH_TAPS.
struct PatchTap {
    float rows, columns, strength;
};

// The mean light of each 3×3 cells, and the least and greatest defocus of each 5×5.
KERNEL widen(Grid<Cell> cells, Grid<float3> means, Grid<float2> extremes) {
    const int row = thread_y(), column = thread_x();
    if (!means.has(row, column)) return;
    float3 sum = grey(0.f);
    float low = NOWHERE, high = -NOWHERE;
    for (int y = row - 2; y <= row + 2; ++y) {
        for (int x = column - 2; x <= column + 2; ++x) {
            const Cell& cell = cells.nearest(y, x);
            if (row - 2 < y && y < row + 2 && column - 2 < x && x < column + 2) sum = sum + cell.light;
            low = fminf(low, cell.farthest), high = fmaxf(high, cell.nearest);
        }
    }
    means(row, column) = sum * (1.f / (3.f * 3.f));
    extremes(row, column) = make_float2(low, high);
}

// Detail makes no lamp, and no light below black.
INLINE float detailed(float back, float detail) {
    return fminf(fmaxf(back + detail, fminf(back, 0.f)), fmaxf(back, 1.f));
}

// Add to `back` the fine detail of the closest patch that shows the hidden surface. The picture is
// `width` pixels wide.
KERNEL add_texture(Grid<float4> planes, Grid<Cell> cells, Grid<float3> means, Grid<float2> extremes,
                   Grid<float4> guess, Grid<float> sureness, Grid<PatchTap> taps, int width,
                   Grid<float4> front, Grid<float4> back) {
    const int y = thread_y(), x = thread_x(), row = y / CELL, column = x / CELL;
    if (!back.has(y, x) || column * CELL >= width) return;
    const float sure = sureness(row, column), near = cells(row, column).nearest;
    const float4 far = guess(row, column) * (1.f / fmaxf(sure, 1e-20f));
    float wanted = detail_kept(far.w);
    wanted *= clamp((fabsf(near) - VEIL_START) / (VEIL_FULL - VEIL_START)) * clamp(sure / LEAST_SURE);
    const float rate = 1.f / (PATCH_SLACK + PATCH_SHARE * fmaxf(near - far.w, 0.f));
    const float hidden = clamp(2.f * front(y, x).w - 1.f);
    const float3 ours = tone(far);
    float3 light = rgb(back(y, x));
    for (int index = 0; index < taps.width && wanted > 0.f; ++index) {
        const PatchTap tap = taps(0, index);
        const int y0 = y + (int)tap.rows * CELL, x0 = x + (int)tap.columns * CELL;
        if (y0 < 0 || y0 / CELL >= planes.height / CELL) continue;
        if (x0 < CELL || x0 / CELL >= width / CELL - 1) continue;
        const float2 span = extremes(y0 / CELL, x0 / CELL);
        const float fits = clamp(2.f - fmaxf(span.y - far.w, far.w - span.x) * rate);
        if (fits <= 0.f) continue;
        const float3 theirs = tone(with(means(y0 / CELL, x0 / CELL), 0.f));
        const float apart = sqrtf(dot(theirs - ours, theirs - ours));
        const float taken = wanted * fits * clamp(2.f - apart / PATCH_TINT);
        const float gain = fminf((dot(ours, ours) + PATCH_DARK) / (dot(theirs, theirs) + PATCH_DARK), 1.f);
        const float3 detail = (rgb(planes(y0, x0)) - enlarged(means, CELL, y0, x0)) *
                              (taken * gain * tap.strength * hidden);
        light = make_float3(detailed(light.x, detail.x), detailed(light.y, detail.y),
                            detailed(light.z, detail.z));
        wanted -= taken;
    }
    back(y, x) = with(light, back(y, x).w);
}
