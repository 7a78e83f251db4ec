// Every engine's module takes these classes as arguments.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/unique_ptr.h>
#include <nanobind/stl/vector.h>

#include "common/shared_cache.hpp"

namespace nb = nanobind;
using namespace rsahpc;

template <class T>
using Array = nb::ndarray<T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
using Words = std::vector<Word>;

NB_MODULE(_cache, module) {
  nb::class_<Journal>(module, "Journal")
      .def(nb::init<size_t>())
      .def("set_least_grade", &Journal::set_least_grade)
      .def("set_least_used_grade", &Journal::set_least_used_grade)
      .def_prop_ro("waiting_bytes", &Journal::waiting_bytes)
      .def_static("split",
                  [](Array<Word> entries, unsigned grade, Array<Word> others) {
                    return Journal::split({entries.data(), entries.size()}, grade,
                                          {others.data(), others.size()});
                  })
      .def("take",
           [](Journal& self, Array<Word> out) { return self.take({out.data(), out.size()}); });

  nb::class_<SharedCache>(module, "SharedCache")
      .def("__init__",
           [](SharedCache* self, std::tuple<int, size_t, size_t, uint32_t> node, size_t bytes,
              size_t usual_words, size_t first_bytes) {
             const auto [descriptor, size, ranks, epoch] = node;
             new (self)
                 SharedCache({descriptor, size, ranks, epoch}, bytes, usual_words, first_bytes);
           })
      .def_prop_ro("wanted_bytes", &SharedCache::wanted_bytes)
      .def_prop_ro("shared_bytes", &SharedCache::shared_bytes)
      .def_prop_ro("most_bytes", &SharedCache::most_bytes)
      .def_prop_ro("is_shared", &SharedCache::is_shared)
      .def_prop_ro("stores", &SharedCache::stores)
      .def("keep_journal", &SharedCache::keep_journal)
      .def("twin", &SharedCache::twin)
      .def("expect", &SharedCache::expect)
      .def("load",
           [](SharedCache& self, Array<const Word> entries) {
             const nb::gil_scoped_release released;
             self.load({entries.data(), entries.size()});
           })
      // For engines in Python. `find` gives the words that follow the key, or none.
      .def("find",
           [](SharedCache& self, Word hash, uint32_t label, const Words& key) {
             const SharedCache::Record found = self.find(hash, label, SharedCache::HasKey{key});
             return found.empty() ? Words() : Words(found.begin() + key.size(), found.end());
           })
      .def("store",
           [](SharedCache& self, Word hash, uint32_t label, const Words& record, size_t key_words,
              Word effort) { self.store(hash, label, record, key_words, effort); });
}
