#include <crashline/crashline.h>

#include "tree.h"

class TreeAdapter {
 public:
  // The pool's root is where the next era finds the tree.
  void Create(crashline::Pool pool) {
    tree_ = *pool.Root<Tree*>() = new Tree;
    Persist(tree_, sizeof(Tree));
    Persist(pool.Root<Tree*>(), sizeof(uintptr_t));
  }
  void Recover(crashline::Pool pool) { tree_ = *pool.Root<Tree*>(); }

  void Insert(uint64_t key, uint64_t value) { tree_->Put(key, value); }
  bool Get(uint64_t key, uint64_t* value) { return tree_->Lookup(key, value); }

 private:
  Tree* tree_ = nullptr;
};

// The tree's mutex lies in the heap too, where a crash would leave it locked.
CRASHLINE_TARGET("tree", TreeAdapter, crashline::OverwritingMapSpec,
                 crashline::Options().HeapIsPool().VolatileLocks());
