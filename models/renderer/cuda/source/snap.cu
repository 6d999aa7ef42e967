// Make each depth edge a step, and move it onto the picture's outline where it is a little off.

struct Offset {
    int y, x;
};

// The two sides' defocus, the vote from -1 (far) to 1, and its weight.
struct Ballot {
    float far, near, vote, strength;
};

// A block's summed votes and weights. They are integers, so that the order in which threads add to
// them cannot change the picture.
struct Tally {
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

// Whether a matte has the edges here right already. One cell of `unmatted` may stand for them all.
INLINE bool is_matted(Grid<float> unmatted, int y, int x) {
    return unmatted.nearest(y / CELL, x / CELL) <= 0.f;
}

// 0 for a defocus on the far side of an edge, 1 on the near side.
INLINE float nearness(float defocus, float low, float high) {
    return clamp((defocus - (low + high) * 0.5f) * (2.f / fmaxf(high - low, 1e-6f)) + 0.5f);
}

// Colour in which a distance means about as much in shadow as in light.
INLINE float3 tone(float4 pixel) {
    return make_float3(sqrtf(fabsf(pixel.x)), sqrtf(fabsf(pixel.y)), sqrtf(fabsf(pixel.z)));
}

INLINE float likeness(float3 first, float3 second, float noise) {
    return 1.f / (dot(first - second, first - second) + noise);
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
        const float first = likeness(own, tone(one), VOTE_NOISE);
        const float second = likeness(own, tone(other), VOTE_NOISE);
        const float weight = across * across;
        near += weight * (across > 0.f ? first : second);
        far += weight * (across > 0.f ? second : first);
        pairs += weight;
    }
    return (near - far) * pairs / ((near + far + 1e-9f) * (pairs + VOTE_QUORUM));
}

// Fill `ballots`, and add them to `tallies`, which start at 0.
KERNEL cast_votes(Grid<float4> planes, Grid<float> unmatted, Grid<Ballot> ballots, Grid<Tally> tallies) {
    const int y = thread_y(), x = thread_x();
    if (!ballots.has(y, x)) return;
    const float own = planes(y, x).w;
    const Offset taps[] = SPAN_TAPS;
    const float2 sides = span(planes, taps, y, x);
    float low = sides.x, high = sides.y;
    if (high - low <= LEAST_STEP || is_matted(unmatted, y, x)) {
        ballots(y, x) = {own, own, 0.f, 0.f};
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
    const float vote = vote_of(planes, low, high, y, x) * strength;
    ballots(y, x) = {mix(own, low, strength), mix(own, high, strength), vote, strength};
    Tally& tally = tallies(y / BLOCK, x / BLOCK);
    atomicAdd(&tally.vote, (int)rintf(vote * WHOLE_VOTE));
    atomicAdd(&tally.strength, (int)rintf(strength * WHOLE_VOTE));
}

// Each block's lean toward the near side, as in occlusion.lean.
KERNEL lean(Grid<Tally> tallies, Grid<float> leans) {
    const int y = thread_y(), x = thread_x(), reach = LEAN_BLOCKS / 2;
    if (!leans.has(y, x)) return;
    float vote = 0.f, weight = 0.f;
    for (int row = y - reach; row <= y + reach; ++row) {
        for (int column = x - reach; column <= x + reach; ++column) {
            const Tally tally = tallies(mirrored(row, leans.height), mirrored(column, leans.width));
            vote += (float)tally.vote, weight += (float)tally.strength;
        }
    }
    const float whole = WHOLE_VOTE * (BLOCK * BLOCK) * (LEAN_BLOCKS * LEAN_BLOCKS);
    const float mean = vote / (weight + LEAN_QUORUM * whole);
    leans(y, x) = LEAN_GAIN * (mean - fminf(fmaxf(mean, -LEAN_FLOOR), LEAN_FLOOR));
}

INLINE float side_taken(Grid<float4> planes, Grid<Ballot> ballots, Grid<float> leans, int y, int x) {
    const Ballot ballot = ballots(y, x);
    const float4 own = planes(y, x);
    if (ballot.strength <= 0.f) return own.w;
    const Offset taps[] = SMOOTH_TAPS;
    float vote = 0.f, strength = 0.f, weight = 0.f;
    for (const Offset& tap : taps) {
        const int row = y + tap.y, column = x + tap.x;
        const float like = likeness(tone(own), tone(planes.nearest(row, column)), SMOOTH_NOISE);
        weight += like;
        if (!ballots.has(y, column)) continue;
        vote += like * ballots.nearest(row, column).vote;
        strength += like * ballots.nearest(row, column).strength;
    }
    vote = (vote + leans(y / BLOCK, x / BLOCK) * strength) / (strength + SMOOTH_ABSTAIN * weight);
    const float side = (2.f * own.w - ballot.far - ballot.near) / fmaxf(ballot.near - ballot.far, 1e-6f);
    return vote + LOYALTY * side > -NEAR_BIAS ? ballot.near : ballot.far;
}

// Copy `planes` into `snapped`, each pixel with the defocus of the side that it joins.
KERNEL take_sides(Grid<float4> planes, Grid<Ballot> ballots, Grid<float> leans, Grid<float4> snapped) {
    const int y = thread_y(), x = thread_x();
    if (!snapped.has(y, x)) return;
    const float defocus = side_taken(planes, ballots, leans, y, min(x, ballots.width - 1));
    snapped(y, x) = with(rgb(planes(y, x)), defocus);
}
