#include "fuzz/diagnosis/story.h"

#include <algorithm>
#include <set>

#include "fuzz/cases/status_macros.h"
#include "harness/runtime/files/in_memory.h"

namespace crashline::fuzz {
namespace {

using harness::Event;

// Of an endless loop, the start is enough.
constexpr size_t kMaxStepsPerEra = 200'000;

uint64_t MaskOf(uintptr_t address, size_t size) {
  return ~uint64_t{0} >> (kLineBytes - size) << (address % kLineBytes);
}

namespace pmemobj = harness::pmemobj;

// The value may be either word of an OID.
void NoteObjects(uintptr_t address, uint64_t value, EraStory& era) {
  const uintptr_t pool = pmemobj::PoolAt(address);
  if (pool == 0) return;
  if (const uintptr_t named = pmemobj::PoolWithId(value)) era.pools[value] = named;
  for (const uintptr_t each : {address, value, pool + value}) {
    if (const std::optional<pmemobj::Object> object = pmemobj::ObjectAt(each))
      era.blocks[object->block.begin] = object->block;
  }
}

void NoteMemory(harness::Process& process, uintptr_t address, uint64_t value, EraStory& era) {
  NoteObjects(address, value, era);
  for (const uintptr_t each : {address, value}) {
    if (const absl::string_view file = process.files.NameAt(each); !file.empty())
      era.files[harness::kFileLayout.DataOf(harness::kFileLayout.FileAt(each))] = std::string(file);
    if (const harness::HeapBlocks::Block* block = process.heap.FindAny(each))
      era.blocks[block->begin] = *block;
  }
}

class Recorder final : public harness::Observer {
 public:
  Recorder(harness::Chain& chain, Story& story) : chain_(chain), story_(story) {}

  bool watches_marks() const override { return true; }
  bool watches_probes() const override { return true; }
  const ByteSet& read_by_probe() const { return read_by_probe_; }

  void OnEvent(const Event& event) override {
    if ((event.kind == Event::Kind::kLoad || event.kind == Event::Kind::kLocked) &&
        harness::kPersistent.Contains(event.address))
      (is_probing_ ? read_by_probe_ : story_.eras.back().bytes_read).Add(event.address, event.size);
    LookForDanglingAccess(event);
    if (event.kind == Event::Kind::kEra) {
      story_.eras.emplace_back();
      is_probing_ = false;
    } else if (event.kind == Event::Kind::kProbe) {
      story_.probe.clear();
      is_probing_ = true;
    } else if (is_probing_) {
      if (event.kind == Event::Kind::kInvoke || event.kind == Event::Kind::kReturn)
        story_.probe.push_back(event);
    } else if (story_.eras.back().steps.size() < kMaxStepsPerEra) {
      AddStep(event, story_.eras.back());
    }
  }

 private:
  // A call may read what it has just freed, and so may those that race with it.
  void LookForDanglingAccess(const Event& event) {
    if (event.kind == Event::Kind::kEra || event.kind == Event::Kind::kProbe) calls_under_way_ = 0;
    if (event.kind == Event::Kind::kReturn) --calls_under_way_;
    if (event.kind == Event::Kind::kEra || event.kind == Event::Kind::kProbe ||
        (event.kind == Event::Kind::kInvoke && calls_under_way_++ == 0))
      just_freed_.clear();
    if (event.Is(harness::pmemobj::LibraryStep::kFrees)) just_freed_.insert(event.address);
    if (story_.dangling || event.author == harness::Author::kLibrary ||
        (event.kind != Event::Kind::kLoad && event.kind != Event::Kind::kStore))
      return;
    const std::optional<pmemobj::Object> object = pmemobj::ObjectAt(event.address);
    if (object && object->is_free && !just_freed_.contains(object->block.begin))
      story_.dangling = {chain_.process().threads.running().UserPlace(event.place), object->block};
  }

  void AddStep(Event event, EraStory& era) {
    if (event.kind == Event::Kind::kLoadAgain) return;
    if (event.kind == Event::Kind::kLoad || event.kind == Event::Kind::kLocked)
      event.place = chain_.process().threads.running().UserPlace(event.place);
    NoteMemory(chain_.process(), event.address, event.value, era);
    // These are told just before they count.
    const bool is_early = event.kind == Event::Kind::kReturn || event.kind == Event::Kind::kFree;
    std::string text(absl::NullSafeStringView(std::exchange(event.text, nullptr)));
    era.steps.push_back({event, chain_.eras().record().end().number() + static_cast<int>(is_early),
                         std::move(text)});
  }

