#include "harness/explorer/crew.h"

#include <pthread.h>
#include <sys/mman.h>

#include <atomic>
#include <cerrno>
#include <new>

#include "harness/process/memory/address_space.h"

namespace crashline::harness {
namespace {

// Only the pages in use cost anything.
constexpr uint64_t kMaxTasks = uint64_t{1} << 30;
constexpr uint64_t kMaxResultBytes = 64 * kGiB;
constexpr char kLost[] = "";

}  // namespace

// Its bytes start as zeros. A Member for each job follows it.
struct Crew::Board {
  struct Entry {
    uint64_t bytes;
    std::atomic<const char*> result;
  };

  struct alignas(kLineBytes) Member {
    // The system frees a robust lock when its owner dies, and tells whoever takes it next.
    pthread_mutex_t lock;
    std::atomic<uint64_t> task;
  };

  static size_t Bytes(int jobs) { return sizeof(Board) + jobs * sizeof(Member); }
  Member& MemberOf(int job) { return reinterpret_cast<Member*>(this + 1)[job]; }
  // The first result of a task stands, so that all jobs see the same.
  void Post(uint64_t task, const char* result) {
    const char* none = nullptr;
    if (task < kMaxTasks) entries[task].result.compare_exchange_strong(none, result);
  }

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
  for (int job = 0; job < jobs; ++job) pthread_mutex_init(&board_->MemberOf(job).lock, &attributes);
  pthread_mutexattr_destroy(&attributes);
}

Crew::~Crew() { munmap(board_, Board::Bytes(jobs_)); }

void Crew::Join(int job) {
  job_ = job;
  board_->MemberOf(job).task = kMaxTasks;
  pthread_mutex_lock(&board_->MemberOf(job).lock);
}

void Crew::Leave() { pthread_mutex_unlock(&board_->MemberOf(job_).lock); }

std::optional<uint64_t> Crew::Take(uint64_t end) {
  uint64_t next = board_->next_task;
  do {
    const bool has_task = next < end && IsWanted(next);
    // Beforehand, so that no task is taken without a sign.
    board_->MemberOf(job_).task = has_task ? next : kMaxTasks;
    if (!has_task) return std::nullopt;
  } while (!board_->next_task.compare_exchange_weak(next, next + 1));
  return task_ = next;
}

bool Crew::Finish(absl::string_view result) {
  const uint64_t offset = board_->bytes_used.fetch_add(result.size());
  if (task_ >= kMaxTasks || offset + result.size() > kMaxResultBytes) return false;
  board_->entries[task_].bytes = result.copy(board_->results + offset, result.size());
  board_->Post(task_, board_->results + offset);
  return true;
}

std::optional<absl::string_view> Crew::ResultOf(uint64_t task) const {
  const char* result = task < kMaxTasks ? board_->entries[task].result.load() : nullptr;
  if (result == nullptr) return std::nullopt;
  return absl::string_view(result, result == kLost ? 0 : board_->entries[task].bytes);
}

bool Crew::IsWanted(uint64_t task) const { return task < board_->stopped_at; }

void Crew::LookForDeadJobs() {
  for (int job = 0; job < jobs_; ++job) {
    Board::Member& member = board_->MemberOf(job);
    const int error = pthread_mutex_trylock(&member.lock);
    if (error == EOWNERDEAD) board_->Post(member.task, kLost);
    if (error == 0 || error == EOWNERDEAD) pthread_mutex_unlock(&member.lock);
  }
}

void Crew::Stop() {
  uint64_t earlier = board_->stopped_at;
  while (task_ < earlier && !board_->stopped_at.compare_exchange_weak(earlier, task_)) {
  }
}

}  // namespace crashline::harness
