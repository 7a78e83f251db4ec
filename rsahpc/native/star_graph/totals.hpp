// One pass over the graphs: for each size j, the sum of b_j(G) dPhi(G)/ds modulo each prime.
#pragma once

#include <cstdlib>
#include <memory>
#include <string>

#include "budget.hpp"
#include "states.hpp"

namespace rsahpc::star {

// The vector paths that this processor can run, fastest first.
std::vector<std::string> vector_paths();

struct Totals {
  size_t rows_done = 0;
  std::vector<int64_t> slopes;    // [j][k][prime]
  std::vector<int64_t> bonds;     // [j]: the sum of b_j(G) bonds(G)
  std::vector<int64_t> clusters;  // [j]: the sum of L(G) over the graphs of size j
};

class Evaluator {
 public:
  // clock[k][prime] is dt/ds, for k < order. Sizes j past `largest` are left out.
  Evaluator(Element element, int order, int largest, const std::vector<int64_t>& primes,
            const std::vector<std::vector<int64_t>>& clock, const std::string& path);

  Totals operator()(const RowsView& graphs, const Budget& budget, size_t memory_bytes);

 private:
  struct Free {
    void operator()(void* memory) const { std::free(memory); }
  };
  template <class T>
  using Aligned = std::unique_ptr<T[], Free>;
  // As many primes as one vector holds; the last group repeats a prime to fill up.
  struct Group {
    std::vector<double> primes, inverses;
    Aligned<int32_t> clock;
  };

  void add_graph(const GraphRows& rows, size_t memory_bytes, Totals& totals);

  Element element_;
  int order_, largest_, lanes_;
  std::vector<int64_t> primes_;
  Sweep sweep_;
  std::vector<Group> groups_;
  StateFinder find_states_;
  Aligned<char> space_;
  size_t space_bytes_ = 0;
};

}  // namespace rsahpc::star
