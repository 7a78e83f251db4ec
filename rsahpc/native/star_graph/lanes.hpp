// Exact arithmetic modulo several primes at once, in vectors of doubles.
//
// Residues are within p / 2 + 2 of zero, and the primes are small enough that a whole convolution
// stays below 2^53. So nothing is ever rounded, with or without fused multiply-add.
// Each file that includes this gets its own copy, for its own instruction set.
#pragma once

#if RSAHPC_LANES > 2
#include <immintrin.h>
#endif

#include "sweep.hpp"

#define RSAHPC_INLINE inline __attribute__((always_inline))
#define RSAHPC_UNROLL _Pragma("GCC unroll 8")

namespace rsahpc::star {
namespace {

constexpr int kLanes = RSAHPC_LANES;
typedef double Real __attribute__((vector_size(8 * kLanes)));
typedef int32_t Whole __attribute__((vector_size(4 * kLanes)));
typedef int32_t WholePair __attribute__((vector_size(8 * kLanes)));

// Four successive coefficients of one series, as stored.
union Block {
  Whole at[kBlock];
  WholePair pairs[kBlock / 2];

  RSAHPC_INLINE void operator+=(const Block& other) {
    pairs[0] += other.pairs[0];
    pairs[1] += other.pairs[1];
  }
};

// The same, before reduction.
struct Sums {
  Real at[kBlock];
};

RSAHPC_INLINE Real widen(Whole x) {
#if RSAHPC_LANES == 8
  return _mm512_maskz_cvtepi32_pd(0xff, reinterpret_cast<__m256i>(x));
#elif RSAHPC_LANES == 4
  return _mm256_cvtepi32_pd(reinterpret_cast<__m128i>(x));
#else
  return __builtin_convertvector(x, Real);
#endif
}

RSAHPC_INLINE Whole narrow(Real x) {
#if RSAHPC_LANES == 8
  return reinterpret_cast<Whole>(_mm512_maskz_cvttpd_epi32(0xff, x));
#elif RSAHPC_LANES == 4
  return reinterpret_cast<Whole>(_mm256_cvttpd_epi32(x));
#else
  return __builtin_convertvector(x, Whole);
#endif
}

RSAHPC_INLINE Real load(const double* lanes) {
  Real x;
  __builtin_memcpy(&x, lanes, sizeof x);
  return x;
}

struct Modulus {
  Real primes, reciprocals;

  RSAHPC_INLINE Real reduce(Real x) const {
    constexpr double kRounder = 0x1.8p52;  // adding it leaves no bits after the point
    return x - (x * reciprocals + kRounder - kRounder) * primes;
  }
};

// A series is stored block by block, `stride` blocks apart. The sum to be formed for order k is
// that of y[j] x[k - 1 - j] over j < k. These are its terms for the orders of `block` that use
// earlier blocks only.
RSAHPC_INLINE Sums earlier_terms(const Block* y, const Block* x, size_t stride, int block) {
  Sums low{}, high{};
  if (block == 0) return low;
  Real later[kBlock - 1];
  x += (block - 1) * stride;
  const auto add_block = [&](bool has_later) __attribute__((always_inline)) {
    Real now[kBlock];
    RSAHPC_UNROLL for (int r = 0; r < kBlock; ++r) now[r] = widen(x->at[r]);
    RSAHPC_UNROLL for (int r = 0; r < kBlock; ++r) {
      const Real factor = widen(y->at[r]);
      Sums& sums = kLanes == 8 && r % 2 ? high : low;  // two chains, where registers allow
      RSAHPC_UNROLL for (int i = 0; i < kBlock; ++i) {
        if (i <= r) {
          sums.at[i] += factor * now[kBlock - 1 + i - r];
        } else if (has_later) {
          sums.at[i] += factor * later[i - 1 - r];
        }
      }
    }
    RSAHPC_UNROLL for (int r = 0; r < kBlock - 1; ++r) later[r] = now[r];
  };
  add_block(false);
  for (int left = block - 1; left; --left) {
    y += stride;
    x -= stride;
    add_block(true);
  }
  if (kLanes == 8) {
    RSAHPC_UNROLL for (int i = 0; i < kBlock; ++i) low.at[i] += high.at[i];
  }
  return low;
}

// The other terms of that sum, for order `i` of the block.
RSAHPC_INLINE Real recent_terms(Real sum, const Block* y, const Block* x, size_t offset, int i) {
  RSAHPC_UNROLL for (int r = 0; r < i; ++r) {
    sum += widen(y[offset].at[r]) * widen(x->at[i - 1 - r]);
    if (offset) sum += widen(x[offset].at[r]) * widen(y->at[i - 1 - r]);
  }
  return sum;
}

}  // namespace
}  // namespace rsahpc::star
