// The last pass over a render: grain, dither and range.

// A grain.Noise, at the strength asked for, and the dither.
struct Noise {
    float coarse, colour, area, dither;
};

// One place of grain.noise_field().
struct alignas(16) Speck {
    float planes[BLUE + 1];
};

// The share of the variance of grains of `area` pixels that a disc averages away.
INLINE float noise_lost(float radius, float area) {
    const float square = fmaxf(radius * radius - SHARP * SHARP, 0.f);
    const float grains = square * square * (3.14159265f / area) / (square + PIXEL_SPREAD);
    return grains / (1.f + grains);
}

// Add noise to `out`, the render of `image`. A pixel that is sharp and unchanged stays so.
KERNEL add_grain(Grid<float3> image, Grid<float> defocus, Grid<Speck> field, int top, int left,
                 Grid<float> strength, Noise noise, Grid<float3> out) {
    const int y = thread_y(), x = thread_x();
    if (!out.has(y, x)) return;
    const float3 pixel = out(y, x), change = pixel - image(y, x);
    const float veiled = (fabsf(change.x) + fabsf(change.y) + fabsf(change.z)) / (3.f * VEILED);
    const float lost = fmaxf(noise_lost(defocus(y, x), noise.area), clamp(veiled));

    const float3 weights = LUMA, chroma[] = CHROMA;
    const float luma = dot(weights, pixel), place = clamp(luma) * LAST_KNOT;
    const int knot = (int)place;
    const float grain = mix(strength(0, knot), strength(0, knot + 1), place - knot);
    // Black stays black and white stays white, as they do in the source.
    const float share = sqrtf(lost) * clamp(fminf(luma, fabsf(1.f - luma)) / HEADROOM);

    const Speck speck = field((y + top) % field.height, (x + left) % field.width);
    const float fine = sqrtf(fmaxf(grain * grain * (1.f - noise.coarse), noise.dither * noise.dither));
    const float shade = fine * speck.planes[FINE] + grain * sqrtf(noise.coarse) * speck.planes[COARSE];
    const float3 tint = chroma[0] * speck.planes[RED] + chroma[1] * speck.planes[BLUE];
    out(y, x) = pixel + (grey(shade) + tint * (grain * noise.colour)) * share;
}
