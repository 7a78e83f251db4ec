#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include "tables/add.hpp"

namespace nb = nanobind;
using namespace rsahpc::tables;

template <typename Word, size_t Axes>
using Array = nb::ndarray<Word, nb::ndim<Axes>, nb::c_contig, nb::device::cpu>;
using Input = std::pair<Array<const uint64_t, 2>, Array<const uint64_t, 3>>;

NB_MODULE(_tables, module) {
  module.def("add_into", [](const std::vector<Input>& tables, Array<uint64_t, 2> keys,
                            Array<uint64_t, 3> values) {
    std::vector<Rows> inputs;
    for (const auto& [k, v] : tables) inputs.push_back({k.data(), v.data(), k.shape(0)});
    nb::gil_scoped_release released;
    return add({keys.shape(1), values.shape(1), values.shape(2)}, inputs, keys.data(),
               values.data());
  });
  module.def("count_below_into", [](Array<const uint64_t, 2> keys, Array<const uint64_t, 2> needles,
                                    Array<int64_t, 1> counts) {
    count_below(keys.shape(1), {keys.data(), nullptr, keys.shape(0)},
                {needles.data(), nullptr, needles.shape(0)}, counts.data());
  });
}
