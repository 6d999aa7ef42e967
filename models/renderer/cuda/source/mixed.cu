// Give the pixels that a matte describes their two surfaces.

// A row of mixed_pixels.MixedPixels.table.
struct MixedPixel {
    float y, x, alpha, near, far;
    float3 lesser;  // the light of the part that covers less of the pixel
};

// In place of `split_pixels` for the classical scatter: one surface each, by its radius.
KERNEL leave_whole(Grid<float4> planes, Grid<float4> front, Grid<float4> back, Grid<float2> depths) {
    const int y = thread_y(), x = thread_x();
    if (!front.has(y, x)) return;
    const float radius = fabsf(planes(y, x).w);
    front(y, x) = with(rgb(planes(y, x)), 1.f), back(y, x) = nothing();
    depths(y, x) = make_float2(radius, radius);
}

// Leave only the far part in a pixel that is mostly far, so that no guess takes the near colour.
KERNEL remove_near_parts(Grid<MixedPixel> table, Grid<float4> planes) {
    if (!table.has(thread_y(), thread_x())) return;
    const MixedPixel mixed = table(thread_y(), thread_x());
    float4& pixel = planes((int)mixed.y, (int)mixed.x);
    if (mixed.alpha > MOSTLY) return;
    pixel = with((rgb(pixel) - mixed.lesser) * (1.f / (1.f - mixed.alpha)), pixel.w);
}

INLINE float between_zero_and(float value, float limit) {
    return fminf(fmaxf(value, fminf(limit, 0.f)), fmaxf(limit, 0.f));
}

// Rewrite what `split_pixels` wrote. `planes` has each pixel's whole light.
KERNEL split_mixed(Grid<MixedPixel> table, Grid<float4> planes, int occlusion,
                   Grid<float4> front, Grid<float4> back, Grid<float2> depths) {
    if (!table.has(thread_y(), thread_x())) return;
    const MixedPixel mixed = table(thread_y(), thread_x());
    const int y = (int)mixed.y, x = (int)mixed.x;
    const float rest = 1.f - mixed.alpha, clear = fminf(rest / (1.f - MOSTLY), 1.f);
    const float apart = clamp((mixed.near - mixed.far) / PARTING - 1.f);
    const float3 light = rgb(planes(y, x));
    const float3 shown = mixed.alpha > MOSTLY ? mixed.lesser : light - mixed.lesser;

    // The less of the far part shows, the more its colour is the hidden surface's.
    const float3 guess = mix(light, rgb(back(y, x)), clamp(back(y, x).w / LEAST_SURE));
    const float3 far = mix(guess, shown * (1.f / rest), clear * clear);
    // Parts that are blurred alike must add up to the pixel.
    const float3 alike = make_float3(between_zero_and(far.x, light.x / rest),
                                     between_zero_and(far.y, light.y / rest),
                                     between_zero_and(far.z, light.z / rest));
    front(y, x) = with(light - mix(alike * rest, shown, apart), mixed.alpha);
    back(y, x) = with(mix(alike, far, apart), (float)occlusion);
    depths(y, x) = occlusion ? make_float2(mixed.near, mixed.far)
                             : make_float2(fabsf(mixed.near), fabsf(mixed.far));
}
