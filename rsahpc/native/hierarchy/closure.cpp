// With F(S) the exponential generating function of the unsigned derivatives of S, and K = ln F,
//
//     K'(S) = sum over the placements p that touch S of rate(p) exp(K(S + needs(p)) - K(S)).
//
// The difference is built up one site at a time. What one site adds to the n-th derivative of K,
// its gain, depends on a small pattern around it (window.hpp), follows from the same formula at
// order n - 1, and is remembered. Nothing is divided, so all of it may wrap: the derivatives are
// exact if they fit a Value themselves.
#include "hierarchy/closure.hpp"

#include "hierarchy/memo.hpp"
#include "hierarchy/terms.hpp"
#include "hierarchy/turns.hpp"
#include "hierarchy/window.hpp"

namespace rsahpc::hierarchy {
namespace {

constexpr auto kBinomials = [] {
  std::array<std::array<Word, kMostClosedLevels + 1>, kMostClosedLevels + 1> table{};
  for (int n = 0; n <= kMostClosedLevels; ++n)
    for (int k = 0; k <= n; ++k) table[n][k] = k == 0 ? 1 : table[n - 1][k - 1] + table[n - 1][k];
  return table;
}();

template <class Value>
using Derivatives = std::array<Value, kMostClosedLevels + 1>;

// The derivatives of exp(f) through `Order`, from those of f, where f(0) = 0.
template <class Value, int Order>
void exponential(const Derivatives<Value>& f, Derivatives<Value>& out) {
  Value result[Order + 1] = {1};
#pragma GCC unroll 16
  for (int n = 0; n < Order; ++n)
#pragma GCC unroll 16
    for (int k = 0; k <= n; ++k) result[n + 1] += kBinomials[n][k] * f[k + 1] * result[n - k];
  std::copy_n(result, Order + 1, out.begin());
}

template <class Value>
constexpr auto kExponentials = []<int... Order>(std::integer_sequence<int, Order...>) {
  return std::array{&exponential<Value, Order>...};
}(std::make_integer_sequence<int, kMostClosedLevels + 1>());

template <size_t Words, class Value>
class PatternClosure final : public Closure {
 public:
  PatternClosure(const Landings& landings, const ClosureTables& tables, Caches caches)
      : tables_(tables),
        orders_(tables.levels - 1),
        may_give_up_(caches.may_give_up),
        pages_(2 * (tables.line.reach / 8 + kMargin)),
        board_(pages_.data() + pages_.size() / 2),
        terms_(landings, tables.line),
        recent_bits_(std::clamp<int>(
            std::bit_width(caches.bytes / 4 / sizeof(Entry) / tables.levels) - 1, 1, kRecentBits)),
        recent_(size_t(orders_) << recent_bits_),
        memo_(caches.bytes - std::min(caches.bytes, recent_.bytes())),
        patterns_(orders_) {
    for (const WindowTables& window : tables.windows)
      windows_.emplace_back(window), turns_.emplace_back(window);
  }

  void close(std::span<const Spot> sites, const Budget& budget, Counts& counts) override {
    budget_ = &budget;
    if (interrupted_) std::fill_n(pages_.data(), pages_.size(), 0);
    interrupted_ = true;
    for (Spot site : sites) flip(site.position);
    terms_.list(sites, [this](int32_t position) { return contains(position); });
    Derivatives<Value> cumulants{0, terms_.inner_rate()}, series;
    for (const auto& term : terms_.growing()) {
      const auto added = terms_.added(term);
      ratio(orders_, added.size(), [&](size_t i) { return added[i].spot; }, series);
      for (int n = 0; n <= orders_; ++n) cumulants[n + 1] += term.rate * series[n];
    }
    kExponentials<Value>[orders_ + 1](cumulants, series);
    std::copy_n(series.begin(), orders_ + 2, counts.begin());
    for (Spot site : sites) flip(site.position);
    interrupted_ = false;
    ++closed_;
  }

  std::vector<size_t> patterns() const override { return patterns_; }

 private:
  using Sites = Pattern<Words>;
  struct Entry {
    Sites key;
    // The sites that matter for the next order. The memo holds only those that are new.
    Sites next_mask;
    Value gain;
    int32_t number, order;
  };
  struct Frame {
    Window<Words>::Cluster cluster;
    std::vector<Spot> added;
  };
  static constexpr size_t kMargin = 16;
  static constexpr int kRecentBits = 13;
  // With more patterns than this for each set, one level less would be quicker.
  static constexpr size_t kMostPatternsPerSet = 8;

  uint32_t contains(int32_t position) const { return board_[position >> 3] >> (position & 7) & 1; }
  void flip(int32_t position) { board_[position >> 3] ^= 1 << (position & 7); }

  // F(S + sites) / F(S) through `order`, for one or more sites outside S.
  template <class SiteAt>
  void ratio(int order, size_t count, SiteAt site, Derivatives<Value>& out) {
    Derivatives<Value> gains{};
    if (order > 0) {
      for (size_t i = 0;; ++i) {
        add_gains(order, site(i), gains);
        if (i + 1 == count) break;
        flip(site(i).position);
      }
      for (size_t i = 0; i + 1 < count; ++i) flip(site(i).position);
    }
    kExponentials<Value>[order](gains, out);
  }

