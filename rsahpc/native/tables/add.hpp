// The sum of sorted tables, in one pass: O(rows · log tables).
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace rsahpc::tables {

struct Layout {
  size_t key_words, columns, limbs;
};

struct Rows {
  const uint64_t* keys;
  const uint64_t* values;
  size_t count;
};

// Writes the rows of the sum that are not all zero, and returns their number. The output must have
// room for all the input rows. Throws std::overflow_error if a sum does not fit its limbs, and
// std::invalid_argument if an input is not sorted.
size_t add(Layout layout, std::span<const Rows> inputs, uint64_t* keys, uint64_t* values);

// For each of the `needles`, how many of the sorted `rows` have a smaller key. Values are not read.
void count_below(size_t key_words, Rows rows, Rows needles, int64_t* counts);

}  // namespace rsahpc::tables
