// The sets of sites K whose series F(K) one graph needs, and how each depends on smaller ones.
//
// A *state* is a set in one piece, and obeys a rate equation. Any other set is a *product* of one
// piece and the rest. A set's depth is the fewest removals that lead to it from the whole graph.
#pragma once

#include <vector>

#include "graph_tables.hpp"
#include "sweep.hpp"

namespace rsahpc::star {

class StateFinder {
 public:
  // The result lasts until the next call.
  StateSystem operator()(const Graph& graph, Element element, size_t most_nodes);

 private:
  struct Found {
    Sites sites, rim;  // the rim has neighbours outside the set
    uint32_t first, second;
    int16_t excess;
    uint8_t depth, rate;
    bool is_product, surely_whole;
  };
  struct Slot {
    Sites sites = 0;
    uint32_t node = 0;
  };

  template <Element kElement>
  void explore(const Graph& graph, size_t most_nodes);
  template <Element kElement>
  Sites first_piece(const Graph& graph, const Found& set) const;
  template <Element kElement>
  void add_removals(const Graph& graph, uint32_t id, int size);
  uint32_t reach(Sites sites, int size, Sites rim, int depth, int excess, bool surely_whole);
  void make_room(size_t most_nodes);
  StateSystem arrange(const Graph& graph);

  std::vector<Found> found_;
  uint32_t nodes_found_ = 0, children_found_ = 0;
  std::vector<Slot> slots_;
  int slot_shift_ = 64;
  std::vector<uint32_t> by_size_[kMaxSites];
  Sites within_two_[kMaxSites];

  std::vector<Node> nodes_;
  std::vector<uint32_t> children_, pairs_, starts_, position_;
  uint32_t first_pair_[kMaxSites + 1];
};

}  // namespace rsahpc::star
