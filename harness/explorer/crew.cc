#include "harness/explorer/crew.h"

#include <pthread.h>
#include <sys/mman.h>

#include <atomic>
#include <cerrno>
#include <new>

#include "harness/process/address_space.h"

namespace crashline::harness {
namespace {

// Only the pages in use cost anything.
constexpr uint64_t kMaxTasks = uint64_t{1} << 30;
constexpr uint64_t kMaxResultBytes = 64 * kGiB;

}  // namespace

// Its bytes start as zeros. The jobs' locks follow it.
struct Crew::Board {
  struct Entry {
    uint64_t bytes;
    std::atomic<const char*> result;
  };

  static size_t Bytes(int jobs) { return sizeof(Board) + jobs * sizeof(pthread_mutex_t); }
  // The system frees a robust lock when its owner dies, and tells whoever takes it next.
  pthread_mutex_t* LockOf(int job) { return reinterpret_cast<pthread_mutex_t*>(this + 1) + job; }

  std::atomic<uint64_t> next_task;
  std::atomic<uint64_t> bytes_used;
  alignas(kLineBytes) std::atomic<uint64_t> stopped_at;
  Entry entries[kMaxTasks];
  char results[kMaxResultBytes];
};

Crew::Crew(int jobs) : jobs_(jobs) {
  void* memory = mmap(nullptr, Board::Bytes(jobs), PROT_READ | PROT_WRITE,
                      MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (memory == MAP_FAILED) throw std::bad_alloc();
  // Else a core dump would have to make every page.
  madvise(memory, Board::Bytes(jobs), MADV_DONTDUMP);
  board_ = static_cast<Board*>(memory);
  board_->stopped_at = UINT64_MAX;
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
  pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
  for (int job = 0; job < jobs; ++job) pthread_mutex_init(board_->LockOf(job), &attributes);
  pthread_mutexattr_destroy(&attributes);
}

Crew::~Crew() { munmap(board_, Board::Bytes(jobs_)); }

void Crew::Join(int job) { pthread_mutex_lock(board_->LockOf(job)); }

void Crew::Leave(int job) { pthread_mutex_unlock(board_->LockOf(job)); }

std::optional<uint64_t> Crew::Take(uint64_t end) {
  uint64_t next = board_->next_task;
  do {
    if (next >= end || !IsWanted(next)) return std::nullopt;
  } while (!board_->next_task.compare_exchange_weak(next, next + 1));
  return task_ = next;
}

bool Crew::Finish(absl::string_view result) {
  const uint64_t offset = board_->bytes_used.fetch_add(result.size());
  if (task_ >= kMaxTasks || offset + result.size() > kMaxResultBytes) return false;
  Board::Entry& entry = board_->entries[task_];
  entry.bytes = result.copy(board_->results + offset, result.size());
  entry.result = board_->results + offset;
  return true;
}

std::optional<absl::string_view> Crew::ResultOf(uint64_t task) const {
  const char* result = task < kMaxTasks ? board_->entries[task].result.load() : nullptr;
  if (result == nullptr) return std::nullopt;
  return absl::string_view(result, board_->entries[task].bytes);
}

bool Crew::IsWanted(uint64_t task) const { return task < board_->stopped_at; }

void Crew::LookForDeadJobs() {
  for (int job = 0; job < jobs_; ++job) {
    const int error = pthread_mutex_trylock(board_->LockOf(job));
    if (error == EOWNERDEAD) StopAt(0);
    if (error == 0 || error == EOWNERDEAD) pthread_mutex_unlock(board_->LockOf(job));
  }
}

void Crew::StopAt(uint64_t task) {
  uint64_t earlier = board_->stopped_at;
  while (task < earlier && !board_->stopped_at.compare_exchange_weak(earlier, task)) {
  }
}

}  // namespace crashline::harness
