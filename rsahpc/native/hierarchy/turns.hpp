// Turns the patterns of a window so that symmetric ones look the same, and are worked out once.
//
// Each site has a pseudo-random mark, and the image with the least sum of marks is taken. Where two
// images tie by chance, a pattern is worked out twice: that costs time only.
#pragma once

#include <algorithm>
#include <random>

#include "hierarchy/pattern.hpp"

namespace rsahpc::hierarchy {

class Turns {
 public:
  explicit Turns(const WindowTables& tables)
      : bits_(tables.offsets.size()),
        count_(tables.turns.size() / bits_),
        forward_(tables.turns),
        backward_(forward_.size()),
        marks_((count_ + kLanes - 1) / kLanes * bits_) {
    std::array<uint16_t, kMostWindowSites> mark;
    std::ranges::generate(mark, std::mt19937());
    for (size_t bit = 0; bit < bits_; ++bit) {
      for (size_t turn = 0; turn < count_; ++turn)
        backward_[turn * bits_ + forward_[turn * bits_ + bit]] = bit;
      for (size_t lane = 0; lane < marks_.size() / bits_ * kLanes; ++lane)
        marks_[lane / kLanes * bits_ + bit][lane % kLanes] =
            mark[forward_[lane % count_ * bits_ + bit]];
    }
  }

  // Replaces the pattern with its image, and returns the turn that does it.
  template <size_t Words>
  size_t settle(Pattern<Words>& pattern) const {
    uint8_t sites[64 * Words];
    size_t size = 0;
    each_bit(pattern, [&](size_t bit) { sites[size++] = bit; });
    uint32_t best = UINT32_MAX;  // the sum of marks, then the turn
    for (size_t first = 0; first < count_; first += kLanes) {
      const Marks* marks = &marks_[first / kLanes * bits_];
      Marks sums{};
      for (size_t i = 0; i < size; ++i) sums += marks[sites[i]];
      for (size_t lane = 0; lane < kLanes; ++lane)
        best = std::min<uint32_t>(best, uint32_t{sums[lane]} << 16 | (first + lane));
    }
    const size_t turn = best & 0xffff;
    pattern = {};
    for (size_t i = 0; i < size; ++i) set_bit(pattern.data(), forward_[turn * bits_ + sites[i]]);
    return turn;
  }

  template <size_t Words>
  Pattern<Words> apply(size_t turn, const Pattern<Words>& pattern) const {
    return permuted(&forward_[turn * bits_], pattern);
  }
  template <size_t Words>
  Pattern<Words> undo(size_t turn, const Pattern<Words>& pattern) const {
    return permuted(&backward_[turn * bits_], pattern);
  }

 private:
  static constexpr size_t kLanes = 8;
  typedef uint16_t Marks __attribute__((vector_size(2 * kLanes)));

  template <size_t Words>
  static Pattern<Words> permuted(const uint8_t* images, const Pattern<Words>& pattern) {
    Pattern<Words> image{};
    each_bit(pattern, [&](size_t bit) { set_bit(image.data(), images[bit]); });
    return image;
  }

  size_t bits_, count_;
  std::vector<uint8_t> forward_, backward_;  // [turn][bit]
  std::vector<Marks> marks_;                 // [block of turns][bit]
};

}  // namespace rsahpc::hierarchy
