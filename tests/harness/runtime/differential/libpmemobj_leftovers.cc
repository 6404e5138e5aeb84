// What libpmemobj leaves in an object's bytes: a lock's state, and an OID that a constructor
// spoils.

#include <cstring>

#include "object_pool.h"

namespace {

using scenes::At;
using scenes::ObjectPool;

SCENE(ObjectLockLiesInItsBytes) {
  const ObjectPool pool;
  auto* locks = At<PMEMmutex>(pmemobj_root(pool, 2 * sizeof(PMEMmutex)));
  SHOW_VALUE(pmemobj_mutex_lock(pool, locks));
  std::memcpy(locks + 1, locks, sizeof(PMEMmutex));
  SHOW_VALUE(pmemobj_mutex_trylock(pool, locks + 1));
  TX_BEGIN(pool) {
    pmemobj_tx_add_range_direct(locks, sizeof(PMEMmutex));
    pmemobj_mutex_unlock(pool, locks);
    pmemobj_tx_abort(0);
  }
  TX_END
  SHOW_VALUE(pmemobj_mutex_trylock(pool, locks));
}

SCENE(ObjectConstructorSpoilsOid) {
  const ObjectPool pool;
  auto* oids = At<PMEMoid>(pmemobj_root(pool, 3 * sizeof(PMEMoid)));
  const auto commits = [](PMEMobjpool* own, void* /*object*/, void* /*argument*/) {
    TX_BEGIN(own) {}
    TX_END
    return 0;
  };
  const auto frees = [](PMEMobjpool* /*own*/, void* /*object*/, void* oid) {
    pmemobj_free(static_cast<PMEMoid*>(oid));
    return 0;
  };
  pmemobj_alloc(pool, oids, 8, 1, commits, nullptr);
  pmemobj_alloc(pool, oids + 2, 8, 1, nullptr, nullptr);
  pmemobj_alloc(pool, oids + 1, 8, 1, frees, oids + 2);
  SHOW_VALUE(oids[0].pool_uuid_lo == 0 && oids[0].off != 0);
  SHOW_VALUE(oids[1].pool_uuid_lo == 0 && oids[1].off != 0);
}

}  // namespace
