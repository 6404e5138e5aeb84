// Saving a run of an era in a pause, and going on from there.

#include "harness/engine/chain.h"

namespace crashline::harness {

bool Chain::Save(Checkpoint& checkpoint) {
  const Level& level = *level_;
  const bool is_recovering = (process_.scheduler().live_threads() & Bit(kMainThread)) != 0;
  if (is_recovering || !level.record.log().CanBeCut() || !process_.Save(checkpoint.process))
    return false;
  checkpoint.record = level.record.position();
  checkpoint.object = object_;
  checkpoint.moves = level.moves.size();
  checkpoint.fingerprint = level.fingerprint;
  return true;
}

bool Chain::Resume(const Checkpoint& checkpoint, Chooser& chooser) {
  if (!BeginRun()) return false;
  Level& level = *level_;
  process_.Restart(static_cast<int>(depth_));
  const std::vector<shadow::Piece>& stores = level.record.log().stores();
  if (level.state == Level::State::kClosed) level.image.Rewind(checkpoint.record.log.stores);
  for (size_t index = stores.size();
       level.state == Level::State::kRecorded && index-- > checkpoint.record.log.stores;)
    stores[index].Undo();
  level.record.CutTo(checkpoint.record);
  object_ = checkpoint.object;
  level.moves.resize(checkpoint.moves);
  level.fingerprint = checkpoint.fingerprint;
  level.state = Level::State::kRecorded;
  return PassesLogged(process_.Resume(checkpoint.process, level.record.log(), chooser)) &&
         EndRun(chooser);
}

}  // namespace crashline::harness
