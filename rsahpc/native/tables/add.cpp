#include "tables/add.hpp"

#include <algorithm>
#include <stdexcept>
#include <vector>

namespace rsahpc::tables {
namespace {

int compare(const uint64_t* a, const uint64_t* b, size_t words) {
  for (size_t i = 0; i < words; ++i) {
    if (a[i] != b[i]) return a[i] < b[i] ? -1 : 1;
  }
  return 0;
}

// The rows of all inputs in order of key, from a binary heap of cursors.
class Merger {
 public:
  Merger(Layout layout, std::span<const Rows> inputs)
      : key_words_(layout.key_words), value_words_(layout.columns * layout.limbs) {
    for (const Rows& rows : inputs) {
      if (rows.count) heap_.push_back(rows);
    }
    for (size_t i = heap_.size() / 2; i-- > 0;) sink(i);
  }

  bool done() const { return heap_.empty(); }
  const Rows& least() const { return heap_.front(); }

  void advance() {
    Rows& top = heap_.front();
    top.keys += key_words_;
    top.values += value_words_;
    if (--top.count == 0) {
      top = heap_.back();
      heap_.pop_back();
    }
    if (heap_.size() > 1) sink(0);
  }

 private:
  bool before(const Rows& a, const Rows& b) const {
    return compare(a.keys, b.keys, key_words_) < 0;
  }

  void sink(size_t at) {
    const Rows moving = heap_[at];
    for (size_t child; (child = 2 * at + 1) < heap_.size(); at = child) {
      if (child + 1 < heap_.size() && before(heap_[child + 1], heap_[child])) ++child;
      if (!before(heap_[child], moving)) break;
      heap_[at] = heap_[child];
    }
    heap_[at] = moving;
  }

  size_t key_words_, value_words_;
  std::vector<Rows> heap_;
};

int64_t sign_word(uint64_t top_limb) { return static_cast<int64_t>(top_limb) >> 63; }

// sum += term. Returns the multiple of 2^(64 limbs) that was lost: -1, 0 or 1.
int64_t accumulate(uint64_t* sum, const uint64_t* term, size_t limbs) {
  const int64_t signs = sign_word(sum[limbs - 1]) + sign_word(term[limbs - 1]);
  unsigned __int128 carry = 0;
  for (size_t i = 0; i < limbs; ++i) {
    carry = carry + sum[i] + term[i];
    sum[i] = static_cast<uint64_t>(carry);
    carry >>= 64;
  }
  return signs + static_cast<int64_t>(carry) - sign_word(sum[limbs - 1]);
}

}  // namespace

size_t add(Layout layout, std::span<const Rows> inputs, uint64_t* keys, uint64_t* values) {
  const size_t value_words = layout.columns * layout.limbs;
  // Wraps may cancel, so only their total is an overflow, whatever the order of the inputs.
  std::vector<int64_t> lost(layout.columns);
  size_t count = 0;
  for (Merger rows(layout, inputs); !rows.done();) {
    for (size_t i = 0; i < layout.key_words; ++i) keys[i] = rows.least().keys[i];
    for (size_t i = 0; i < value_words; ++i) values[i] = rows.least().values[i];
    bool summed = false;
    for (rows.advance(); !rows.done(); rows.advance()) {
      const int order = compare(rows.least().keys, keys, layout.key_words);
      if (order < 0) throw std::invalid_argument("a table's keys are out of order");
      if (order > 0) break;
      for (size_t c = 0, at = 0; c < layout.columns; ++c, at += layout.limbs) {
        lost[c] += accumulate(values + at, rows.least().values + at, layout.limbs);
      }
      summed = true;
    }
    if (summed && std::ranges::any_of(lost, [](int64_t wraps) { return wraps != 0; })) {
      throw std::overflow_error("a sum does not fit its limbs");
    }
    if (std::any_of(values, values + value_words, [](uint64_t word) { return word != 0; })) {
      keys += layout.key_words;
      values += value_words;
      ++count;
    }
  }
  return count;
}

void count_below(size_t key_words, Rows rows, Rows needles, int64_t* counts) {
  for (size_t n = 0; n < needles.count; ++n) {
    size_t low = 0, high = rows.count;
    while (low < high) {
      const size_t middle = low + (high - low) / 2;
      if (compare(rows.keys + middle * key_words, needles.keys + n * key_words, key_words) < 0) {
        low = middle + 1;
      } else {
        high = middle;
      }
    }
    counts[n] = static_cast<int64_t>(low);
  }
}

}  // namespace rsahpc::tables
