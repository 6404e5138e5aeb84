// Two accounts with an undo log, tested against a specification of their own.

#include <crashline/crashline.h>
#include <immintrin.h>

#include <mutex>
#include <vector>

namespace {

using crashline::Argument;
using crashline::Call;
using crashline::Result;

constexpr uint64_t kTotal = 10;
enum Operation : uint32_t { kSave, kSavings };

struct BankSpec {
  using State = uint64_t;  // What has been saved; it starts as State().

  static std::vector<crashline::Operation> Operations() {
    return {{"save", Argument::kKey, Argument::kNone},
            {"savings", Argument::kNone, Argument::kNone}};
  }

  static Result Apply(const Call& call, State& savings) {
    if (call.operation == kSavings) return Result::Number(savings);
    const bool is_covered = savings + call.args[0] <= kTotal;
    if (is_covered) savings += call.args[0];
    return Result::Bool(is_covered);
  }
};

void Persist(const void* word) { _mm_clflush(word); }

class Bank {
 public:
  void Create(crashline::Pool pool) {
    books_ = pool.Root<Books>();
    books_->cash = kTotal;
    Persist(&books_->cash);
  }

  void Recover(crashline::Pool pool) {
    books_ = pool.Root<Books>();
    if (books_->undo != 0) Transfer(books_->undo - 1);
  }

  Result Invoke(const Call& call) {
    const std::lock_guard<std::mutex> guard(mutex_);
    if (call.operation == kSavings) return Result::Number(books_->savings);
    if (call.args[0] > books_->cash) return Result::Bool(false);
    books_->undo = books_->savings + 1;
#ifdef FIXED
    Persist(&books_->undo);
#endif
    Transfer(books_->savings + call.args[0]);
    return Result::Bool(true);
  }

  // Checked after each recovery.
  bool Invariant() const { return books_->cash + books_->savings == kTotal; }

 private:
  struct Books {
    alignas(64) uint64_t cash;
    alignas(64) uint64_t savings;
    alignas(64) uint64_t undo;  // One more than the savings to go back to, or 0.
  };

  void Transfer(uint64_t savings) {
    books_->cash = kTotal - savings;
    Persist(&books_->cash);
    books_->savings = savings;
    Persist(&books_->savings);
    books_->undo = 0;
    Persist(&books_->undo);
    // This one does nothing: the line is clean.
    Persist(&books_->savings);
  }

  Books* books_ = nullptr;
  std::mutex mutex_;
};

CRASHLINE_TARGET("bank", Bank, BankSpec);

}  // namespace
