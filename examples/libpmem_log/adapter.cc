#include <crashline/crashline.h>

#include "log.h"

// The log maps its own file, so it has no use for the Pool argument.
class LogAdapter {
 public:
  void Create() { Recover(); }
  void Recover() { log_ = LogOpen("entries.log"); }
  void Enqueue(uint64_t value) { LogAppend(log_, value); }
  bool Dequeue(uint64_t* value) { return LogTake(log_, value); }

 private:
  Log* log_ = nullptr;
};

CRASHLINE_TARGET("log", LogAdapter, crashline::QueueSpec);
