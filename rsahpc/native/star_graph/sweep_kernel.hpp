// Phi of one graph, from the series of all its sets K, advanced together in powers of s:
//
//   dF(K)/ds = Lambda(K) F(K) - sum of F over K's children
//   Lambda(K) = sum of lambda_x over x in K + excess(K) dt/ds
//   lambda_x U = - sum of F over the sets that lack x and one neighbour
//   dU/ds = Lambda(all sites) U,   dPhi/ds = sum of lambda_x.
//
// F = 1 at s = 0, so F is stored from s^1 and Lambda from s^0. Order k of lambda needs a set of
// depth d only through order k + 2 - d. So within a block of four orders only the sets of depth 4
// or less go one order at a time; all others then take the whole block in one visit.
#pragma once

#include "lanes.hpp"

namespace rsahpc::star {
namespace {

constexpr int kChunkBits = 6, kChunkSize = 1 << kChunkBits;
constexpr int kBatch = 8;  // states finished side by side, to hide the latency of reduction

class Sweeper {
 public:
  Sweeper(const StateSystem& system, const Residues& residues, char* space)
      : system_(system),
        residues_(residues),
        modulus_{load(residues.primes), 1.0 / load(residues.primes)},
        chunks_((system.sites + kChunkBits - 1) / kChunkBits),
        whole_(system.size),
        stride_((system.size + 1 + system.sites) | 1) {
    const int blocks = (residues.order + kBlock - 1) / kBlock;
    chunk_sums_ = reinterpret_cast<Block*>(space);
    f_ = chunk_sums_ + chunks_ * kChunkSize;
    lambda_ = f_ + blocks * stride_;
    earlier_ = reinterpret_cast<Sums*>(lambda_ + blocks * stride_);
    carry_ = reinterpret_cast<Whole*>(earlier_ + stride_);
  }

  void run(double* slope) {
    for (block_ = 0;; ++block_) {
      offset_ = block_ * stride_;
      clock_ = reinterpret_cast<const Block*>(residues_.clock) + block_ * kMaxExcess;
      f_[offset_] = Block{};
      begin_block();
      if (!single_order<0>(slope) || !single_order<1>(slope) || !single_order<2>(slope) ||
          !single_order<3>(slope))
        return;
      block_ ? whole_block<false>() : whole_block<true>();
    }
  }

 private:
  // Past the nodes lie U with Lambda(all sites), and then each lambda_x.
  uint32_t site_slot(int site) const { return whole_ + 1 + site; }
  uint32_t start(int run) const { return system_.starts[run * system_.depths]; }
  uint32_t end(int run, int depth) const {
    const int past = depth < system_.depths ? depth + 1 : system_.depths;
    return system_.starts[run * system_.depths + past];
  }
  Real inverse(int i) const { return load(residues_.inverses + (kBlock * block_ + i) * kLanes); }
  Real divided(Real sum, int i) const { return modulus_.reduce(modulus_.reduce(sum) * inverse(i)); }

  void begin_block() {
    for (int run = 0; run < system_.runs; ++run) {
      for (uint32_t id = start(run), last = end(run, kBlock); id < last; ++id) {
        const Node& node = system_.nodes[id];
        const Block* y = f_ + (run % 2 ? node.first : id);
        const Block* x = run % 2 ? f_ + node.second : lambda_ + id;
        earlier_[id] = earlier_terms(y, x, stride_, block_);
      }
    }
    for (uint32_t id = whole_; id < site_slot(system_.sites); ++id)
      earlier_[id] = earlier_terms(f_ + whole_, lambda_ + id, stride_, block_);
  }

  // The sum of F's coefficient of s^(4 block + I) over a list of nodes.
  template <int I>
  RSAHPC_INLINE Real sum_over(const uint32_t* first, const uint32_t* last, int members) const {
    if (I == 0 && block_ == 0) return Real{} + static_cast<double>(members);
    const Block* f = f_ + (I ? offset_ : offset_ - stride_);
    Whole sum{};
    for (; first != last; ++first) sum += f[*first].at[(I + kBlock - 1) % kBlock];
    return widen(sum);
  }

