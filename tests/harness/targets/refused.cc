// What cannot be modelled. Each must be refused by name, and never pass.

#include <fcntl.h>
#include <libpmemobj.h>
#include <sys/stat.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <cstdlib>

#include "slots.h"

// These stand for code that was not compiled with Crashline; see library.c.
extern "C" void StoreInLibrary(uint64_t* word, uint64_t value);
extern "C" void* AllocateInLibrary();
extern "C" void MakePipeInLibrary(const char* path);
extern "C" void StoreAfterCallback(uint64_t* word, void (*callback)());

namespace {

#define REFUSED(name, ...) \
  REFUSED_AS(CRASHLINE_INTERNAL_JOIN(Refused, __COUNTER__), name, __VA_ARGS__)
#define REFUSED_AS(Type, name, ...)                                      \
  struct Type : Plainly {                                                \
    [[gnu::target("rtm")]] static void Set(Slot& slot, uint64_t value) { \
      __VA_ARGS__;                                                       \
      Plainly::Set(slot, value);                                         \
    }                                                                    \
  };                                                                     \
  SLOTS_TARGET("refused/" name, Type)

volatile int callbacks = 0;

REFUSED("assembly", void* to = &slot; size_t count = 8; asm volatile("rep stosb"
                                                                     : "+D"(to), "+c"(count)
                                                                     : "a"(0)
                                                                     : "memory"));
REFUSED("transaction", if (_xbegin() == _XBEGIN_STARTED) _xend());
REFUSED("library", StoreInLibrary(slot.words, value));
REFUSED("library-after-callback", StoreAfterCallback(&slot.words[1], [] { callbacks = 1; }));
REFUSED("library-heap", *static_cast<volatile int*>(AllocateInLibrary()) = 1);
REFUSED("libpmemobj", pmemobj_tx_log_auto_alloc(TX_LOG_TYPE_INTENT, 0));
REFUSED("object-control", pmemobj_ctl_set(nullptr, "heap.size.granularity", &value));
REFUSED("object-class", pmemobj_xalloc(pmemobj_create("pool", "", PMEMOBJ_MIN_POOL, 0600), nullptr,
                                       8, 0, POBJ_CLASS_ID(130), nullptr, nullptr));
REFUSED("kill", kill(getpid(), SIGCONT));
REFUSED("pointer", auto* volatile signal = kill; signal(getpid(), SIGCONT));
REFUSED("fifo", mkfifo("fifo", 0600));
REFUSED("library-fifo", MakePipeInLibrary("fifo"));
REFUSED("device", open("/dev/full", O_WRONLY));
REFUSED("huge-file", value += ftruncate(creat("file", 0600), int64_t{65} << 30));
REFUSED("alarm", alarm(1));
REFUSED("read-input", value += read(STDIN_FILENO, &value, 1));
REFUSED("input", value += std::getchar());
REFUSED("memory-stream", slot.words[1] = fmemopen(&value, 8, "w") != nullptr);
REFUSED("own-fault-handler", std::signal(SIGSEGV, [](int) {});
        value += *reinterpret_cast<volatile int*>(value));
REFUSED("fork", if (fork() == 0) _exit(0));

}  // namespace
