// What each call of the library is built from.

#ifndef CRASHLINE_HARNESS_RUNTIME_LIBPMEMOBJ_CALLS_H_
#define CRASHLINE_HARNESS_RUNTIME_LIBPMEMOBJ_CALLS_H_

#include <array>
#include <string>
#include <utility>

#include "harness/runtime/libpmemobj/abi.h"
#include "harness/runtime/libpmemobj/libpmemobj.h"
#include "harness/runtime/libpmemobj/private_list.h"

namespace crashline::harness::pmemobj {

template <typename T>
using ByThread = std::array<T, shadow::kMaxThreads>;

// While it lasts, the thread's steps are that author's.
class Authorship {
 public:
  explicit Authorship(Author author)
      : earlier_(std::exchange(Here().threads.running().author, author)) {}
  Authorship(const Authorship&) = delete;
  Authorship& operator=(const Authorship&) = delete;
  ~Authorship() {
    if (Process::current() != nullptr) Here().threads.running().author = earlier_;
  }

 private:
  Author earlier_;
};

// One row of a report, which hides the steps within it.
class Row {
 public:
  explicit Row(const char* name, Area subject = {}, Author author = Author::kLibrary);
  Row(const Row&) = delete;
  Row& operator=(const Row&) = delete;
  ~Row();

 private:
  Authorship authorship_;
};

// `serial` is of the change that makes the step count, if there is one.
void Tell(LibraryStep step, Area subject = {}, uint32_t serial = 0);
const Place* UsersCall();

// Waits for the thread's turn, and empties its store buffer. No other thread runs until the next
// load or step.
void TakeStep();
// The same, for where the real library takes a lock or drains: it completes write-backs too.
void TakeFencedStep();
void CompleteWriteBacks();
// The thread has learnt this from the library's state.
void NoteAnswer(uint64_t answer);

// The library's own stores and flushes. They are no sites, and no other thread runs meanwhile.
void WriteWords(Area to, const void* bytes);
// For an object that no other thread knows yet. With no `bytes`, it zeroes.
void WriteUnseen(Area to, const void* bytes);
void WriteBack(Area area);
void Persist(Area area);

template <typename Result, typename... Parameters>
Result CallTarget(Result (*function)(Parameters...),
                  std::type_identity_t<Parameters>... arguments) {
  const Authorship target(Author::kTarget);
  const absl::Cleanup restore = [site = std::exchange(Here().threads.running().site, nullptr)] {
    Here().threads.running().site = site;
  };
  return CallBack(function, arguments...);
}

// The text must be a literal. Its words are Crashline's, not the library's.
void SetError(const char* text);

inline int Fail(int error, const char* text) { return SetError(text), FailWith(error); }

// For what makes the real library abort, fault or corrupt its heap.
[[noreturn]] void Fatal(std::string what);

}  // namespace crashline::harness::pmemobj

#endif  // CRASHLINE_HARNESS_RUNTIME_LIBPMEMOBJ_CALLS_H_
