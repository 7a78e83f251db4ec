// A bounded cache of records of any length, for one rank or for all the ranks of a node.
//
// A record's hash picks a bucket, which holds a small directory and the records themselves. A full
// bucket drops the eighth that has saved the least work for its size. Nobody ever waits: a bucket's
// version is odd during a write, a copy counts only if the version was even and the same before and
// after it, and whoever meets a write in progress takes it as a miss. A rank that dies or freezes
// in a write costs one bucket.
//
// Each rank pledges some of its memory. The buckets in use start few, so that short runs touch few
// pages, and multiply up to the sum of the pledges. Records move when they are next found.
//
// What a rank stores also goes to its journal, and so to the checkpoint. `load` takes it back.
// A full cache also tells other nodes which records earn credit, or each would have to learn that
// from its own part of the work.
#pragma once

#include <array>
#include <atomic>
#include <memory>
#include <span>

#include "common/journal.hpp"
#include "common/pages.hpp"
#include "common/words.hpp"

namespace rsahpc {

// As NodeMemory in engines/protocol.py. With no descriptor, the cache is this rank's alone.
struct NodeMemory {
  int descriptor = -1;
  size_t size = 0, ranks = 1;
  uint32_t epoch = 0;
};

class SharedCache {
 public:
  using Record = std::span<const Word>;
  static constexpr size_t kLongestRecord = 700;

  // This rank pledges `bytes`. `usual_words` sizes the directories, and must be the same on all
  // ranks of one epoch. `first_bytes` is a guess at what will be needed.
  SharedCache(NodeMemory node, size_t bytes, size_t usual_words, size_t first_bytes);
  SharedCache(const SharedCache&) = delete;
  ~SharedCache() { header().pledged -= pledge_; }

  // A handle on the same records for another thread. It pledges nothing and keeps no journal.
  std::unique_ptr<SharedCache> twin() const {
    return std::unique_ptr<SharedCache>(new SharedCache(this));
  }
  void keep_journal(std::shared_ptr<Journal> journal) { journal_ = std::move(journal); }

  // No key may be the start of another that has the same label.
  struct HasKey {
    Record key;
    bool operator()(Record record) const {
      return record.size() >= key.size() && equal_words(record.data(), key.data(), key.size());
    }
  };

  // A record is named by a hash whose bits are all good, by a label of 16 bits that is compared
  // exactly, and by the whole key.
  void prefetch(Word hash) const {
    const Bucket& home = bucket(hash, buckets_[generation_]);
    __builtin_prefetch(&home), __builtin_prefetch(&home.words[first_slot(hash)]);
  }

  // Some time after `prefetch`: the record too, if it is in its first slot or the next.
  void prefetch_record(Word hash, uint32_t label) const {
    const Bucket& home = bucket(hash, buckets_[generation_]);
    const Slot first{home.words[first_slot(hash)].load(kRelaxed)};
    const Slot next{home.words[next_slot(first_slot(hash))].load(kRelaxed)};
    const Slot slot = first.tag() == tag_of(hash, label) ? first : next;
    const size_t end = std::min({slot.start() + slot.size(), slot.start() + 24, kBucketWords});
    for (size_t word = slot.start() & ~size_t{7}; word < end; word += 8)
      __builtin_prefetch(&home.words[word]);
  }

  // Empty if absent. The result lasts until the next call of `find` or `store`.
  Record find(Word hash, uint32_t label, HasKey matches) {
    if (header().buckets[generation_ + 1].load(kRelaxed) != 0) [[unlikely]]
      catch_up();
    const Word tag = tag_of(hash, label);
    const Bucket* home = &bucket(hash, buckets_[generation_]);
    if (const Record found = read(*home, tag, matches, true); !found.empty()) {
      if (doubled_credit_ && journal_)
        journal_->add(
            EntryHead::of(found.size(), matches.key.size(), label, doubled_credit_, grade_), hash,
            found);
      return found;
    }
    for (size_t back = 1; back <= std::min<size_t>(generation_, 2); ++back) {
      const Bucket& old = bucket(hash, buckets_[generation_ - back]);
      if (const Record found = read(old, tag, matches, false); !found.empty()) {
        write(hash, tag, found, [](Record) { return false; }, grade_);
        return found;
      }
    }
    return {};
  }