  harness::Chain& chain_;
  Story& story_;
  ByteSet read_by_probe_;
  bool is_probing_ = false;
  int calls_under_way_ = 0;
  std::set<uintptr_t> just_freed_;
};

// Each era has its own reads so far, and gets those that came after it.
void ShiftReads(ByteSet later, Story& story) {
  if (harness::kPersistent.Contains(story.finding.stop.address))
    later.Add(story.finding.stop.address, 1);
  for (auto era = story.eras.rbegin(); era != story.eras.rend(); ++era) {
    const ByteSet own = std::exchange(era->bytes_read, later);
    later.Add(own);
  }
  story.bytes_ever_read = std::move(later);
}

StoreFate FateOf(const shadow::PersistLog& log, shadow::Prefix prefix, uint64_t moment) {
  const absl::Span<const shadow::Piece> pieces = log.PiecesOf(prefix.cell, prefix.length - 1);
  const shadow::Piece& last =
      harness::kFileLayout.HoldsData(pieces[0].address) ? pieces.back() : pieces[0];
  return {.piece = pieces[0],
          .visible_at = moment,
          .text = std::string(log.NoteOn(prefix.cell, prefix.length - 1)),
          .bytes = static_cast<uint32_t>(last.address + last.size - pieces[0].address),
          .cell = log.cells()[prefix.cell].address};
}

void AddFates(const harness::EraRecord& record, const harness::Crash& crash, EraStory& era) {
  const shadow::PersistLog& log = record.log();
  era.first_moment = record.inherited_events();
  era.last_moment = record.end().number();
  if (crash.kind == harness::Crash::Kind::kPinned) era.crash_at = crash.moment;
  for (const shadow::PersistLog::Cell& cell : log.cells()) era.cells.push_back({cell.address, {}});

  size_t history_events = 0;
  for (size_t index = 0; index < log.events().size(); ++index) {
    while (history_events < record.history().size() &&
           record.history()[history_events].log_events <= index)
      ++history_events;
    const uint64_t moment = index + history_events + 1;
    const shadow::Prefix prefix = log.events()[index].prefix;
    std::vector<StoreFate>& stores = era.cells[prefix.cell].stores;
    if (!log.events()[index].is_write_back) {
      stores.push_back(FateOf(log, prefix, moment));
      era.positions.try_emplace(stores.back().piece.serial, prefix.cell, stores.size() - 1);
      continue;
    }
    for (size_t i = prefix.length; i > 0 && stores[i - 1].durable_at == kNever; --i)
      stores[i - 1].durable_at = moment;
  }

  for (CellStory& cell : era.cells) {
    const auto loss =
        std::find_if(crash.losses.begin(), crash.losses.end(),
                     [&](harness::Loss each) { return each.address == cell.address; });
    uint32_t to_lose = loss == crash.losses.end() ? 0 : loss->stores;
    for (auto store = cell.stores.rbegin(); store != cell.stores.rend() && to_lose > 0; ++store) {
      store->is_lost = store->visible_at <= era.crash_at;
      to_lose -= static_cast<int>(store->is_lost);
      // What is durable at once has not happened until then.
      if (store->is_lost && harness::kMetadata.Contains(cell.address)) {
        store->is_lost = false;
        store->visible_at = store->durable_at;
      }
    }
  }
}

// A library's step counts from the moment at which the change that decides it does.
void DateLibrarySteps(EraStory& era) {
  for (StoryStep& step : era.steps) {
    const StoreFate* change =
        step.event.kind == Event::Kind::kLibraryStep ? era.FateOf(step.event.serial) : nullptr;
    if (change != nullptr) step.moment = change->visible_at;
  }
}

}  // namespace

void ByteSet::Add(uintptr_t address, size_t size) {
  for (const uintptr_t end = address + size; address < end; address = LineOf(address) + kLineBytes)
    masks_[LineOf(address)] |=
        MaskOf(address, std::min(end, LineOf(address) + kLineBytes) - address);
}

void ByteSet::Add(const ByteSet& other) {
  for (const auto& [line, mask] : other.masks_) masks_[line] |= mask;
}

bool ByteSet::HasAnyOf(const StoreFate& store) const {
  ByteSet stored;
  stored.Add(store.piece.address, store.bytes);
  return std::ranges::any_of(stored.masks_, [this](const auto& line) {
    const auto found = masks_.find(line.first);
    return found != masks_.end() && (found->second & line.second) != 0;
  });
}

const StoreFate* EraStory::FateOf(uint32_t serial) const {
  const auto found = positions.find(serial);
  if (serial == 0 || found == positions.end()) return nullptr;
  return &cells[found->second.first].stores[found->second.second];
}

absl::StatusOr<std::optional<Story>> Retell(harness::Session& session,
                                            const harness::Scenario& scenario) {
  Story story;
  Recorder recorder(session.chain(), story);
  session.chain().runner().AddObserver(&recorder);
  // Being watched takes stack, so an overflow may move to a place that is taken for mended.
  const harness::Mends mends = session.settings().mends;
  session.chain().set_mends({.set_up = mends.set_up,
                             .stores = mends.stores,
                             .crashes_after = mends.crashes_after,
                             .stops = {},
                             .unmoved = mends.unmoved});
  harness::FilesLostFromMemory().clear();
  const harness::Verdict verdict = session.Run(scenario);
  story.lost_from_memory = harness::FilesLostFromMemory();
  session.chain().set_mends(mends);
  session.chain().runner().RemoveObserver(&recorder);
  RETURN_IF_ERROR(verdict.status());
  if (!verdict->has_value()) return std::nullopt;
  story.finding = **verdict;
  for (size_t index = 0; index < story.eras.size(); ++index) {
    AddFates(session.chain().eras()[index].record, story.finding.scenario.eras[index].crash,
             story.eras[index]);
    DateLibrarySteps(story.eras[index]);
  }
  story.has_objects = pmemobj::HasPools();
  if (story.finding.stop.kind == harness::Stop::Kind::kFault)
    story.stale = pmemobj::StaleAddressOf(story.finding.stop.address);
  ShiftReads(recorder.read_by_probe(), story);
  if (story.eras.empty()) return story;
  const harness::EraRecord& first = session.chain().eras()[0].record;
  for (size_t index = 0; index < first.inherited_stores(); ++index) {
    const shadow::Piece& piece = first.log().stores()[index];
    NoteMemory(session.chain().process(), piece.address, piece.after, story.eras[0]);
  }
  return story;
}

}  // namespace crashline::fuzz
