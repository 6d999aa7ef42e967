// Enough of CUDA to compile the kernels for the host and run their threads one after another.

#include <math.h>
#include <stdint.h>
#include <string.h>

#include <string>
#include <type_traits>
#include <utility>

#define __global__ __attribute__((flatten))
#define __device__
#define __forceinline__ inline

struct alignas(8) float2 { float x, y; };
struct float3 { float x, y, z; };
struct alignas(16) float4 { float x, y, z, w; };
struct uint3 { unsigned x, y, z; };

static thread_local uint3 threadIdx, blockIdx, blockDim;

inline float2 make_float2(float x, float y) { return {x, y}; }
inline float3 make_float3(float x, float y, float z) { return {x, y, z}; }
inline float4 make_float4(float x, float y, float z, float w) { return {x, y, z, w}; }
inline int min(int a, int b) { return a < b ? a : b; }
inline int max(int a, int b) { return a > b ? a : b; }
inline float __saturatef(float value) { return value > 0.f ? (value < 1.f ? value : 1.f) : 0.f; }

// As in the C library, where they are calls and several times slower.
inline float shim_fminf(float a, float b) { return b != b || a < b ? a : b; }
inline float shim_fmaxf(float a, float b) { return b != b || a > b ? a : b; }
#define fminf shim_fminf
#define fmaxf shim_fmaxf

inline int atomicAdd(int* address, int value) {
    return __atomic_fetch_add(address, value, __ATOMIC_RELAXED);
}

inline int atomicMax(int* address, int value) {
    int old = __atomic_load_n(address, __ATOMIC_RELAXED);
    while (old < value && !__atomic_compare_exchange_n(address, &old, value, true, __ATOMIC_RELAXED,
                                                       __ATOMIC_RELAXED)) {
    }
    return old;
}

struct OutOfBounds {};
#define EXPECT(condition) \
    if (__builtin_expect(!(condition), 0)) throw OutOfBounds()

template <class T>
struct Grid;

namespace shim {

// How a parameter must be passed: "int", "float", "struct:BYTES" or "grid:BYTES".
template <class T>
std::string describe(T*) {
    if (std::is_same_v<T, int>) return "int ";
    if (std::is_same_v<T, float>) return "float ";
    return "struct:" + std::to_string(sizeof(T)) + " ";
}

template <class T>
std::string describe(Grid<T>*) {
    return "grid:" + std::to_string(sizeof(T)) + " ";
}

template <class... Parameters>
const char* parameters(void (*)(Parameters...)) {
    static const std::string text = (describe((Parameters*)nullptr) + ...);
    return text.c_str();
}

template <class T>
T read(const void* bytes) {
    T value;
    memcpy(&value, bytes, sizeof value);
    return value;
}

// Like cuLaunchKernel, this takes a pointer to each argument's bytes. `shape` is the grid's x and y,
// then the block's. Returns false if an index was out of bounds.
template <class... Parameters, size_t... Index>
bool run(void (*kernel)(Parameters...), const unsigned* shape, void** arguments, bool backwards,
         std::index_sequence<Index...>) {
    const unsigned width = shape[0] * shape[2], height = shape[1] * shape[3];
    blockDim = {shape[2], shape[3], 1};
    try {
        for (unsigned row = 0; row < height; ++row) {
            for (unsigned column = 0; column < width; ++column) {
                const unsigned y = backwards ? height - 1 - row : row;
                const unsigned x = backwards ? width - 1 - column : column;
                blockIdx = {x / shape[2], y / shape[3], 0};
                threadIdx = {x % shape[2], y % shape[3], 0};
                kernel(read<Parameters>(arguments[Index])...);
            }
        }
    } catch (OutOfBounds) {
        return false;
    }
    return true;
}

template <class... Parameters>
bool run(void (*kernel)(Parameters...), const unsigned* shape, void** arguments, bool backwards) {
    return run(kernel, shape, arguments, backwards, std::index_sequence_for<Parameters...>());
}

}  // namespace shim

#define EXPORT(name)                                                                    \
    extern "C" const char* parameters_of_##name() { return shim::parameters(name); }    \
    extern "C" bool run_##name(const unsigned* shape, void** arguments, bool backwards) { \
        return shim::run(name, shape, arguments, backwards);                            \
    }