  // Replaces a record that starts with the same `key_words`. One that is empty or too long is not
  // kept. Its `effort` is the work that it took, in units of the quickest record's.
  void store(Word hash, uint32_t label, Record record, size_t key_words, Word effort) {
    if (record.empty() || record.size() > kLongestRecord) return;
    ++stores_, stored_bytes_ += bytes_of(record.size());
    const Word grade = std::bit_width(effort);
    if (journal_)
      journal_->add(EntryHead::of(record.size(), key_words, label, 0, grade), hash, record);
    write(hash, tag_of(hash, label), record, HasKey{record.first(key_words)}, grade);
  }
  Word stores() const { return stores_; }

  // Grows at once to hold so many bytes of a journal. Step by step, it would lose the first.
  void expect(size_t journal_bytes);
  // Takes in whole entries of a journal. None replaces a longer record.
  void load(std::span<const Word> entries);

  // What a cache needs to hold all that this rank has stored.
  size_t wanted_bytes() const { return stored_bytes_; }
  // This rank's part of what the node's file may hold by now, in proportion to its pledge.
  size_t shared_bytes() const;
  // The sum of the pledges so far.
  size_t most_bytes() const { return pledged_buckets() * sizeof(Bucket); }
  bool is_shared() const { return shared_; }
  // Whether the cache is as large as it gets, and has been filled.
  bool overflows() const;

 private:
  static constexpr auto kRelaxed = std::memory_order_relaxed;
  static_assert(std::atomic<Word>::is_always_lock_free);
  // An odd number of cache lines, or all versions would fall on the same sets.
  static constexpr size_t kBucketWords = 8 * 129 - 2;
  static constexpr size_t kGenerations = 30;

  struct alignas(64) Header {
    // In use, after each growth. The last stays zero.
    std::array<std::atomic<Word>, kGenerations + 2> buckets;
    std::atomic<Word> pledged, written_bytes;
  };
  struct Bucket {
    std::atomic<Word> version;
    std::atomic<Word> state;  // the epoch, the records' count and the words in use
    mutable std::array<std::atomic<Word>, kBucketWords> words;  // the directory, then records
  };
  // A slot of the directory. Zero is free.
  struct Slot {
    static constexpr Word kMostCredit = 255, kMostGrade = 15, kWorths = 8 * 18;
    Word bits;

    static Slot of(Word tag, size_t start, size_t size, Word grade, Word credit) {
      return {tag << 33 | start << 22 | size << 12 | grade << 8 | credit};
    }
    Word tag() const { return bits >> 33; }
    size_t start() const { return bits >> 22 & 2047; }
    size_t size() const { return bits >> 12 & 1023; }
    // The binary digits of its effort.
    Word grade() const { return bits >> 8 & kMostGrade; }
    // For the work that its uses have saved. It fades slowly, and zero marks a record that has
    // moved.
    Word credit() const { return bits & kMostCredit; }
    // The logarithm of its credit for each word, in eighths of an octave. It must have credit.
    size_t worth() const {
      const float ratio = static_cast<float>(1024 * credit()) / static_cast<float>(1 + size());
      return (std::bit_cast<uint32_t>(ratio) >> 20) - 8 * 127;
    }
  };
  // For each use, by grade. It rises more slowly than the effort, part of which is never repeated.
  static constexpr std::array<uint8_t, Slot::kMostGrade + 1> kCredits = {
      1, 2, 4, 7, 12, 20, 34, 57, 96, 96, 96, 96, 96, 96, 96, 96};
  struct Fill {
    uint32_t records, words;
  };

  explicit SharedCache(const SharedCache* first);

  static Word tag_of(Word hash, Word label) { return label << 15 | (hash & 0x7fff); }
  // With its slot, and the room that buckets have left when the first of them overflow.
  static size_t bytes_of(size_t words) { return 10 * words + 13; }

  Header& header() const { return *header_; }
  size_t pledged_buckets() const { return std::min<size_t>(header().pledged, most_buckets_); }
  Bucket& bucket(Word hash, size_t buckets) const {
    return reinterpret_cast<Bucket*>(&header() + 1)[scale_hash(hash, buckets)];
  }
  size_t first_slot(Word tag) const { return (tag & 0x7fff) * slots_ >> 15; }
  size_t next_slot(size_t index) const { return index + 1 == slots_ ? 0 : index + 1; }

