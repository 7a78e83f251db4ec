#ifdef RSAHPC_X86_VECTORS
#define RSAHPC_LANES 4
#include "sweep_kernel.hpp"

void rsahpc::star::sweep_avx2(const StateSystem& system, const Residues& residues, char* space,
                              double* slope) {
  Sweeper(system, residues, space).run(slope);
}
#endif