  // Adds K(S + site) - K(S). Each order has a small cache of recent patterns as they lie.
  void add_gains(int order, Spot site, Derivatives<Value>& gains) {
    const Window<Words>& window = windows_[site.number];
    const Sites around = window.read(board_, site.position);
    const Word salt = Word(site.number) * 0x9e3779b97f4a7c15;
    const int bits = recent_bits_;
    Sites mask = window.first_mask();
    Entry* recent = recent_.data();
    for (int n = 1; n <= order; ++n, recent += size_t{1} << bits) {
      const Sites key = around & mask;
      Entry& entry = recent[(key.hash() + salt) >> (64 - bits)];
      if ((entry.key ^ key).any() | (entry.number != site.number))
        entry = recall(site, n, key, mask);
      gains[n] += entry.gain;
      mask = entry.next_mask;
    }
  }

  // From the memo, which holds one of each family of symmetric patterns.
  [[gnu::noinline]] Entry recall(Spot site, int order, Sites key, Sites mask) {
    const Turns& turns = turns_[site.number];
    const int32_t home = tables_.windows[site.number].home;
    Sites image = key;
    const size_t turn = turns.settle(image);
    const Word mixed[] = {image.hash(), Word(home) << 32 | order};
    const Word hash = hash_words(mixed, 2);
    const Entry* known = memo_.find(hash, [&](const Entry& entry) {
      return !(entry.key ^ image).any() && entry.number == home && entry.order == order;
    });
    if (known)
      return {key, mask | turns.undo(turn, known->next_mask), known->gain, site.number, order};

    const Entry entry = learn(site, order, key, mask);
    if (memo_.full()) forget();
    memo_.keep(hash, {image, turns.apply(turn, entry.next_mask ^ mask), entry.gain, home, order});
    return entry;
  }

  void forget() {
    if (may_give_up_ && memo_.size() > kMostPatternsPerSet * closed_) throw CachesTooSmall();
    memo_.clear();
    closed_ = 0;
  }

  [[gnu::noinline]] Entry learn(Spot site, int order, Sites key, Sites mask) {
    if (budget_->stopped()) throw Stopped{};
    ++patterns_[order - 1];
    auto& cluster = frames_[order].cluster;
    windows_[site.number].explore(key, mask, order, order < orders_, cluster);
    const Value before = sum_ratios(order - 1, site, cluster.before);
    flip(site.position);
    const Value after = sum_ratios(order - 1, site, cluster.after);
    flip(site.position);
    return {key, cluster.next_mask, after - before, site.number, order};
  }

  // What some placements around `centre` give to derivative `order` of K'(S).
  Value sum_ratios(int order, Spot centre, const Window<Words>::Placements& chosen) {
    Value sum = 0;
    std::vector<Spot>& added = frames_[order + 1].added;
    each_bit(chosen, [&](size_t index) {
      const WindowPlacement& placement = windows_[centre.number].placements()[index];
      if (added.size() < placement.needs.size()) added.resize(placement.needs.size());
      size_t count = 0;
      for (const Spot step : placement.needs) {
        added[count] = {centre.position + step.position, step.number};
        count += 1 - contains(centre.position + step.position);
      }
      if (count == 0 && order > 0) return;
      Derivatives<Value> series;
      ratio(order, count, [&](size_t i) { return added[i]; }, series);
      sum += static_cast<Value>(widen(placement.rate)) * series[order];
    });
    return sum;
  }

  const ClosureTables& tables_;
  const int orders_;  // of the gains
  const bool may_give_up_;
  Pages<uint8_t> pages_;
  uint8_t* const board_;  // one bit for each position
  Terms<Value> terms_;
  std::vector<Window<Words>> windows_;  // by the centre's number
  std::vector<Turns> turns_;
  const int recent_bits_;
  Pages<Entry> recent_;  // [order - 1][hash]
  Memo<Entry> memo_;
  size_t closed_ = 0;  // sets, since the memo was empty
  std::array<Frame, kMostClosedLevels + 1> frames_{};
  std::vector<size_t> patterns_;
  const Budget* budget_ = nullptr;
  bool interrupted_ = false;
};

template <size_t Words = 1>
std::unique_ptr<Closure> narrowest(size_t bits, const Landings& landings,
                                   const ClosureTables& tables, Caches caches) {
  if constexpr (64 * Words < kMostWindowSites)
    if (bits > 64 * Words) return narrowest<Words + 1>(bits, landings, tables, caches);
  if (tables.wide) return std::make_unique<PatternClosure<Words, Wide>>(landings, tables, caches);
  return std::make_unique<PatternClosure<Words, Word>>(landings, tables, caches);
}

}  // namespace

std::unique_ptr<Closure> make_closure(const Landings& landings, const ClosureTables& tables,
                                      Caches caches) {
  size_t bits = 0;
  for (const WindowTables& window : tables.windows) bits = std::max(bits, window.offsets.size());
  if (bits > kMostWindowSites || tables.levels < 1 || tables.levels > kMostClosedLevels)
    throw std::invalid_argument("too many closed levels");
  return narrowest(bits, landings, tables, caches);
}

}  // namespace rsahpc::hierarchy
