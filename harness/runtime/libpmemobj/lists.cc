// The atomic lists, which are circular and doubly linked. Each call reads the links as they were,
// and publishes its changes together, in the order of PMDK's list.c.

#include <algorithm>

#include "harness/runtime/libpmemobj/locks.h"
#include "harness/runtime/libpmemobj/objects.h"

namespace crashline::harness::pmemobj {
namespace {

struct Links {
  Oid next;
  Oid previous;
};

struct Head {
  Oid first;
  Lock lock;
};

// What one call publishes.
class Edit {
 public:
  void Add(const Action& action) { actions_[count_++] = action; }
  void Set(uint64_t& word, uint64_t value) { Add(Action::Setting(word, value)); }
  std::span<const Action> actions() const { return {actions_.data(), count_}; }

 private:
  std::array<Action, 16> actions_;
  size_t count_ = 0;
};

// Objects go by their offsets.
class List {
 public:
  struct Neighbours {
    uint64_t next;
    uint64_t previous;
  };

  List(Pool& pool, Head* head, size_t links_offset, Edit& edit)
      : pool_(pool), head_(head), links_offset_(links_offset), edit_(edit) {}

  Links& LinksOf(uint64_t object) const {
    return *reinterpret_cast<Links*>(pool_.handle() + object + links_offset_);
  }
  uint64_t First() const { return Load(&head_->first.offset); }
  uint64_t After(uint64_t object) const { return Load(&LinksOf(object).next.offset); }
  uint64_t Before(uint64_t object) const { return Load(&LinksOf(object).previous.offset); }
  // With none given, the first or the last.
  uint64_t Anchor(Oid given, bool is_before) const {
    if (given.offset != 0) return given.offset;
    const uint64_t first = First();
    return first == 0 || is_before ? first : Before(first);
  }

  void SetFirst(uint64_t object) {
    edit_.Set(head_->first.offset, object);
    if (Load(&head_->first.pool_id) == 0) edit_.Set(head_->first.pool_id, pool_.id);
  }
  void SetLinks(uint64_t object, Neighbours neighbours) {
    edit_.Set(LinksOf(object).next.offset, neighbours.next);
    edit_.Set(LinksOf(object).previous.offset, neighbours.previous);
  }
  // Outside the log.
  void PersistLinks(uint64_t object, Neighbours neighbours) {
    const Links links = {{pool_.id, neighbours.next}, {pool_.id, neighbours.previous}};
    const Area area = {AddressOf(&LinksOf(object)), sizeof(Links)};
    WriteWords(area, &links);
    Persist(area);
  }
  void PersistPoolIds(uint64_t object) { PersistLinks(object, {After(object), Before(object)}); }

  // The object's own links are left to the caller.
  Neighbours Insert(uint64_t object, uint64_t anchor, bool is_before) {
    if (anchor == 0) return SetFirst(object), Neighbours{object, object};
    const Neighbours around =
        is_before ? Neighbours{anchor, Before(anchor)} : Neighbours{After(anchor), anchor};
    uint64_t& backward = LinksOf(around.next).previous.offset;
    uint64_t& forward = LinksOf(around.previous).next.offset;
    edit_.Set(is_before ? backward : forward, object);
    edit_.Set(is_before ? forward : backward, object);
    if (is_before && anchor == First()) SetFirst(object);
    return around;
  }
  void Remove(uint64_t object) {
    const uint64_t next = After(object);
    if (next == object) return SetFirst(0);
    const uint64_t previous = Before(object);
    edit_.Set(LinksOf(next).previous.offset, previous);
    edit_.Set(LinksOf(previous).next.offset, next);
    if (First() == object) SetFirst(next);
  }
  // Returns whether a move within this list needs no change of links.
  bool MovesInPlace(uint64_t object, uint64_t anchor, bool is_before) {
    if (anchor == object) return true;
    if ((is_before ? Before(anchor) : After(anchor)) != object) return false;
    if (First() == (is_before ? anchor : object)) SetFirst(is_before ? object : After(object));
    return true;
  }

 private:
  Pool& pool_;
  Head* head_;
  size_t links_offset_;
  Edit& edit_;
};

template <typename Change>
void EditLists(Pool& pool, Head* head, Head* other, Change change) {
  const auto [lower, upper] = std::minmax(head, other);
  LockMutex(pool.handle(), &lower->lock);
  if (upper != lower) LockMutex(pool.handle(), &upper->lock);
  Edit edit;
  change(edit);
  Publish(pool, edit.actions());
  UnlockMutex(pool.handle(), &lower->lock);
  if (upper != lower) UnlockMutex(pool.handle(), &upper->lock);
}

int Insert(Handle handle, size_t links_offset, Head* head, Oid anchor, int is_before, Oid oid) {
  const Row row("list_insert", SubjectOf(oid));
  Pool& pool = PoolOf(handle);
  EditLists(pool, head, head, [&](Edit& edit) {
    List list(pool, head, links_offset, edit);
    list.SetLinks(oid.offset,
                  list.Insert(oid.offset, list.Anchor(anchor, is_before != 0), is_before != 0));
    list.PersistPoolIds(oid.offset);
  });
  return 0;
}

Oid InsertNew(Handle handle, size_t links_offset, Head* head, Oid anchor, int is_before,
              size_t bytes, uint64_t type, Constructor constructor, void* argument) {
  const Row row("list_insert_new");
  Pool& pool = PoolOf(handle);
  Block* block = nullptr;
  EditLists(pool, head, head, [&](Edit& edit) {
    block = Prepare(pool, {bytes, type, 0, constructor, argument});
    if (block == nullptr) return;
    List list(pool, head, links_offset, edit);
    edit.Add(Action::Allocating(*block));
    list.PersistLinks(block->offset, list.Insert(block->offset, list.Anchor(anchor, is_before != 0),
                                                 is_before != 0));
  });
  return block == nullptr ? Oid() : pool.OidOf(*block);
}

int Remove(Handle handle, size_t links_offset, Head* head, Oid oid, int frees) {
  const Row row(frees != 0 ? "list_remove and free" : "list_remove", SubjectOf(oid));
  Pool& pool = PoolOf(handle);
  EditLists(pool, head, head, [&](Edit& edit) {
    List list(pool, head, links_offset, edit);
    list.Remove(oid.offset);
    frees != 0 ? edit.Add(Action::Freeing(BlockAt(pool, oid.offset)))
               : list.SetLinks(oid.offset, {});
  });
  return 0;
}

int Move(Handle handle, size_t old_links_offset, Head* old_head, size_t links_offset, Head* head,
         Oid given_anchor, int is_before, Oid oid) {
  const Row row("list_move", SubjectOf(oid));
  Pool& pool = PoolOf(handle);
  EditLists(pool, old_head, head, [&](Edit& edit) {
    List list(pool, head, links_offset, edit);
    const uint64_t anchor = list.Anchor(given_anchor, is_before != 0);
    if (head == old_head && list.MovesInPlace(oid.offset, anchor, is_before != 0)) return;
    List(pool, old_head, old_links_offset, edit).Remove(oid.offset);
    list.SetLinks(oid.offset, list.Insert(oid.offset, anchor, is_before != 0));
    if (links_offset != old_links_offset) list.PersistPoolIds(oid.offset);
  });
  return 0;
}

}  // namespace

StandIns ListStandIns() {
  return {{"pmemobj_list_insert", Insert},
          {"pmemobj_list_insert_new", InsertNew},
          {"pmemobj_list_remove", Remove},
          {"pmemobj_list_move", Move}};
}

}  // namespace crashline::harness::pmemobj
