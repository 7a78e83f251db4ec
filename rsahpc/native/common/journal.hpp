// The records that one rank has stored, on their way to the checkpoint.
//
// A ring with one thread at each end. The engine never waits: if the disk falls behind, the records
// that are quickest to work out again are left out.
#pragma once

#include <atomic>
#include <bit>
#include <span>
#include <stdexcept>

#include "common/pages.hpp"
#include "common/words.hpp"

namespace rsahpc {

// An entry is this word, the record's hash, and the record. docs/formats/checkpoints.md has it too.
struct EntryHead {
  static constexpr size_t kWordsBefore = 2;
  Word bits;

  static EntryHead of(size_t size, size_t key_words, Word label, Word credit, Word grade) {
    return {size | key_words << 16 | label << 32 | credit << 48 | grade << 56};
  }
  size_t size() const { return bits & 0xffff; }
  size_t key_words() const { return bits >> 16 & 0xffff; }
  uint32_t label() const { return bits >> 32 & 0xffff; }
  // Zero for a new record. One that has been of use comes again, with the credit that it has
  // earned.
  Word credit() const { return bits >> 48 & 0xff; }
  // The number of binary digits in the effort.
  unsigned grade() const { return bits >> 56; }
};

class Journal {
 public:
  explicit Journal(size_t bytes) : ring_(std::bit_floor(std::max<size_t>(bytes / 8, 1 << 12))) {}

  // Records of a lower grade are left out from now on.
  void set_least_grade(unsigned grade) { least_grade_.store(grade, std::memory_order_relaxed); }
  // The same for records that have been of use. At first all are left out.
  void set_least_used_grade(unsigned grade) { least_used_.store(grade, std::memory_order_relaxed); }
  size_t waiting_bytes() const { return 8 * (written_ - taken_); }

  void add(EntryHead head, Word hash, std::span<const Word> record) {
    const unsigned least =
        (head.credit() ? least_used_ : least_grade_).load(std::memory_order_relaxed);
    if (head.grade() < least || (head.grade() == 0 && record.size() >= kLongRecord)) return;
    size_t end = written_.load(std::memory_order_relaxed);
    const size_t used =
        end - taken_.load(std::memory_order_acquire) + EntryHead::kWordsBefore + record.size();
    // In the ring's second half, each sixteenth asks for one grade more.
    const size_t sixteenths = 16 * used >> std::countr_zero(ring_.size());
    const size_t crowding = std::max<size_t>(sixteenths, 7) - 7;
    if (sixteenths >= 16 || head.grade() < least + crowding) return;
    at(end++) = head.bits, at(end++) = hash;
    for (const Word word : record) at(end++) = word;
    written_.store(end, std::memory_order_release);
  }

  // Moves as many whole entries as fit, and returns their words' count.
  size_t take(std::span<Word> out) {
    const size_t first = taken_.load(std::memory_order_relaxed), waiting = written_ - first;
    size_t count = 0;
    while (count < waiting) {
      const size_t end = count + EntryHead::kWordsBefore + EntryHead{at(first + count)}.size();
      if (end > out.size()) break;
      for (; count < end; ++count) out[count] = at(first + count);
    }
    taken_.store(first + count, std::memory_order_release);
    return count;
  }

  // Leaves the new records of at least that grade, with no gaps. Returns the words that it moves.
  static size_t split(std::span<Word> entries, unsigned grade, std::span<Word> others) {
    size_t kept = 0, moved = 0;
    for (size_t first = 0; first < entries.size(); first = kept + moved) {
      const EntryHead head{entries[first]};
      const size_t end = first + EntryHead::kWordsBefore + head.size();
      if (end > entries.size() || end > others.size())
        throw std::invalid_argument("these are not whole entries of a journal");
      for (; first < end; ++first)
        (head.grade() < grade || head.credit() ? others[moved++] : entries[kept++]) =
            entries[first];
    }
    return moved;
  }

 private:
  // One of grade 0 follows at once from others. At this length it is dearer to keep than to lose.
  static constexpr size_t kLongRecord = 64;

  Word& at(size_t position) const { return ring_.data()[position & (ring_.size() - 1)]; }

  Pages<Word> ring_;
  std::atomic<unsigned> least_grade_ = 0, least_used_ = 255;
  std::atomic<size_t> written_ = 0, taken_ = 0;
};

}  // namespace rsahpc
