// From an encoded picture to linear light.

// value ** exponent, mirrored for negative values, and small enough to square.
INLINE float power(float value, float exponent) {
    return copysignf(fminf(powf(fabsf(value), exponent), (float)(1LL << MOST_LOG)), value);
}

INLINE float3 power(float3 colour, float exponent) {
    return make_float3(power(colour.x, exponent), power(colour.y, exponent), power(colour.z, exponent));
}

// Fill `planes` with light and defocus. Columns past the picture mirror it, or else hold no source.
KERNEL linearise(Grid<float3> image, Grid<float> defocus, float gamma, int mirror, Grid<float4> planes) {
    const int y = thread_y(), x = thread_x();
    if (!planes.has(y, x)) return;
    const int end = max(image.width, LANES);
    const int from = mirrored(x < end ? x : max(2 * end - 1 - x, end - LANES), image.width);
    planes(y, x) = with(power(image(y, from), gamma), mirror || x < end ? defocus(y, from) : NOWHERE);
}
