// Unmix the pixels on an outline, which hold some of the near surface and some of the far.

// The two surfaces of a pixel.
struct Surfaces {
    float4 front;    // light times alpha, and alpha
    float4 back;     // light, and how surely the surface runs on out of sight
    float2 defocus;  // of the front and of the back
};

// A row of occlusion.UNMIX_TAPS.
struct UnmixTap {
    float y, x, weight, prior;
};

// The colours on one side of an outline.
struct Samples {
    float3 sum;
    float energy, weight;

    INLINE void add(float3 colour, float share) {
        sum = sum + colour * share;
        energy += dot(colour, colour) * share;
        weight += share;
    }

    INLINE float3 mean() const { return sum * (1.f / weight); }

    // The contrast that this side's texture and noise could fake.
    INLINE float doubt() const {
        const float variance = fmaxf(energy / weight - dot(mean(), mean()), 0.f);
        return UNMIX_TEXTURE * variance + UNMIX_NOISE * energy / weight;
    }
};

// One channel of the front's light, times alpha, and of the back's.
INLINE float2 parts(float light, float near, float far, float alpha) {
    // The two parts that show add up to the pixel, whatever alpha is, and have its sign.
    const float rest = 1.f - alpha, back = far + (light - alpha * near - rest * far) * rest;
    const float whole = light / fmaxf(rest, 1e-6f);
    const float shown = fminf(fmaxf(back, fminf(whole, 0.f)), fmaxf(whole, 0.f));
    // What the front hides may well be brighter than the pixel.
    return make_float2(light - rest * shown, rest * shown + alpha * fmaxf(back, shown));
}

// Rewrite `pixel` if it touches a step in defocus.
INLINE void unmix(Grid<float4> planes, int y, int x, Surfaces& pixel) {
    const Offset cross[] = CROSS_TAPS;
    const float2 sides = span(planes, cross, y, x);
    const float3 light = rgb(planes(y, x));
    const float own = planes(y, x).w, is_near = sides.y - own > own - sides.x ? 0.f : 1.f;
    const float low = is_near > 0.f ? sides.x : own, high = is_near > 0.f ? own : sides.y;
    const float strength = clamp(high - low - UNMIX_STEP);
    if (strength <= 0.f) return;

    const UnmixTap taps[] = UNMIX_TAPS;
    Samples near_side = {}, far_side = {};
    near_side.add(light, UNMIX_OWN), far_side.add(light, UNMIX_OWN);
    float around = 0.f;
    for (const UnmixTap& tap : taps) {
        const float4 sample = planes.nearest(y + (int)tap.y, x + (int)tap.x);
        const float here = nearness(sample.w, low, high);
        const float facing = nearness(planes.nearest(y - (int)tap.y, x - (int)tap.x).w, low, high);
        near_side.add(rgb(sample), here * (1.f + UNMIX_ALONG - facing) * tap.weight);
        far_side.add(rgb(sample), (1.f - here) * (UNMIX_ALONG + facing) * tap.weight);
        around += here * tap.prior;
    }

    // The pixel's place on the line from the far colour to the near, drawn toward the map's guess.
    const float3 near = near_side.mean(), far = far_side.mean();
    const float doubt = near_side.doubt() + far_side.doubt() + 1e-20f;
    const float along = doubt * mix(is_near, around, UNMIX_PRIOR) + dot(light - far, near - far);
    const float alpha = mix(is_near, clamp(along / (doubt + dot(near - far, near - far))), strength);

    const float2 red = parts(light.x, near.x, far.x, alpha);
    const float2 green = parts(light.y, near.y, far.y, alpha);
    const float2 blue = parts(light.z, near.z, far.z, alpha);
    pixel.front = make_float4(red.x, green.x, blue.x, alpha);
    pixel.back = make_float4(red.y, green.y, blue.y, pixel.back.w);
    pixel.defocus = make_float2(high, low);
}
