#define RSAHPC_LANES 2
#include "sweep_kernel.hpp"

void rsahpc::star::sweep_portable(const StateSystem& system, const Residues& residues, char* space,
                                  double* slope) {
  Sweeper(system, residues, space).run(slope);
}
