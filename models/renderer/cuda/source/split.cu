// Give each pixel two surfaces: the one in front, and the one behind it.

// Mark the blocks that have a hidden surface in or beside them.
KERNEL mark_blocks(Grid<float2> outlook, Grid<int> is_split) {
    const int row = thread_y(), column = thread_x(), cells = BLOCK / CELL;
    if (!is_split.has(row, column)) return;
    bool found = false;
    for (int y = row * cells - 1; y <= (row + 1) * cells; ++y) {
        for (int x = column * cells - 1; x <= (column + 1) * cells; ++x) {
            found |= outlook.nearest(y, x).x > 0.f;
        }
    }
    is_split(row, column) = found;
}

// Fill `front`, `back` and `depths` with the three parts of each pixel's Surfaces, and `floors`
// with the deepest defocus that it can see.
KERNEL split_pixels(Grid<float4> planes, Grid<float4> guess, Grid<float2> outlook, Grid<int> is_split,
                    Grid<float> unmatted, Grid<float4> front, Grid<float4> back, Grid<float2> depths,
                    Grid<float> floors) {
    const int y = thread_y(), x = thread_x();
    if (!front.has(y, x)) return;
    const float4 own = planes(y, x);
    Surfaces pixel = {with(rgb(own), 1.f), nothing(), make_float2(own.w, own.w)};
    float deepest = -NOWHERE;
    if (is_split(y / BLOCK, x / BLOCK)) {
        const float2 view = enlarged(outlook, CELL, y, x);
        const float sure = view.x;
        const float4 behind = enlarged(guess, CELL, y, x) * (1.f / fmaxf(sure, 1e-20f));
        pixel.back = with(rgb(behind), sure);
        if (sure > 1e-6f) pixel.defocus.y = behind.w;
        deepest = fminf(view.y, own.w);
        if (!is_matted(unmatted, y, x)) unmix(planes, y, x, pixel);
    }
    front(y, x) = pixel.front, back(y, x) = pixel.back, depths(y, x) = pixel.defocus;
    floors(y, x) = deepest;
}
