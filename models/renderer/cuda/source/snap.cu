// Make each depth edge a step, and move it onto the picture's outline where it is a little off.

struct Offset {
    int y, x;
};

// The two sides' defocus, and the vote, which is positive for the near one.
struct Sides {
    float far, near, vote;
};

// A block's summed votes and weights. They are integers, so that the order in which threads add to
// them cannot change the picture.
struct Votes {
    int vote, strength;
};
constexpr float WHOLE_VOTE = (1 << 30) / (BLOCK * BLOCK);

// The least and greatest defocus of a pixel and its taps.
template <int count>
INLINE float2 span(Grid<float4> planes, const Offset (&taps)[count], int y, int x) {
    float low = planes(y, x).w, high = low;
    for (const Offset& tap : taps) {
        const float defocus = planes.nearest(y + tap.y, x + tap.x).w;
        low = fminf(low, defocus), high = fmaxf(high, defocus);
    }
    return make_float2(low, high);
}

// 0 for a defocus on the far side of an edge, 1 on the near side.
INLINE float nearness(float defocus, float low, float high) {
    return clamp((defocus - (low + high) * 0.5f) * (2.f / fmaxf(high - low, 1e-6f)) + 0.5f);
}

// Colour in which a distance means about as much in shadow as in light.
INLINE float3 tone(float4 pixel) {
    return make_float3(sqrtf(fabsf(pixel.x)), sqrtf(fabsf(pixel.y)), sqrtf(fabsf(pixel.z)));
}

INLINE float likeness(float3 first, float3 second) {
    return 1.f / (dot(first - second, first - second) + VOTE_NOISE);
}

// Which side's colours a pixel has: up to 1 for the near side's, down to -1 for the far's.
INLINE float vote_of(Grid<float4> planes, float low, float high, int y, int x) {
    const Offset taps[] = VOTE_TAPS;
    const float3 own = tone(planes(y, x));
    float near = 0.f, far = 0.f, pairs = 0.f;
    for (const Offset& tap : taps) {
        const float4 one = planes.nearest(y + tap.y, x + tap.x);
        const float4 other = planes.nearest(y - tap.y, x - tap.x);
        const float across = nearness(one.w, low, high) - nearness(other.w, low, high);
        const float first = likeness(own, tone(one));
        const float second = likeness(own, tone(other));
        const float weight = across * across;
        near += weight * (across > 0.f ? first : second);
        far += weight * (across > 0.f ? second : first);
        pairs += weight;
    }
    return (near - far) * pairs / ((near + far + 1e-9f) * (pairs + VOTE_PAIRS));
}

// Fill `sides`, and add to `votes`, which start at 0. `unmatted` is 0 in the cells where a matte has
// the edges right already; one cell may stand for them all.
KERNEL vote_on_sides(Grid<float4> planes, Grid<float> unmatted, Grid<Sides> sides, Grid<Votes> votes) {
    const int y = thread_y(), x = thread_x();
    if (!sides.has(y, x)) return;
    const float own = planes(y, x).w;
    const Offset taps[] = SPAN_TAPS;
    const float2 range = span(planes, taps, y, x);
    float low = range.x, high = range.y;
    if (high - low <= LEAST_STEP || unmatted.nearest(y / CELL, x / CELL) <= 0.f) {
        sides(y, x) = {own, own, 0.f};
        return;
    }

    // A pixel on a flat is one of the two sides itself, whatever else is close by.
    const Offset neighbours[] = NEIGHBOUR_TAPS;
    const float2 close = span(planes, neighbours, y, x);
    const float slope = fminf(own - close.x, close.y - own) / (high - low);
    const float soft = clamp(slope * RAMP_GAIN - RAMP_FLOOR);
    if (2.f * own - low - high > 0.f) {
        high = mix(own, high, soft);
    } else {
        low = mix(own, low, soft);
    }
    const float strength = clamp((high - low) * (1.f / LEAST_STEP) - 1.f);
    const float vote = vote_of(planes, low, high, y, x);
    const float by_map = (2.f * own - low - high) / fmaxf(high - low, 1e-6f);
    sides(y, x) = {mix(own, low, strength), mix(own, high, strength), vote + MAP_WEIGHT * by_map + NEAR_BIAS};
    Votes& block = votes(y / BLOCK, x / BLOCK);
    atomicAdd(&block.vote, (int)rintf(vote * strength * WHOLE_VOTE));
    atomicAdd(&block.strength, (int)rintf(strength * WHOLE_VOTE));
}

// For each block, how far the votes round it agree that the near side is larger.
KERNEL trend(Grid<Votes> votes, Grid<float> trends) {
    const int y = thread_y(), x = thread_x(), reach = TREND_BLOCKS / 2;
    if (!trends.has(y, x)) return;
    float vote = 0.f, weight = 0.f;
    for (int row = y - reach; row <= y + reach; ++row) {
        for (int column = x - reach; column <= x + reach; ++column) {
            const Votes block = votes(mirrored(row, trends.height), mirrored(column, trends.width));
            vote += (float)block.vote, weight += (float)block.strength;
        }
    }
    const float whole = WHOLE_VOTE * (BLOCK * BLOCK) * (TREND_BLOCKS * TREND_BLOCKS);
    const float mean = vote / (weight + TREND_SHARE * whole);
    trends(y, x) = TREND_GAIN * (mean - fminf(fmaxf(mean, -TREND_FLOOR), TREND_FLOOR));
}

// Copy `planes` into `snapped`, each pixel with the defocus of the side that it joins.
KERNEL take_sides(Grid<float4> planes, Grid<Sides> sides, Grid<float> trends, Grid<float4> snapped) {
    const int y = thread_y(), x = thread_x(), shown = min(x, sides.width - 1);
    if (!snapped.has(y, x)) return;
    const Sides pixel = sides(y, shown);
    const bool is_near = pixel.vote + trends(y / BLOCK, shown / BLOCK) > 0.f;
    snapped(y, x) = with(rgb(planes(y, x)), is_near ? pixel.near : pixel.far);
}
