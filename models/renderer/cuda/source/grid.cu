// What every kernel uses: arrays that know their size, and arithmetic on colours.
//
// program.py joins the .cu files into one program, and defines the names in capitals from the
// Python constants of the same names. A kernel runs one thread for each element of its result.

#define KERNEL extern "C" __global__ void
#define INLINE __device__ __forceinline__

// The tests define this, to check every index.
#ifndef EXPECT
#define EXPECT(condition)
#endif

// A contiguous tensor's first two axes. Any further axis is inside T. Laid out as program.GRID.
template <class T>
struct Grid {
    T* data;
    int height, width;

    INLINE bool has(int y, int x) const { return 0 <= y && y < height && 0 <= x && x < width; }

    INLINE T& operator()(int y, int x) const {
        EXPECT(has(y, x));
        return data[y * width + x];
    }

    // Outside the grid, its edge repeats.
    INLINE T& nearest(int y, int x) const {
        return (*this)(min(max(y, 0), height - 1), min(max(x, 0), width - 1));
    }
};

INLINE int thread_x() { return blockIdx.x * blockDim.x + threadIdx.x; }
INLINE int thread_y() { return blockIdx.y * blockDim.y + threadIdx.y; }

INLINE float clamp(float value) { return __saturatef(value); }

// An index outside [0, size), mirrored at the ends as often as it takes.
INLINE int mirrored(int index, int size) {
    if (0 <= index && index < size) return index;
    index = (index < 0 ? -1 - index : index) % (2 * size);
    return min(index, 2 * size - 1 - index);
}

INLINE float2 operator+(float2 a, float2 b) { return make_float2(a.x + b.x, a.y + b.y); }
INLINE float2 operator-(float2 a, float2 b) { return make_float2(a.x - b.x, a.y - b.y); }
INLINE float2 operator*(float2 a, float k) { return make_float2(a.x * k, a.y * k); }

INLINE float3 operator+(float3 a, float3 b) { return make_float3(a.x + b.x, a.y + b.y, a.z + b.z); }
INLINE float3 operator-(float3 a, float3 b) { return make_float3(a.x - b.x, a.y - b.y, a.z - b.z); }
INLINE float3 operator*(float3 a, float k) { return make_float3(a.x * k, a.y * k, a.z * k); }
INLINE float dot(float3 a, float3 b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
INLINE float3 grey(float value) { return make_float3(value, value, value); }

// A float4 is a colour and one more number, which a single instruction loads.
INLINE float4 with(float3 colour, float w) { return make_float4(colour.x, colour.y, colour.z, w); }
INLINE float3 rgb(float4 a) { return make_float3(a.x, a.y, a.z); }
INLINE float4 nothing() { return make_float4(0.f, 0.f, 0.f, 0.f); }
INLINE float4 operator+(float4 a, float4 b) { return with(rgb(a) + rgb(b), a.w + b.w); }
INLINE float4 operator-(float4 a, float4 b) { return with(rgb(a) - rgb(b), a.w - b.w); }
INLINE float4 operator*(float4 a, float k) { return with(rgb(a) * k, a.w * k); }

template <class T>
INLINE T mix(T a, T b, float share) {
    return a + (b - a) * share;
}

// A grid at pixel (y, x) of a picture that is `factor` times as large, interpolated bilinearly.
template <class T>
INLINE T enlarged(Grid<T> grid, int factor, int y, int x) {
    const float v = (y + 0.5f) / factor - 0.5f, u = (x + 0.5f) / factor - 0.5f;
    const int row = (int)floorf(v), column = (int)floorf(u);
    const T upper = mix(grid.nearest(row, column), grid.nearest(row, column + 1), u - column);
    const T lower = mix(grid.nearest(row + 1, column), grid.nearest(row + 1, column + 1), u - column);
    return mix(upper, lower, v - row);
}
