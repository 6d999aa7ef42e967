// The first pass over a picture: give clipped values their light back.

// Laid out as relighting.Relighting.
struct Relighting {
    float strength, gamma, foot, slope, step, full_radius, rim, border;
};

INLINE float eased(float value) {
    const float share = clamp(value);
    return share * share * (3.f - 2.f * share);
}

INLINE float relit(float value, float gain, Relighting numbers) {
    const float clipped = clamp((value - numbers.foot) * numbers.slope);
    const float added = gain * clipped * clipped;
    return added > 0.f ? value * powf(1.f + added, 1.f / numbers.gamma) : value;
}

KERNEL relight(Grid<float3> image, Grid<float> defocus, Grid<float3> gains, Relighting numbers,
               Grid<float3> out) {
    const int y = thread_y(), x = thread_x(), rim = (int)numbers.rim;
    if (!out.has(y, x)) return;
    float radius = fabsf(defocus(y, x));
    for (int step = -rim; step <= rim; step += 2 * rim) {
        radius = fminf(radius, fabsf(defocus.nearest(y + step, x)));
        if (defocus.has(y, x + step)) radius = fminf(radius, fabsf(defocus(y, x + step)));
    }
    const int inset = min(min(x, out.width - 1 - x), min(y, out.height - 1 - y));
    const float share = eased((radius - 1.f) / numbers.full_radius) * eased(inset / numbers.border);
    const float3 gain = enlarged(gains, (int)numbers.step, y, x) * (share * numbers.strength);
    const float3 pixel = image(y, x);
    out(y, x) = make_float3(relit(pixel.x, gain.x, numbers), relit(pixel.y, gain.y, numbers),
                            relit(pixel.z, gain.z, numbers));
}