  template <int I>
  RSAHPC_INLINE void advance_state(uint32_t id, uint64_t sites, int excess, Real children) {
    Whole sum = clock_[excess].at[I];
    for (int chunk = 0; chunk < chunks_; ++chunk, sites >>= kChunkBits)
      sum += chunk_sums_[chunk * kChunkSize + sites % kChunkSize].at[I];
    const Real lambda = modulus_.reduce(widen(sum));
    lambda_[offset_ + id].at[I] = narrow(lambda);
    const Real rest = recent_terms(earlier_[id].at[I], f_ + id, lambda_ + id, offset_, I);
    f_[offset_ + id].at[I] = narrow(divided(rest + lambda - children, I));
  }

  // Finds each lambda_x at one order, and what the next order needs. False after the last order.
  template <int I>
  bool single_order(double* slope) {
    const int k = kBlock * block_ + I;
    Real total{};
    for (int site = 0; site < system_.sites; ++site) {
      const uint32_t id = site_slot(site);
      const uint32_t* first = system_.pairs + system_.first_pair[site];
      const uint32_t* last = system_.pairs + system_.first_pair[site + 1];
      const Real sum = earlier_[id].at[I] + sum_over<I>(first, last, last - first);
      const Real lambda =
          -modulus_.reduce(recent_terms(sum, f_ + whole_, lambda_ + id, offset_, I));
      lambda_[offset_ + id].at[I] = narrow(lambda);
      total += lambda;
    }
    total = modulus_.reduce(total);
    __builtin_memcpy(slope + k * kLanes, &total, sizeof total);
    if (k + 1 == residues_.order) return false;

    for (int site = 0; site < system_.sites; ++site) {
      Block* sums = chunk_sums_ + site / kChunkBits * kChunkSize;
      const int half = 1 << site % kChunkBits;
      const Whole lambda = lambda_[offset_ + site_slot(site)].at[I];
      sums[0].at[I] = Whole{};
      for (int lower = 0; lower < half; ++lower)
        sums[half + lower].at[I] = sums[lower].at[I] + lambda;
    }
    advance_state<I>(whole_, ~uint64_t{0} >> (64 - system_.sites), system_.loops, Real{});
    if (I == kBlock - 1) return true;
    for (int run = 0; run < system_.runs; run += 2) {
      for (uint32_t id = start(run), last = end(run, kBlock - I); id < last; ++id) {
        const Node& node = system_.nodes[id];
        const uint32_t* children = system_.children;
        advance_state<I>(id, node.sites, node.excess,
                         sum_over<I>(children + node.first, children + node.second, node.rate));
      }
      for (uint32_t id = start(run + 1), last = end(run + 1, kBlock - I); id < last; ++id) {
        const Block *y = f_ + system_.nodes[id].first, *x = f_ + system_.nodes[id].second;
        const Real sum = earlier_[id].at[I] + widen(y[offset_].at[I] + x[offset_].at[I]);
        f_[offset_ + id].at[I] = narrow(modulus_.reduce(recent_terms(sum, y, x, offset_, I)));
      }
    }
    return true;
  }

  template <bool kFirst>
  void whole_block() {
    // A set of depth d is needed through s^(order + 1 - d).
    const int deepest = residues_.order - kBlock * block_;
    for (int run = 0; run < system_.runs; run += 2) {
      const uint32_t last = end(run, deepest), shallow = end(run, kBlock);
      for (uint32_t id = start(run); id < last; id += kBatch)
        state_batch<kFirst>(id, last - id < kBatch ? last - id : kBatch, shallow);
      products<kFirst>(start(run + 1), end(run + 1, deepest), end(run + 1, kBlock));
    }
  }

