#include "totals.hpp"

#include <cstring>

namespace rsahpc::star {
namespace {

struct VectorPath {
  const char* name;
  int lanes;
  Sweep sweep;
};

std::vector<VectorPath> available_paths() {
  std::vector<VectorPath> paths;
#ifdef RSAHPC_X86_VECTORS
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl"))
    paths.push_back({"avx512", 8, sweep_avx512});
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    paths.push_back({"avx2", 4, sweep_avx2});
#endif
  paths.push_back({"portable", 2, sweep_portable});
  return paths;
}

int64_t centred(int64_t value, int64_t prime) {
  value = (value % prime + prime) % prime;
  return 2 * value > prime ? value - prime : value;
}

int64_t inverse(int64_t small, int64_t prime) {
  int64_t multiple = 1;
  for (int64_t tries = 0; multiple % small; multiple += prime)
    if (++tries > small) throw std::invalid_argument("a modulus has a small factor");
  return centred(multiple / small, prime);
}

void* zeroed(size_t bytes) {
  bytes = (bytes + 127) / 128 * 128;
  void* memory = std::aligned_alloc(128, bytes);
  if (!memory) throw std::bad_alloc();
  return std::memset(memory, 0, bytes);
}

// The state finder's own arrays, which grow by doubling.
constexpr size_t kFinderBytesPerNode = 384;

}  // namespace

std::vector<std::string> vector_paths() {
  std::vector<std::string> names;
  for (const VectorPath& path : available_paths()) names.push_back(path.name);
  return names;
}

Evaluator::Evaluator(Element element, int order, int largest, const std::vector<int64_t>& primes,
                     const std::vector<std::vector<int64_t>>& clock, const std::string& path)
    : element_(element), order_(order), largest_(largest), lanes_(0), primes_(primes) {
  for (const VectorPath& candidate : available_paths())
    if (path == candidate.name) lanes_ = candidate.lanes, sweep_ = candidate.sweep;
  if (!lanes_) throw std::invalid_argument("this processor has no such vector path");
  if (order < 1 || order > kMaxSites) throw std::invalid_argument("bad order");
  const int padded = (order + kBlock - 1) / kBlock * kBlock;
  for (const int64_t prime : primes) {
    const double half = prime / 2 + 2;
    if (half > 0x1p24 || (padded + 1) * half * half >= 0x1p53)
      throw CheckFailed("a prime is too large for exact sums in doubles");
  }
  for (size_t first = 0; first < primes.size(); first += lanes_) {
    Group group{std::vector<double>(lanes_), std::vector<double>(padded * lanes_), nullptr};
    group.clock.reset(static_cast<int32_t*>(zeroed(4 * padded * kMaxExcess * lanes_)));
    for (int lane = 0; lane < lanes_; ++lane) {
      const size_t index = std::min(first + lane, primes.size() - 1);
      const int64_t prime = primes[index];
      group.primes[lane] = prime;
      for (int k = 0; k < padded; ++k) group.inverses[k * lanes_ + lane] = inverse(k + 1, prime);
      for (int k = 0; k < order; ++k)
        for (int excess = 0; excess < kMaxExcess; ++excess)
          group.clock[((k / kBlock * kMaxExcess + excess) * kBlock + k % kBlock) * lanes_ + lane] =
              centred(excess * clock.at(k).at(index), prime);
    }
    groups_.push_back(std::move(group));
  }
}

Totals Evaluator::operator()(const RowsView& graphs, const Budget& budget, size_t memory_bytes) {
  Totals totals;
  totals.slopes.resize((largest_ + 1) * order_ * primes_.size());
  totals.bonds.resize(largest_ + 1);
  totals.clusters.resize(largest_ + 1);
  // Each graph adds less than 2^49 to a sum, so 2^13 of them fit between reductions.
  const auto reduce = [&] {
    for (size_t i = 0; i < totals.slopes.size(); ++i)
      totals.slopes[i] %= primes_[i % primes_.size()];
  };
  size_t graphs_done = 0;
  do {
    const GraphRows rows(graphs, totals.rows_done, element_);
    add_graph(rows, memory_bytes, totals);
    totals.rows_done += rows.rows;
    if (++graphs_done % (1 << 13) == 0) reduce();
  } while (totals.rows_done < graphs.size && !budget.spent(0));
  reduce();
  return totals;
}

void Evaluator::add_graph(const GraphRows& rows, size_t memory_bytes, Totals& totals) {
  int used = 0;
  while (used < rows.rows && rows.tags[used] <= largest_) ++used;
  if (!used) return;
  const int bonds = rows.graph.bonds(rows.graph.all());
  for (int i = 0; i < used; ++i) {
    const int j = rows.tags[i];
    totals.bonds[j] = checked_sum(totals.bonds[j], checked_product(rows.coefficients[i], bonds));
    if (j == rows.size) totals.clusters[j] = checked_sum(totals.clusters[j], rows.coefficients[i]);
  }

  const size_t per_node = space_per_node(order_, lanes_);
  const size_t most_nodes = memory_bytes / (per_node * 9 / 8 + kFinderBytesPerNode);
  const StateSystem system = find_states_(rows.graph, element_, most_nodes);
  const size_t bytes = kFixedSpace + per_node * (system.size + kMaxSites + 2);
  if (bytes > space_bytes_) {
    space_.reset();
    space_bytes_ = 0;
    space_.reset(static_cast<char*>(zeroed(bytes * 9 / 8)));
    space_bytes_ = bytes * 9 / 8;
  }
  double slope[kMaxSites * 8];
  for (size_t g = 0; g < groups_.size(); ++g) {
    const Group& group = groups_[g];
    sweep_(system, {order_, group.primes.data(), group.inverses.data(), group.clock.get()},
           space_.get(), slope);
    for (size_t p = g * lanes_; p < std::min((g + 1) * lanes_, primes_.size()); ++p) {
      for (int i = 0; i < used; ++i) {
        const int64_t factor = rows.coefficients[i] % primes_[p];
        int64_t* sums = &totals.slopes[rows.tags[i] * order_ * primes_.size() + p];
        const double* lane = slope + p - g * lanes_;
        for (int k = 0; k < order_; ++k)
          sums[k * primes_.size()] += factor * static_cast<int64_t>(lane[k * lanes_]);
      }
    }
  }
}

}  // namespace rsahpc::star
