// What the vector kernels read: plain pointers only, since they are compiled for other processors
// and must share no inline function with the rest of the module.
#pragma once

#include <cstddef>
#include <cstdint>

namespace rsahpc::star {

constexpr int kBlock = 4;       // orders advanced in one visit to a node
constexpr int kChildGroup = 4;  // lists of children are padded to this with the empty set
constexpr int kMaxExcess = 64;

struct Node {
  uint64_t sites;
  // A product's two factors, or a state's range of `children`.
  uint32_t first, second;
  int32_t excess;  // for dimers, the bonds that touch the set less its sites
  int32_t rate;    // the number of children
};

// Nodes come in runs: the states of size 1, its products, the states of size 2, and so on. Run r
// has its nodes of depth d from starts[r * depths + d].
struct StateSystem {
  int sites, loops, runs, depths;
  uint32_t size;
  const uint32_t* starts;
  const Node* nodes;
  const uint32_t* children;
  // For each site, the nodes that lack just it and one neighbour.
  const uint32_t* first_pair;
  const uint32_t* pairs;
};

// Numbers modulo one vector of primes, each within half its prime of zero.
struct Residues {
  int order;               // of Phi
  const double* primes;    // [lane]
  const double* inverses;  // [k][lane]: 1 / (k + 1), through whole blocks
  const int32_t* clock;    // [block][excess][k in block][lane]: excess * dt/ds
};

// Writes the Taylor coefficients of dPhi/ds to slope[k][lane], for k < order.
using Sweep = void (*)(const StateSystem&, const Residues&, char* space, double* slope);

// An upper bound on the space that a sweep needs.
constexpr size_t kFixedSpace = 1 << 18;
static constexpr size_t space_per_node(int order, int lanes) {
  return sizeof(int32_t) * lanes * (2 * (order + kBlock) + 1) + sizeof(double) * lanes * kBlock;
}

void sweep_portable(const StateSystem&, const Residues&, char*, double*);  // 2 lanes
#ifdef RSAHPC_X86_VECTORS
void sweep_avx2(const StateSystem&, const Residues&, char*, double*);    // 4 lanes
void sweep_avx512(const StateSystem&, const Residues&, char*, double*);  // 8 lanes
#endif

}  // namespace rsahpc::star