  template <bool kFirst>
  RSAHPC_INLINE void products(uint32_t first, uint32_t last, uint32_t shallow) {
    const Modulus modulus = modulus_;
    const size_t offset = kFirst ? 0 : offset_, stride = stride_;
    const int block = block_;
    Block* const f = f_;
    const Node* const nodes = system_.nodes;
    if (!kFirst && !offset) __builtin_unreachable();
    for (uint32_t id = first; id < last; ++id) {
      const Block *y = f + nodes[id].first, *x = f + nodes[id].second;
      Sums sums{};
      if (!kFirst) sums = id < shallow ? earlier_[id] : earlier_terms(y, x, stride, block);
      RSAHPC_UNROLL for (int i = 0; i < kBlock; ++i) {
        const Real ends = widen(y[offset].at[i]) + widen(x[offset].at[i]);
        sums.at[i] = modulus.reduce(recent_terms(sums.at[i] + ends, y, x, offset, i));
      }
      RSAHPC_UNROLL for (int i = 0; i < kBlock; ++i) f[offset + id].at[i] = narrow(sums.at[i]);
    }
  }

  template <bool kFirst>
  RSAHPC_INLINE void state_batch(uint32_t first, uint32_t size, uint32_t shallow) {
    const Modulus modulus = modulus_;
    const size_t offset = kFirst ? 0 : offset_, stride = stride_;
    const int block = block_, chunks = chunks_;
    Block *const f = f_, *const lambdas = lambda_;
    const Block *const chunk_sums = chunk_sums_, *const clock = clock_;
    const Node* const nodes = system_.nodes;
    const uint32_t* const children = system_.children;
    Whole* const carry = carry_;
    Sums pending[kBatch], lambda_start[kBatch];
    for (uint32_t n = 0; n < size; ++n) {
      const uint32_t id = first + n;
      const Node node = nodes[id];
      Sums sums{};
      if (!kFirst)
        sums = id < shallow ? earlier_[id] : earlier_terms(f + id, lambdas + id, stride, block);

      Block lambda_sum = clock[node.excess];
      uint64_t sites = node.sites;
      for (int chunk = 0; chunk < chunks; ++chunk, sites >>= kChunkBits)
        lambda_sum += chunk_sums[chunk * kChunkSize + sites % kChunkSize];
      Block child_sum{};
      for (uint32_t at = node.first; at != node.second; at += kChildGroup) {
        RSAHPC_UNROLL for (int c = 0; c < kChildGroup; ++c) child_sum +=
            f[offset + children[at + c]];
      }

      Real lambda[kBlock];
      RSAHPC_UNROLL for (int i = 0; i < kBlock; ++i) {
        lambda[i] = modulus.reduce(widen(lambda_sum.at[i]));
        const Real removed = widen(i        ? child_sum.at[i - 1]
                                   : kFirst ? Whole{} + node.rate
                                            : carry[id]);
        sums.at[i] += lambda[i] - removed;
        if (!kFirst) {
          RSAHPC_UNROLL for (int r = 0; r < i; ++r) sums.at[i] +=
              lambda[r] * widen(f[id].at[i - 1 - r]);
        }
      }
      RSAHPC_UNROLL for (int i = 0; i < kBlock; ++i) {
        if (i + 1 < kBlock) lambda_start[n].at[i] = kFirst ? lambda[i] : widen(lambdas[id].at[i]);
        lambdas[offset + id].at[i] = narrow(lambda[i]);
        pending[n].at[i] = sums.at[i];
      }
      carry[id] = child_sum.at[kBlock - 1];
    }
    RSAHPC_UNROLL for (int i = 0; i < kBlock; ++i) {
      const Real divisor = inverse(i);
      for (uint32_t n = 0; n < size; ++n) {
        Real sum = pending[n].at[i];
        RSAHPC_UNROLL for (int r = 0; r < i; ++r) sum +=
            pending[n].at[r] * lambda_start[n].at[i - 1 - r];
        pending[n].at[i] = sum = modulus.reduce(modulus.reduce(sum) * divisor);
        f[offset + first + n].at[i] = narrow(sum);
      }
    }
  }

  const StateSystem system_;
  const Residues residues_;
  const Modulus modulus_;
  const int chunks_;
  const uint32_t whole_;
  const size_t stride_;
  int block_ = 0;
  size_t offset_ = 0;
  const Block* clock_ = nullptr;
  Block* chunk_sums_;  // of lambda_x in this block, over each subset of six sites
  Block *f_, *lambda_;
  Sums* earlier_;  // earlier_terms of the sets that go one order at a time
  Whole* carry_;   // the children's sum at the last order of the block before
};

}  // namespace
}  // namespace rsahpc::star
