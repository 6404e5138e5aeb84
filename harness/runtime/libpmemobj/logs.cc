#include "harness/runtime/libpmemobj/logs.h"

#include <algorithm>
#include <bit>

#include "harness/runtime/libpmemobj/constructions.h"

namespace crashline::harness::pmemobj {
namespace {

using Kind = Action::Kind;

constexpr size_t kSnapshotHeaderWords = sizeof(Area) / kWordBytes;

constexpr size_t WordsOfSnapshot(Area area) {
  return kSnapshotHeaderWords + (area.bytes + kWordBytes - 1) / kWordBytes;
}

void MarkOwnLane(Pool& pool) {
  const uint64_t bit = Bit(Here().threads.running_id());
  const bool is_busy = pool.own_lane().redo_count + pool.own_lane().undo_words != 0;
  Set(pool.busy_lanes, is_busy ? pool.busy_lanes | bit : pool.busy_lanes & ~bit);
}

void WriteWord(uintptr_t address, uint64_t value) {
  WriteWords({address, kWordBytes}, &value);
  if (kPersistent.Contains(address)) WriteBack({address, kWordBytes});
}

// Returns whether any word outside the books is still to be written.
bool StageActions(Pool& pool, std::span<const Action> actions) {
  Lane& lane = pool.own_lane();
  bool has_words = false;
  for (const Action& action : actions) {
    if (action.kind == Kind::kAllocate) {
      Confirm(pool, *action.block);
    } else if (action.kind == Kind::kFree) {
      Retire(pool, *action.block, action.place);
    } else if (kObjectBooks.Contains(AddressOf(action.word))) {
      Set(*action.word, action.value);
    } else {
      has_words = true;
      if (!pool.file.Contains(AddressOf(action.word))) continue;
      Set(lane.redo[lane.redo_count], {AddressOf(action.word), action.value});
      Set(lane.redo_count, lane.redo_count + 1);
    }
  }
  return has_words;
}

bool SetsOneWordOnly(const Pool& pool, std::span<const Action> actions) {
  const uint64_t* only = nullptr;
  for (const Action& action : actions) {
    if (action.kind != Kind::kSet || kObjectBooks.Contains(AddressOf(action.word))) return false;
    if (!pool.file.Contains(AddressOf(action.word))) continue;
    if (only != nullptr && only != action.word) return false;
    only = action.word;
  }
  return only != nullptr;
}

// One word needs no log, so other threads may see it before it is durable.
void SetWithoutLog(Pool& pool, std::span<const Action> actions, LibraryStep step) {
  // No log will make these stores again, so a report may blame them as it does the target's.
  for (auto action = actions.begin(); action != actions.end(); ++action) {
    if (std::ranges::count(action + 1, actions.end(), action->word, &Action::word) != 0) continue;
    const Area word = {AddressOf(action->word), kWordBytes};
    {
      const Authorship target(step == LibraryStep::kCommits ? Author::kLibrary : Author::kTarget);
      WriteWords(word, &action->value);
    }
    if (pool.file.Contains(word.begin)) WriteBack(word);
  }
  TakeFencedStep();
  Tell(step);
}

void Finish(Pool& pool, std::span<const Action> actions, LibraryStep step) {
  if (actions.size() > Lane::kMaxRedone &&
      std::ranges::count(actions, Kind::kSet, &Action::kind) > int64_t{Lane::kMaxRedone})
    Here().Refuse("more than 65536 values that libpmemobj sets at once");
  TakeFencedStep();
  Construction::NoteNewLog(pool);
  Lane& lane = pool.own_lane();
  // To void the snapshots takes a word of its own.
  if ((step != LibraryStep::kCommits || lane.undo_words == 0) && SetsOneWordOnly(pool, actions) &&
      !Here().answers.has_old_rules())
    return SetWithoutLog(pool, actions, step);
  const bool has_words = StageActions(pool, actions);
  if (step == LibraryStep::kCommits) Set(lane.undo_words, 0);
  MarkOwnLane(pool);
  Decide(step);
  if (has_words) {
    for (const Action& action : actions) {
      if (action.kind == Kind::kSet && !kObjectBooks.Contains(AddressOf(action.word)))
        WriteWord(AddressOf(action.word), action.value);
    }
    TakeFencedStep();
    Set(lane.redo_count, 0);
    MarkOwnLane(pool);
  }
  for (const Action& action : actions) {
    if (action.kind == Kind::kFree) Release(pool, *action.block);
  }
  Book();
}

void Restore(Area area, const char* bytes, std::span<Lock* const> spared) {
  for (uintptr_t begin = area.begin; begin < area.end();) {
    Area gap = {area.end(), 0};
    for (const Lock* lock : spared) {
      const Area held = {OwnAddress(AddressOf(lock)), sizeof(Lock)};
      if (held.end() > begin && held.begin < gap.begin) gap = held;
    }
    if (gap.begin > begin) {
      WriteWords({begin, gap.begin - begin}, bytes + (begin - area.begin));
      WriteBack({begin, gap.begin - begin});
    }
    begin = gap.end();
  }
}

void Restore(const Lane& lane, std::span<Lock* const> spared) {
  for (size_t index = 0; index < lane.undo_words;) {
    const Area area = {lane.undo[index], lane.undo[index + 1]};
    Restore(area, reinterpret_cast<const char*>(&lane.undo[index + kSnapshotHeaderWords]), spared);
    index += WordsOfSnapshot(area);
  }
  TakeFencedStep();
}

template <typename Visit>
void ForEachBusyLane(Pool& pool, Visit visit) {
  for (uint64_t left = pool.busy_lanes; left != 0; left &= left - 1)
    visit(pool.lanes[std::countr_zero(left)]);
}

}  // namespace

Action ReadAction(const PublicAction& action) {
  static_assert(sizeof(PublicAction) == 2 * kLineBytes);
  const Action own = Load(&action.action);
  if (own.kind != Kind::kSet && !kObjectBooks.Contains(AddressOf(own.block)))
    Fatal("an action that no reserve, set_value or defer_free has filled in");
  return own;
}

void Publish(Pool& pool, std::span<const Action> actions) {
  Finish(pool, actions, LibraryStep::kTakesEffect);
}

void Commit(Pool& pool, std::span<const Action> actions) {
  Finish(pool, actions, LibraryStep::kCommits);
}

void Cancel(Pool& pool, std::span<const Action> actions) {
  TakeFencedStep();
  for (const Action& action : actions) {
    if (action.kind == Kind::kAllocate && action.block->state == Block::State::kReserved)
      Release(pool, *action.block);
  }
  Book();
}

void AddSnapshot(Pool& pool, Area area) {
  Lane& lane = pool.own_lane();
  if (WordsOfSnapshot(area) > Lane::kMaxUndoWords - lane.undo_words) {
    Book();
    Here().Refuse("a transaction with more than 15 MiB of snapshots");
  }
  uint64_t* entry = &lane.undo[lane.undo_words];
  Set(entry[0], area.begin);
  Set(entry[1], area.bytes);
  Here().files.changes().Stage(AddressOf(entry + kSnapshotHeaderWords),
                               reinterpret_cast<const void*>(area.begin), area.bytes);
  Set(lane.undo_words, lane.undo_words + WordsOfSnapshot(area));
  MarkOwnLane(pool);
}

void RestoreSnapshots(Pool& pool, std::span<Lock* const> spared) {
  Restore(pool.own_lane(), spared);
  Set(pool.own_lane().undo_words, 0);
  MarkOwnLane(pool);
  Book();
}

void Recover(Pool& pool) {
  ForEachBusyLane(pool, [](Lane& lane) {
    for (const Lane::Word& word : std::span(lane.redo, lane.redo_count))
      WriteWord(word.address, word.value);
    TakeFencedStep();
    Set(lane.redo_count, 0);
    Book();
  });
  ForEachBusyLane(pool, [](Lane& lane) {
    Restore(lane, {});
    Set(lane.undo_words, 0);
    Book();
  });
  Set(pool.busy_lanes, 0);
  while (pool.unsettled != nullptr) Release(pool, *pool.unsettled);
  Book();
}

}  // namespace crashline::harness::pmemobj