  static Record copy(const Bucket& from, Slot slot, Word* to) {
    for (size_t i = 0; i < slot.size(); ++i) to[i] = from.words[slot.start() + i].load(kRelaxed);
    return {to, slot.size()};
  }

  // A record that is found gains credit if it is to stay here, and loses it all if not.
  template <class Matches>
  Record read(const Bucket& from, Word tag, Matches matches, bool stays) {
    const Word version = from.version.load(std::memory_order_acquire);
    if (version % 2 != 0 || from.state.load(kRelaxed) >> 32 != epoch_) return {};
    for (size_t index = first_slot(tag), left = slots_; left > 0;
         index = next_slot(index), --left) {
      Slot slot{from.words[index].load(kRelaxed)};
      if (slot.bits == 0) break;
      // During a write for another epoch, a slot may hold anything.
      if (slot.tag() != tag || slot.start() + slot.size() > kBucketWords) continue;
      const Record record = copy(from, slot, found_.data());
      std::atomic_thread_fence(std::memory_order_acquire);
      if (from.version.load(kRelaxed) != version) break;
      if (!matches(record)) continue;
      const Word credit =
          stays ? std::min(slot.credit() + kCredits[slot.grade()], Slot::kMostCredit) : 0;
      grade_ = slot.grade();
      doubled_credit_ = (credit ^ slot.credit()) > slot.credit() ? credit : 0;
      if (credit != slot.credit())
        from.words[index].compare_exchange_weak(slot.bits, slot.bits - slot.credit() + credit);
      return record;
    }
    return {};
  }

  template <class Matches>
  void write(Word hash, Word tag, Record record, Matches matches, Word grade,
             bool is_loaded = false, Word earned = 0) {
    Bucket& home = bucket(hash, buckets_[generation_]);
    Word version = home.version.load(kRelaxed);
    if (version % 2 != 0 || !home.version.compare_exchange_strong(version, version + 1)) return;
    std::atomic_thread_fence(std::memory_order_release);
    Fill fill = make_room(home, record.size());
    size_t index = first_slot(tag);
    Slot slot;
    for (;; index = next_slot(index)) {
      slot = {home.words[index].load(kRelaxed)};
      fill.records += slot.bits == 0;
      if (slot.bits == 0 || (slot.tag() == tag && matches(copy(home, slot, scratch_.data()))))
        break;
    }
    grade = std::min(grade, Slot::kMostGrade);
    const Word credit = earned
                            ? std::max(slot.credit(), earned)
                            : std::min(slot.credit() + 1 + kCredits[grade] / 3, Slot::kMostCredit);
    // A new record may have more terms in as many words.
    if (is_loaded && slot.size() + (earned > 0) > record.size()) {
      home.words[index].store(slot.bits - slot.credit() + credit, kRelaxed);
    } else {
      const Slot fresh = Slot::of(tag, fill.words, record.size(), grade, credit);
      home.words[index].store(fresh.bits, kRelaxed);
      for (const Word word : record) home.words[fill.words++].store(word, kRelaxed);
    }
    home.state.store(Word{epoch_} << 32 | fill.records << 16 | fill.words, kRelaxed);
    home.version.store(version + 2, std::memory_order_release);
    if ((unreported_bytes_ += bytes_of(record.size())) > sizeof(Bucket)) report();
  }

  Fill make_room(Bucket& bucket, size_t words);
  void report();
  void catch_up();

