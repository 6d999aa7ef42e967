// Which sources belong to a layer, and their light at that layer's size.

// A row of Tables.layers, passed by value.
struct Layer {
    float columns[BARREL + 1];

    INLINE int factor() const { return 1 << (int)columns[LEVEL]; }
    INLINE float fall() const { return 1.f / (columns[OUT] - columns[FADING]); }

    // How much of a source is in this layer. Its shares over all layers add up to 1.
    INLINE float share(float defocus) const {
        const float rise = 1.f / (columns[FULL] - columns[IN]);
        return clamp(fminf((defocus - columns[IN]) * rise, (columns[OUT] - defocus) * fall()));
    }
};

// Light and weight, and the radius, each times the share.
struct Source {
    float4 light;
    float radius;
};

// The row or column that stands in for one outside the frame.
INLINE int inside(int position, int size) {
    if (position < 0) return min((-1 - position) / STRETCH, size - 1);
    return position < size ? position : max(size - 1 - (position - size) / STRETCH, 0);
}

// Pixels that are not split have no `depths`, and `front` is their planes.
// With occlusion the picture runs on past its borders; the classical scatter has nothing there.
INLINE Source fetch(Grid<float4> front, Grid<float4> back, Grid<float2> depths, int occlusion,
                    const Layer& layer, int y, int x) {
    if (!occlusion && !front.has(y, x)) return {nothing(), 0.f};
    if (depths.width != front.width) {
        const float4 pixel = front(y, x);
        const float radius = fabsf(pixel.w), weight = layer.share(radius);
        return {with(rgb(pixel) * weight, weight), weight * radius};
    }
    y = inside(y, front.height), x = inside(x, front.width);
    const float2 defocus = depths(y, x);
    const float front_share = layer.share(defocus.x);
    float back_share = layer.share(defocus.y);
    if (front_share + back_share <= 0.f) return {nothing(), 0.f};

    // The hidden surface joins only layers behind the front one.
    const float4 first = front(y, x), second = back(y, x);
    const float alpha = first.w;
    const float behind = clamp((defocus.x - layer.columns[OUT]) * layer.fall() * HIDING_RATE) * second.w;
    back_share *= 1.f - alpha + alpha * behind;
    return {first * front_share + with(rgb(second), 1.f) * back_share,
            front_share * alpha * fabsf(defocus.x) + back_share * fabsf(defocus.y)};
}

// The radius with which to draw a source, and the gain on its weights, from Tables.discs.
INLINE float2 disc(Grid<float2> discs, int reduced, float radius) {
    return discs(reduced, (int)(fminf(fmaxf(radius, 0.f), REACH) * DISC_STEPS + 0.5f));
}

// Reduce a layer into `light` and `radii`, which have `reach` cells more than the frame each side.
// `widest`, which starts at 0, gets 1 + the largest radius, rounded up, in each TILE of them.
// A tent filter keeps a point's centre where it is, so a moving light does not step.
KERNEL deposit(Grid<float4> front, Grid<float4> back, Grid<float2> depths, int occlusion,
               Layer layer, Grid<float2> discs, int reach,
               Grid<float4> light, Grid<float> radii, Grid<int> widest) {
    const int y = thread_y(), x = thread_x(), factor = layer.factor();
    if (!light.has(y, x)) return;
    const int top = (y - reach) * factor - factor / 2, left = (x - reach) * factor - factor / 2;
    const int steps = factor > 1 ? 2 * factor : 1;
    float4 sum = nothing();
    float radius = 0.f;
    for (int row = 0; row < steps; ++row) {
        float4 line = nothing();
        float line_radius = 0.f;
        for (int column = 0; column < steps; ++column) {
            const Source source = fetch(front, back, depths, occlusion, layer, top + row, left + column);
            const float tent = factor > 1 ? factor - fabsf(column + 0.5f - factor) : 1.f;
            line = line + source.light * tent;
            line_radius += source.radius * tent;
        }
        const float tent = factor > 1 ? factor - fabsf(row + 0.5f - factor) : 1.f;
        sum = sum + line * tent;
        radius += line_radius * tent;
    }
    const float2 drawn = disc(discs, factor > 1, radius / fmaxf(sum.w * factor, 1e-20f));
    const float area = (float)(factor * factor);
    light(y, x) = sum * (drawn.y / (area * area));
    radii(y, x) = drawn.x;
    if (sum.w > 0.f) atomicMax(&widest(y / TILE, x / TILE), 1 + (int)ceilf(drawn.x));
}
