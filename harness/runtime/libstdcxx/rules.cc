// The class of each function of libstdc++, and of the libraries under it, that has no model.

#include "harness/runtime/libstdcxx/libstdcxx.h"

namespace crashline::harness {
namespace {

using enum CalleeKind;

constexpr Rule kRules[] = {
    // An exception belongs to one thread, and lies where no crash or other thread can see it.
    {kPure, "",
     "__cxa_throw __cxa_rethrow __cxa_end_catch __cxa_free_exception __cxa_get_exception_ptr "
     "__cxa_get_globals* __cxa_current_exception_type __cxa_bad_* __cxa_throw_bad_* "
     "_Unwind_Resume std::__throw_* std::uncaught_exception* std::exception::* std::exception "
     "std::bad_*::what std::*_category std::_V2::*_category std::allocator* std::char_traits* "
     "std::hash* std::_Sp_make_shared_tag::* std::get_new_handler std::get_terminate "
     "std::pmr::null_memory_resource std::pmr::new_delete_resource std::pmr::memory_resource "
     "_ZNSt6thread6_StateD2Ev _ZNSt18condition_variableD1Ev _ZNSt18condition_variableD2Ev "
     "__cpu_indicator_init"},
    {kBounded, "r8", "__dynamic_cast"},
    {kBounded, "r#1", "std::_Hash_bytes std::_Fnv_hash_bytes"},
    {kBounded, "u16", "std::__detail::_Prime_rehash_policy::*"},
    {kBounded, "w>1", "_ZSt8to_charsPcS_d* _ZSt8to_charsPcS_f*"},
    {kBounded, "r>1 - w16", "std::from_chars"},
    {kRefused, "has no model; use a mutex, a condition variable, an atomic or std::thread",
     "std::thread* std::this_thread* std::condition_variable* std::notify_all_at_thread_exit "
     "std::_Sp_locker* std::__atomic* std::atomic_flag_* "
     "std::__future_base::_Async_state_common* std::__future_base::_State_base::* std::chrono::* "
     "__gnu_cxx::__atomic_add __gnu_cxx::__exchange_and_add __gnu_parallel::* __atomic_* "
     "atomic_*"},

    {kRefused,
     "keeps memory or state that a crash could not reset; use std::allocator, and build without "
     "_GLIBCXX_DEBUG",
     "__gnu_cxx::__pool* __gnu_cxx::free_list* __gnu_cxx::__freeres __gnu_debug::* __gnu_norm::* "
     "std::__norm::* std::__cxx1998::* std::_List_node_base* std::_Rb_tree_* std::set_unexpected "
     "std::locale::global std::pmr::*"},
    {kRefused, "is internal to the C++ runtime; use throw and catch",
     "_Unwind_* *_personality_v0 __*register_frame* __emutls_* __enable_execute_stack "
     "__clear_cache __cxa_tm_cleanup"},

    // Strings, streams, locales, paths and errors: they touch the objects that they are given.
    {kForeign, "",
     "std::basic_* std::ios_base* std::*stream* std::*strstreambuf* std::operator std::getline "
     "std::endl std::ends std::flush std::ws std::__basic_file* std::__copy_streambufs* "
     "__gnu_cxx::stdio_sync_filebuf* std::locale* std::*_facet std::*codecvt* std::collate* "
     "std::ctype* std::messages* std::*money* std::*num_* std::*numpunct* std::*time_* "
     "std::__timepunct* std::__convert_to_v std::__verify_grouping std::to_chars* "
     "std::filesystem::* std::__shared_ptr* std::valarray* std::gslice* std::tr1::* "
     "std::type_info* __cxxabiv1::* __cxa_demangle __cxa_vec_* std::*_error* std::*error_c* "
     "std::bad_* std::invalid_argument* std::out_of_range* std::*_exception* "
     "std::__future_base::* std::random_device* std::*unexpected std::__glibcxx_assert_fail "
     "__gnu_cxx::__verbose_terminate_handler __cxa_*_dependent_exception "
     "__cxa_init_primary_exception __cxa_call_unexpected __cxa_*_virtual __once_proxy"},

    // The compiler's arithmetic, such as __udivti3.
    {kPure, "", "__*2 __*3 __*4 __fix* __float*"},
};

}  // namespace

Library Libstdcxx() {
  return {.files = {"libstdc++.so.6", "libgcc_s.so.1", "libatomic.so.1"},
          .stand_ins =
              [] {
                return Together({ContainerStandIns(), MemoryResourceStandIns()});
              },
          .rules = kRules,
          .stand_in_of_unnamed = StandInOfVirtualFunction};
}

}  // namespace crashline::harness
