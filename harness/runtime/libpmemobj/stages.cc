// How a transaction begins, commits, aborts and ends.

#include <algorithm>
#include <cstdarg>
#include <cstring>

#include "absl/strings/str_cat.h"
#include "harness/runtime/libc/libc.h"
#include "harness/runtime/libpmemobj/locks.h"
#include "harness/runtime/libpmemobj/transaction.h"

namespace crashline::harness::pmemobj {
namespace {

constexpr const char* kStageNames[] = {"NONE", "WORK", "ONCOMMIT", "ONABORT", "FINALLY"};

PROCESS_VARIABLE(ByThread<Transaction*>, transactions);

[[noreturn]] void HaltInStage(const char* call, Stage stage) {
  Fatal(absl::StrCat("an abort of libpmemobj, as pmemobj_", call, " is not allowed in TX_STAGE_",
                     kStageNames[static_cast<int>(stage)]));
}

Transaction& Begun(const char* call) {
  Transaction& transaction = Transaction::Own();
  if (transaction.stage == Stage::kNone) HaltInStage(call, Stage::kNone);
  return transaction;
}

bool IsOutermost(const Transaction& transaction) { return transaction.levels.size() == 1; }

void CallStageCallback(const Transaction& transaction) {
  if (transaction.callback != nullptr && IsOutermost(transaction))
    CallTarget(transaction.callback, transaction.pool->handle(), transaction.stage,
               transaction.callback_argument);
}

void Enter(Transaction& transaction, Stage stage) {
  Keep(transaction.stage, stage);
  CallStageCallback(transaction);
}

void JumpToLevel(const Transaction::Level& level, int error) {
  if (level.registers == decltype(level.registers)()) return;
  jmp_buf buffer = {};
  std::memcpy(buffer[0].__jmpbuf, level.registers.data(), sizeof(level.registers));
  Tell(LibraryStep::kJumps);
  LongJump(buffer, error);
}

void Abort(int error) {
  Transaction& transaction = Transaction::Working("tx_abort");
  if (error == 0) error = ECANCELED;
  Keep(transaction.stage, Stage::kOnAbort);
  if (IsOutermost(transaction)) {
    const Row row("abort");
    TakeStep();
    Tell(LibraryStep::kAborts);
    RestoreSnapshots(*transaction.pool, transaction.locks.items());
    Cancel(*transaction.pool, transaction.actions.items());
  }
  Keep(transaction.error, error);
  errno = error;
  CallStageCallback(transaction);
  JumpToLevel(transaction.levels.back(), error);
}

void AbortOnRequest(int error) {
  SetError("the transaction was aborted");
  Abort(error);
}

void CommitLevel() {
  Transaction& transaction = Transaction::Working("tx_commit");
  CallStageCallback(transaction);
  if (IsOutermost(transaction)) {
    const Row row("commit");
    if (Here().is_logged()) transaction.additions.ForEachFlushed(WriteBack);
    Commit(*transaction.pool, transaction.actions.items());
  }
  Enter(transaction, Stage::kOnCommit);
}

int TakeLock(Transaction& transaction, Parameter kind, Lock* lock) {
  if (std::ranges::count(transaction.locks.items(), lock) != 0) return 0;
  const int error = kind == Parameter::kMutex    ? LockMutex(transaction.pool->handle(), lock)
                    : kind == Parameter::kRwlock ? LockToWrite(transaction.pool->handle(), lock)
                                                 : 0;
  if (error != 0) return error;
  transaction.locks.Add(lock);
  transaction.lock_kinds.Add(kind);
  return 0;
}

void ReleaseLocks(Transaction& transaction) {
  for (; transaction.locks.size() != 0; transaction.locks.RemoveLast()) {
    const Parameter kind = transaction.lock_kinds.back();
    transaction.lock_kinds.RemoveLast();
    if (kind == Parameter::kMutex)
      UnlockMutex(transaction.pool->handle(), transaction.locks.back());
    if (kind == Parameter::kRwlock)
      UnlockRwlock(transaction.pool->handle(), transaction.locks.back());
  }
}

int TakeParameters(Transaction& transaction, va_list parameters) {
  for (int error = 0;;) {
    const auto kind = static_cast<Parameter>(va_arg(parameters, int));
    if (kind == Parameter::kNone) return 0;
    if (kind != Parameter::kCallback) {
      if ((error = TakeLock(transaction, kind, va_arg(parameters, Lock*))) != 0) return error;
      continue;
    }
    const auto callback = va_arg(parameters, StageCallback);
    void* argument = va_arg(parameters, void*);
    if (transaction.callback != nullptr &&
        (transaction.callback != callback || transaction.callback_argument != argument))
      Fatal("an abort of libpmemobj, as the transaction has another callback already");
    Keep(transaction.callback, callback);
    Keep(transaction.callback_argument, argument);
  }
}

void BeginOutermost(Transaction& transaction, Pool& pool) {
  // The real library takes a lane with a locked instruction.
  Here().flushes.Lock(CallPlace());
  Keep(transaction.pool, &pool);
  Keep(transaction.user_data, nullptr);
  transaction.actions.Clear();
  transaction.additions.Clear();
}

int Begin(Handle handle, const __jmp_buf_tag* jump, ...) {
  Transaction& transaction = Transaction::Own();
  Transaction::Level level = {};
  if (transaction.stage == Stage::kWork) {
    if (handle != transaction.pool->handle())
      return FailTransaction(EINVAL, "a nested transaction is of another pool", 0);
    level.failure_flags = transaction.failure_flags();
  } else if (transaction.stage == Stage::kNone && transaction.levels.size() == 0) {
    BeginOutermost(transaction, PoolOf(handle));
  } else {
    HaltInStage("tx_begin", transaction.stage);
  }
  if (jump != nullptr) std::memcpy(level.registers.data(), jump->__jmpbuf, sizeof(level.registers));
  transaction.levels.Add(level);
  Keep(transaction.error, 0);
  Keep(transaction.stage, Stage::kWork);

  va_list parameters;
  va_start(parameters, jump);
  const int error = TakeParameters(transaction, parameters);
  va_end(parameters);
  if (IsOutermost(transaction)) {
    const Row row("tx_begin");
    Tell(LibraryStep::kBegins);
  }
  return error == 0 ? 0 : FailTransaction(error, "a lock cannot be taken", 0);
}

int End() {
  Transaction& transaction = Transaction::Own();
  if (transaction.stage == Stage::kWork || transaction.levels.size() == 0)
    HaltInStage("tx_end", transaction.stage);
  if (transaction.callback != nullptr &&
      (transaction.stage == Stage::kOnCommit || transaction.stage == Stage::kOnAbort))
    Enter(transaction, Stage::kFinally);
  transaction.levels.RemoveLast();
  const int error = transaction.error;
  if (transaction.levels.size() != 0) {
    Keep(transaction.stage, Stage::kWork);
    if (error != 0) Abort(error);
    return error;
  }
  ReleaseLocks(transaction);
  Keep(transaction.stage, Stage::kNone);
  if (const StageCallback callback = transaction.callback) {
    Keep(transaction.callback, nullptr);
    CallTarget(callback, nullptr, Stage::kNone, transaction.callback_argument);
  }
  return error;
}

void Advance() {
  Transaction& transaction = Begun("tx_process");
  switch (transaction.stage) {
    case Stage::kWork:
      return CommitLevel();
    case Stage::kFinally:
      return Keep(transaction.stage, Stage::kNone);
    default:
      return Enter(transaction, Stage::kFinally);
  }
}

int Xlock(Parameter kind, Lock* lock, uint64_t flags) {
  Transaction& transaction = Transaction::Working("tx_xlock");
  flags |= transaction.failure_flags();
  if ((flags & ~kNoAbort) != 0) return FailTransaction(EINVAL, "an unknown flag", flags);
  const int error = TakeLock(transaction, kind, lock);
  return error == 0 ? 0 : FailTransaction(error, "a lock cannot be taken", flags);
}

int LockWithoutAbort(Parameter kind, Lock* lock) { return Xlock(kind, lock, kNoAbort); }

Stage CurrentStage() { return Transaction::Own().stage; }
int LastErrno() { return Transaction::Own().error; }

void SetTxUserData(void* data) { Keep(Begun("tx_set_user_data").user_data, data); }
void* TxUserData() { return Begun("tx_get_user_data").user_data; }

void SetFailureBehavior(int returns) {
  Keep(Transaction::Working("tx_set_failure_behavior").levels.back().failure_flags,
       returns != 0 ? kNoAbort : 0);
}

int FailureBehavior() {
  return static_cast<int>(Transaction::Working("tx_get_failure_behavior").failure_flags() != 0);
}

}  // namespace

Transaction& Transaction::Own() {
  Transaction*& own = transactions[Here().threads.running_id()];
  if (own == nullptr) Keep(own, static_cast<Transaction*>(AllocateVolatile(sizeof(Transaction))));
  return *own;
}

Transaction& Transaction::Working(const char* call) {
  Transaction& own = Own();
  if (own.stage != Stage::kWork) HaltInStage(call, own.stage);
  return own;
}

int FailTransaction(int error, const char* text, uint64_t flags) {
  SetError(text);
  if ((flags & kNoAbort) == 0) Abort(error);
  return errno = error;
}

StandIns StageStandIns() {
  return {{"pmemobj_tx_begin", Begin},
          {"pmemobj_tx_commit", CommitLevel},
          {"pmemobj_tx_abort", AbortOnRequest},
          {"pmemobj_tx_end", End},
          {"pmemobj_tx_process", Advance},
          {"pmemobj_tx_stage", CurrentStage},
          {"pmemobj_tx_errno", LastErrno},
          {"pmemobj_tx_lock", LockWithoutAbort},
          {"pmemobj_tx_xlock", Xlock},
          {"pmemobj_tx_set_user_data", SetTxUserData},
          {"pmemobj_tx_get_user_data", TxUserData},
          {"pmemobj_tx_set_failure_behavior", SetFailureBehavior},
          {"pmemobj_tx_get_failure_behavior", FailureBehavior}};
}

}  // namespace crashline::harness::pmemobj
