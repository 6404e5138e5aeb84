// Gives each fiber its own copy of the executable's thread-local variables.

#include <link.h>

#include <cstring>

#include "absl/types/span.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

// The executable's thread-locals: where the real thread has them, and their
// initial values.
struct ThreadLocalImage {
  Area native = {};
  const void* initial = nullptr;
  size_t initial_bytes = 0;
};

ThreadLocalImage FindThreadLocals() {
  ThreadLocalImage found;
  dl_iterate_phdr(
      [](dl_phdr_info* module, size_t /*size*/, void* result) {
        for (const ElfW(Phdr) & segment : absl::MakeSpan(module->dlpi_phdr, module->dlpi_phnum)) {
          if (segment.p_type != PT_TLS) continue;
          *static_cast<ThreadLocalImage*>(result) = {
              {AddressOf(module->dlpi_tls_data), segment.p_memsz},
              reinterpret_cast<const void*>(module->dlpi_addr + segment.p_vaddr),
              segment.p_filesz};
        }
        return 1;  // The executable comes first.
      },
      &found);
  return found;
}

// Of the real thread that simulates.
thread_local ThreadLocalImage image;

[[gnu::noinline]] uintptr_t MakeBlockFor(uintptr_t native) {
  if (image.native.bytes == 0) image = FindThreadLocals();
  if (!image.native.Contains(native)) return native;
  uintptr_t& block = Here().threads.running().thread_locals;
  if (block == 0) {
    // The copy is aligned as the original is.
    const uintptr_t skew = image.native.begin % (4 * kLineBytes);
    block = AddressOf(AllocateVolatile(skew + image.native.bytes, 4 * kLineBytes)) + skew;
    Here().volatile_memory.Remember(block, image.initial_bytes);
    std::memcpy(reinterpret_cast<void*>(block), image.initial, image.initial_bytes);
  }
  return block + (native - image.native.begin);
}

}  // namespace

// Turns the address of the real thread's variable into that of the fiber's.
extern "C" uintptr_t crashline_rt_thread_local(uintptr_t native) {
  if (Process::current() == nullptr) return native;
  const uintptr_t block = Here().threads.running().thread_locals;
  return block != 0 && image.native.Contains(native) ? block + (native - image.native.begin)
                                                     : MakeBlockFor(native);
}

}  // namespace crashline::harness
