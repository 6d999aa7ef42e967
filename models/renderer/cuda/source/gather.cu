// The scatter as a gather: each output pixel sums the sources whose discs reach it.

// One place of Tables.taps.
struct Tap {
    float planes[TOWARD_Y + 1];
};

// A source's weight at a tap is clamp(slope · radius + base).
struct Ramp {
    float slope, base;

    INLINE float at(float radius) const { return clamp(slope * radius + base); }
};

INLINE const Tap& tap_of(Grid<Tap> taps, const Layer& layer, int dy, int dx) {
    const int turn = (int)layer.columns[TURN];
    return taps(REACH - turn * dy, REACH - turn * dx);
}

INLINE Ramp ramp_of(const Tap& tap) { return {EDGE * tap.planes[RIM], 0.5f - EDGE * tap.planes[LENGTH]}; }

// The same within the overlap of two unit discs, shifted either way by (shift.x, shift.y).
INLINE Ramp clipped_ramp(const Tap& tap, float3 shift) {
    Ramp ramp = ramp_of(tap);
    const float squared = shift.x * shift.x + shift.y * shift.y;
    if (squared > 0.f && ramp.base < 0.5f) {
        const float along = fabsf(shift.x * tap.planes[TOWARD_X] + shift.y * tap.planes[TOWARD_Y]);
        const float rim = tap.planes[OVAL] * (sqrtf(along * along + 1.f - squared) - along);
        ramp.slope = fminf(ramp.slope, EDGE * rim);
    }
    return ramp;
}

// A cat's-eye changes across the frame. For each square of `step` cells, fill `eyes` with the
// barrel's shift and with the gain that makes up for the light that it clips.
KERNEL clip_aperture(Layer layer, Grid<Tap> taps, int reach, int step, float barrel,
                     int height, int width, int occlusion, Grid<float3> eyes) {
    const int y = thread_y(), x = thread_x(), side = step * layer.factor();
    if (!eyes.has(y, x)) return;
    float3 eye = make_float3((x + 0.5f) * side - width / 2.f, (y + 0.5f) * side - height / 2.f, 0.f) * barrel;
    eye = eye * (WIDEST_SHIFT / fmaxf(sqrtf(dot(eye, eye)), WIDEST_SHIFT));
    const float middle = TYPICAL_RADIUS * reach;
    float open = 1e-9f, clipped = 1e-9f;
    for (int dy = -reach; dy <= reach; ++dy) {
        for (int dx = -reach; dx <= reach; ++dx) {
            const Tap& tap = tap_of(taps, layer, dy, dx);
            open += ramp_of(tap).at(middle);
            clipped += clipped_ramp(tap, eye).at(middle);
        }
    }
    eye.z = occlusion ? open / clipped : 1.f;
    eyes(y, x) = eye;
}

// Fill `sums` with the light and weight that reach each cell. `step` is 0 without a cat's-eye.
KERNEL gather(Grid<float4> light, Grid<float> radii, Grid<int> widest, int reach,
              Layer layer, Grid<Tap> taps, Grid<float3> eyes, int step, Grid<float4> sums) {
    const int y = thread_y(), x = thread_x();
    if (!sums.has(y, x)) return;

    // Search no farther than the widest disc nearby. Where the layer is empty, that is nowhere.
    int bound = 0;
    for (int row = y / TILE; row <= (y + 2 * reach) / TILE; ++row) {
        for (int column = x / TILE; column <= (x + 2 * reach) / TILE; ++column) {
            bound = max(bound, widest(row, column));
        }
    }
    bound = min(bound - 1, reach);

    const float3 eye = step ? eyes(y / step, x / step) : make_float3(0.f, 0.f, 1.f);
    float4 sum = nothing();
    for (int dy = -bound; dy <= bound; ++dy) {
        float4 line = nothing();
        for (int dx = -bound; dx <= bound; ++dx) {
            const Ramp ramp = clipped_ramp(tap_of(taps, layer, dy, dx), eye);
            const float weight = ramp.at(radii(y + reach + dy, x + reach + dx));
            if (weight > 0.f) line = line + light(y + reach + dy, x + reach + dx) * weight;
        }
        sum = sum + line;
    }
    sums(y, x) = sum * eye.z;
}
