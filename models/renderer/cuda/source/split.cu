// Give each pixel two surfaces: the one in front, and the one behind it.

// Fill `front`, `back` and `depths` with the three parts of each pixel's Surfaces.
KERNEL split_pixels(Grid<float4> planes, Grid<float4> guess, Grid<float> sure, Grid<float4> front,
                    Grid<float4> back, Grid<float2> depths) {
    const int y = thread_y(), x = thread_x();
    if (!front.has(y, x)) return;
    const float hidden = enlarged(sure, CELL, y, x);
    const float4 own = planes(y, x), behind = enlarged(guess, CELL, y, x) * (1.f / fmaxf(hidden, 1e-20f));
    const float2 defocus = make_float2(own.w, hidden > 1e-6f ? behind.w : own.w);
    Surfaces pixel = {with(rgb(own), 1.f), with(rgb(behind), hidden), defocus};
    unmix(planes, y, x, pixel);
    front(y, x) = pixel.front, back(y, x) = pixel.back, depths(y, x) = pixel.defocus;
}