  std::shared_ptr<Pages<uint8_t>> pages_ = std::make_shared<Pages<uint8_t>>();
  Header* header_;
  std::shared_ptr<Journal> journal_;
  bool shared_;
  uint32_t epoch_;
  size_t slots_, pledge_, most_buckets_;
  size_t generation_ = 0, stored_bytes_ = 0, unreported_bytes_ = 0, collapsed_bytes_ = 0;
  Word stores_ = 0, compactions_ = 0;
  // Of the record last found: its grade, and its credit if that has passed a power of two.
  Word grade_ = 0, doubled_credit_ = 0;
  std::array<size_t, kGenerations + 1> buckets_{};
  std::array<Word, kBucketWords> found_, scratch_;
};

inline SharedCache::SharedCache(NodeMemory node, size_t bytes, size_t usual_words,
                                size_t first_bytes)
    : epoch_(node.epoch + 1),
      slots_(std::clamp<size_t>(5 * kBucketWords / (4 * usual_words + 5), 16,
                                kBucketWords - kLongestRecord)) {
  const size_t least = sizeof(Header) + sizeof(Bucket);
  if (node.descriptor >= 0 && node.size >= least)
    *pages_ = Pages<uint8_t>::shared(node.size, node.descriptor);
  shared_ = pages_->data() != nullptr;
  // Each rank has page tables of its own for the whole file, at 8 bytes for 4 KiB.
  if (shared_)
    bytes = bytes / (512 + node.ranks) * 512;
  else
    *pages_ = Pages<uint8_t>(std::max(bytes, least));
  header_ = reinterpret_cast<Header*>(pages_->data());
  most_buckets_ = (pages_->size() - sizeof(Header)) / sizeof(Bucket);
  pledge_ = std::clamp<size_t>(bytes / sizeof(Bucket), 1, most_buckets_);
  header().pledged += pledge_;
  // A pledge that is nearly the first size would leave a last growth too small to take.
  const size_t first = first_bytes / sizeof(Bucket) + 1;
  Word none = 0;
  header().buckets[0].compare_exchange_strong(none, 2 * first > pledge_ ? pledge_ : first);
  buckets_[0] = header().buckets[0];
  catch_up();
}

inline SharedCache::SharedCache(const SharedCache* first)
    : pages_(first->pages_),
      header_(first->header_),
      shared_(first->shared_),
      epoch_(first->epoch_),
      slots_(first->slots_),
      pledge_(0),
      most_buckets_(first->most_buckets_) {
  buckets_[0] = header().buckets[0];
  catch_up();
}

inline void SharedCache::expect(size_t journal_bytes) {
  catch_up();
  const size_t most = pledged_buckets(), wanted = 2 * journal_bytes / sizeof(Bucket);
  const size_t now = buckets_[generation_];
  if (std::min(wanted, most) <= 2 * now || generation_ == kGenerations) return;
  Word none = 0;
  if (header().buckets[generation_ + 1].compare_exchange_strong(none,
                                                                2 * wanted > most ? most : wanted))
    header().written_bytes = 0;
  catch_up();
}

inline void SharedCache::load(std::span<const Word> entries) {
  constexpr size_t kBefore = EntryHead::kWordsBefore, kAhead = 16;
  // The entries up to `end` have had their buckets asked for, and those up to `middle` the buckets'
  // free ends too. Taking the next bucket would otherwise wait for the last record to be written.
  size_t first = 0, middle = 0, end = 0, pending = 0, ready = 0;
  while (first < entries.size()) {
    for (; pending < kAhead && end < entries.size(); ++pending) {
      const EntryHead head{entries[end]};
      if (head.size() == 0 || head.size() > kLongestRecord || head.key_words() > head.size() ||
          end + kBefore + head.size() > entries.size())
        throw std::invalid_argument("these are not whole entries of a journal");
      prefetch(entries[end + 1]);
      end += kBefore + head.size();
    }
    for (; ready < kAhead / 2 && middle < end; ++ready) {
      const Bucket& home = bucket(entries[middle + 1], buckets_[generation_]);
      const size_t used = home.state.load(kRelaxed) & 0xffff;
      const size_t size = EntryHead{entries[middle]}.size();
      for (const size_t word : {used, used + size / 2, used + size - 1})
        __builtin_prefetch(&home.words[std::min(word, kBucketWords - 1)]);
      middle += kBefore + size;
    }
    const EntryHead head{entries[first]};
    const Word hash = entries[first + 1];
    const Record record = entries.subspan(first + kBefore, head.size());
    write(hash, tag_of(hash, head.label()), record, HasKey{record.first(head.key_words())},
          head.grade(), true, head.credit());
    first += kBefore + head.size(), --pending, --ready;
  }
}

inline void SharedCache::catch_up() {
  while (const size_t more = header().buckets[generation_ + 1]) buckets_[++generation_] = more;
}

// Tells the others what was written, and multiplies the buckets when the first overflow.
inline void SharedCache::report() {
  catch_up();
  const size_t written = header().written_bytes += std::exchange(unreported_bytes_, 0);
  const size_t now = buckets_[generation_];
  if (shared_) pages_->collapse_some(collapsed_bytes_, now * sizeof(Bucket));
  if (written < now * sizeof(Bucket) || generation_ == kGenerations) return;
  const size_t most = pledged_buckets();
  if (most <= now + now / 64) return;
  Word none = 0;
  if (header().buckets[generation_ + 1].compare_exchange_strong(none,
                                                                most < 6 * now ? most : 4 * now))
    header().written_bytes = 0;
  catch_up();
}

inline size_t SharedCache::shared_bytes() const {
  const size_t now = buckets_[generation_], all = std::max<size_t>(header().pledged, now);
  return shared_ ? Wide{now} * sizeof(Bucket) * pledge_ / all : 0;
}

inline bool SharedCache::overflows() const {
  return header().written_bytes > 2 * buckets_[generation_] * sizeof(Bucket);
}

// For one more record, in a bucket that this rank is writing.
inline SharedCache::Fill SharedCache::make_room(Bucket& bucket, size_t words) {
  const Word state = bucket.state.load(kRelaxed);
  const size_t most_records = slots_ * 7 / 8;
  const bool current = state >> 32 == epoch_;
  Fill fill{static_cast<uint16_t>(state >> 16), static_cast<uint16_t>(state)};
  if (current && fill.records < most_records && fill.words + words <= kBucketWords) return fill;

  // Sorting would take most of the time. A bitmap of the starts puts the records in the order that
  // they came, and a histogram finds the least worth that stays.
  std::array<Slot, kBucketWords> held;
  std::array<Word, (kBucketWords + 63) / 64> starts{};
  std::array<Fill, Slot::kWorths> by_worth{};
  size_t least = Slot::kWorths;
  Fill kept{0, 0};
  for (size_t index = 0; index < slots_; ++index) {
    const Slot slot{bucket.words[index].load(kRelaxed)};
    bucket.words[index].store(0, kRelaxed);
    if (!current || slot.credit() == 0) continue;
    held[slot.start()] = slot, starts[slot.start() / 64] |= Word{1} << slot.start() % 64;
    const size_t worth = slot.worth();
    ++by_worth[worth].records, by_worth[worth].words += slot.size();
    ++kept.records, kept.words += slot.size(), least = std::min(least, worth);
  }
  const size_t room = std::min((kBucketWords - slots_) * 7 / 8, kBucketWords - slots_ - words);
  const auto fits = [&](Fill some) {
    return some.records <= most_records * 7 / 8 && some.words <= room;
  };
  for (; !fits(kept); ++least) {
    const Fill rest{kept.records - by_worth[least].records, kept.words - by_worth[least].words};
    if (fits(rest)) break;
    kept = rest;
  }

  fill = {0, static_cast<uint32_t>(slots_)};
  const Word fading = ++compactions_ % 2;
  for (size_t group = 0; group < starts.size(); ++group)
    for (Word left = starts[group]; left; left &= left - 1) {
      const Slot slot = held[64 * group + std::countr_zero(left)];
      if (slot.worth() < least) continue;
      if (slot.worth() == least && !fits(kept)) {  // among equals, the oldest go
        --kept.records, kept.words -= slot.size();
        continue;
      }
      size_t index = first_slot(slot.tag());
      while (bucket.words[index].load(kRelaxed) != 0) index = next_slot(index);
      const Word faded = std::max<Word>(1, slot.credit() - fading);
      const Slot moved = Slot::of(slot.tag(), fill.words, slot.size(), slot.grade(), faded);
      bucket.words[index].store(moved.bits, kRelaxed), ++fill.records;
      for (size_t from = slot.start(); from < slot.start() + slot.size(); ++from)
        bucket.words[fill.words++].store(bucket.words[from].load(kRelaxed), kRelaxed);
    }
  return fill;
}

}  // namespace rsahpc
