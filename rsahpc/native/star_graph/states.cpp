#include "states.hpp"

#include <numeric>

namespace rsahpc::star {
namespace {

constexpr uint64_t kHashFactor = 0x9e3779b97f4a7c15;
// What one set can add, with its padding.
constexpr size_t kHeadroom = kMaxSites + kChildGroup;

}  // namespace

StateSystem StateFinder::operator()(const Graph& graph, Element element, size_t most_nodes) {
  std::fill(slots_.begin(), slots_.end(), Slot{});
  nodes_found_ = 1;  // node 0 is the empty set
  children_found_ = 0;
  for (auto& level : by_size_) level.clear();
  if (element == Element::kSite) {
    explore<Element::kSite>(graph, most_nodes);
  } else {
    explore<Element::kBond>(graph, most_nodes);
  }
  return arrange(graph);
}

void StateFinder::make_room(size_t most_nodes) {
  if (children_found_ + kHeadroom > children_.size())
    children_.resize(2 * (children_found_ + kHeadroom));
  if (nodes_found_ > most_nodes) throw LimitReached("a graph needs a larger memory_per_rank");
  if (nodes_found_ + kHeadroom <= found_.size()) return;
  found_.resize(std::max<size_t>(256, 2 * found_.size()));
  slots_.assign(2 * found_.size(), Slot{});
  slot_shift_ = 64 - lowest(slots_.size());
  for (uint32_t id = 1; id < nodes_found_; ++id) {
    size_t at = found_[id].sites * kHashFactor >> slot_shift_;
    while (slots_[at].sites) at = (at + 1) & (slots_.size() - 1);
    slots_[at] = {found_[id].sites, id};
  }
}

inline uint32_t StateFinder::reach(Sites sites, int size, Sites rim, int depth, int excess,
                                   bool surely_whole) {
  if (!sites) return 0;
  size_t at = sites * kHashFactor >> slot_shift_;
  for (; slots_[at].sites; at = (at + 1) & (slots_.size() - 1)) {
    if (slots_[at].sites != sites) continue;
    Found& known = found_[slots_[at].node];
    known.depth = std::min<int>(known.depth, depth);
    known.surely_whole |= surely_whole;
    return slots_[at].node;
  }
  const uint32_t id = nodes_found_++;
  slots_[at] = {sites, id};
  found_[id] = {
      sites, rim,   0,           0, static_cast<int16_t>(excess), static_cast<uint8_t>(depth),
      0,     false, surely_whole};
  by_size_[size].push_back(id);
  return id;
}

// For monomers a bond between two rim sites changes no rate, so only inner sites hold a piece
// together.
template <Element kElement>
inline Sites StateFinder::first_piece(const Graph& graph, const Found& set) const {
  const Sites binding = kElement == Element::kSite ? set.sites & ~set.rim : set.sites;
  if (!binding) return bit(lowest(set.sites));
  const Sites* links = kElement == Element::kSite ? within_two_ : graph.neighbours;
  Sites piece = bit(lowest(binding)), reached = piece;
  for (Sites visited = 0, waiting = piece; waiting; waiting = reached & binding & ~visited) {
    visited |= waiting;
    do {
      const int site = pop_lowest(waiting);
      reached |= links[site];
      piece |= graph.neighbours[site] | bit(site);
    } while (waiting);
  }
  return piece & set.sites;
}

template <Element kElement>
inline void StateFinder::add_removals(const Graph& graph, uint32_t id, int size) {
  const Found set = found_[id];
  uint32_t* const first = children_.data() + children_found_;
  uint32_t* last = first;
  for (Sites rest = set.rim; rest;) {
    const int site = pop_lowest(rest);
    const Sites left = set.sites & ~bit(site), near = graph.neighbours[site];
    const Sites rim = (set.rim | near) & left;
    if constexpr (kElement == Element::kSite) {
      *last++ = reach(left, size - 1, rim, set.depth + 1, 0, false);
    } else {
      const int outside = count(near & ~left);
      const uint32_t child = reach(left, size - 1, rim, set.depth + 1, set.excess + 1 - outside,
                                   !several(near & left));
      last[0] = last[1] = last[2] = child;  // enough for most sites, with no branch
      for (int i = 3; i < outside; ++i) last[i] = child;
      last += outside;
    }
  }
  const uint32_t rate = last - first;
  std::fill_n(last, kChildGroup, 0);
  found_[id].rate = rate;
  found_[id].first = children_found_;
  found_[id].second = children_found_ += (rate + kChildGroup - 1) / kChildGroup * kChildGroup;
}

template <Element kElement>
void StateFinder::explore(const Graph& graph, size_t most_nodes) {
  constexpr bool kBonds = kElement == Element::kBond;
  const Sites all = graph.all();
  const int loops = kBonds ? graph.bonds(all) - graph.sites + 1 : 0;
  pairs_.clear();
  for (int site = 0; site < graph.sites; ++site) {
    make_room(most_nodes);
    first_pair_[site] = pairs_.size();
    within_two_[site] = graph.neighbours[site];
    for (Sites rest = graph.neighbours[site]; rest;) {
      const int other = pop_lowest(rest);
      within_two_[site] |= graph.neighbours[other];
      const Sites left = all & ~bit(site) & ~bit(other);
      const Sites rim = (graph.neighbours[site] | graph.neighbours[other]) & left;
      pairs_.push_back(reach(left, graph.sites - 2, rim, 2, loops, false));
    }
  }
  first_pair_[graph.sites] = pairs_.size();
  found_[0] = {};
  found_[0].excess = loops;
  // Larger sets first, so that a set's depth is final before it is passed on.
  for (int size = graph.sites - 2; size > 0; --size) {
    for (const uint32_t id : by_size_[size]) {
      make_room(most_nodes);
      Found& set = found_[id];
      const Sites piece = set.surely_whole ? set.sites : first_piece<kElement>(graph, set);
      if (piece == set.sites) {
        add_removals<kElement>(graph, id, size);
        continue;
      }
      const Sites rest = set.sites & ~piece;
      int excess = 0;
      if constexpr (kBonds) {
        // Counted on the smaller part: bonds that touch it, less its sites.
        const Sites part = count(piece) <= count(rest) ? piece : rest;
        int twice = 0;
        for (Sites sites = part; sites;) {
          const Sites near = graph.neighbours[pop_lowest(sites)];
          twice += count(near) + count(near & ~part) - 2;
        }
        excess = part == piece ? twice / 2 : set.excess - twice / 2;
      }
      set.is_product = true;
      set.first = reach(piece, count(piece), set.rim & piece, set.depth, excess, true);
      set.second = reach(rest, count(rest), set.rim & rest, set.depth, set.excess - excess, false);
    }
  }
}

// A counting sort by size, kind and depth.
StateSystem StateFinder::arrange(const Graph& graph) {
  const int depths = graph.sites + 1, runs = 2 * (graph.sites - 2);
  starts_.assign(runs * depths + 2, 0);
  position_.resize(found_.size());
  nodes_.resize(found_.size());
  starts_[0] = starts_[1] = 1;
  for (uint32_t id = 1; id < nodes_found_; ++id) {
    const Found& set = found_[id];
    position_[id] = (2 * (count(set.sites) - 1) + set.is_product) * depths + set.depth;
    ++starts_[position_[id] + 2];
  }
  std::partial_sum(starts_.begin() + 1, starts_.end(), starts_.begin() + 1);
  for (uint32_t id = 1; id < nodes_found_; ++id) position_[id] = starts_[position_[id] + 1]++;
  position_[0] = 0;
  for (uint32_t id = 1; id < nodes_found_; ++id) {
    const Found& set = found_[id];
    const uint32_t keep = set.is_product ? 0 : ~0u;  // a state's fields are not nodes
    nodes_[position_[id]] = {set.sites, position_[set.first & ~keep] | (set.first & keep),
                             position_[set.second & ~keep] | (set.second & keep), set.excess,
                             set.rate};
  }
  for (uint32_t i = 0; i < children_found_; ++i) children_[i] = position_[children_[i]];
  for (uint32_t& pair : pairs_) pair = position_[pair];
  return {graph.sites,   found_[0].excess, runs,        depths,       nodes_found_, starts_.data(),
          nodes_.data(), children_.data(), first_pair_, pairs_.data()};
}

}  // namespace rsahpc::star
