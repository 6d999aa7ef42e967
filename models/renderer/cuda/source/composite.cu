// Lay the layers down, and encode the result.

// The share of the aperture through which farther layers are seen.
// `rest` is what the pixel's own front surface leaves open, which is no rounding however small.
INLINE float still_open(float covered, float rest) {
    const float gap = fmaxf(1.f - covered, 0.f);
    return fmaxf(gap * clamp(gap * (2.f / OPAQUE) - 1.f), fminf(gap, fminf(rest, 2.f * OPAQUE - rest)));
}

// Add a layer's sums, enlarged, to `total`, behind what is there. Only occlusion reads `front`.
KERNEL lay_down(Grid<float4> sums, int factor, int occlusion, Grid<float4> front, Grid<float4> total) {
    const int y = thread_y(), x = thread_x();
    if (!total.has(y, x)) return;
    const float4 light = factor > 1 ? enlarged(sums, factor, y, x) : sums(y, x);
    if (light.w <= 0.f) return;
    const float4 before = total(y, x);
    const float open = occlusion ? still_open(before.w, 1.f - front(y, x).w) : light.w;
    total(y, x) = before + light * fminf(open / light.w, 1.f);
}

// A value that only rounding has changed goes out as it came in.
INLINE float encoded(float light, float source, float exponent) {
    const float value = power(light, exponent);
    return fabsf(value - source) > UNCHANGED * (1.f + fabsf(source)) ? value : source;
}

KERNEL encode(Grid<float4> total, Grid<float3> image, float gamma, Grid<float3> out) {
    const int y = thread_y(), x = thread_x();
    if (!out.has(y, x)) return;
    const float4 sum = total(y, x);
    const float3 light = rgb(sum) * (1.f / fmaxf(sum.w, 1e-20f)), source = image(y, x);
    out(y, x) = make_float3(encoded(light.x, source.x, 1.f / gamma),
                            encoded(light.y, source.y, 1.f / gamma),
                            encoded(light.z, source.z, 1.f / gamma));
}
