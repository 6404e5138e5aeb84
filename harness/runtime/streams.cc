// fopen and <fstream>. A stream may read a real file. One that writes, as to a
// log, goes nowhere: a real file would carry one run's writes into the next.

#include <cstdio>
#include <cstring>
#include <fstream>
#include <string>

#include "absl/container/flat_hash_set.h"
#include "harness/runtime/files.h"
#include "harness/runtime/models.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

constexpr char kNowhere[] = "/dev/null";

absl::flat_hash_set<const FILE*>& StreamsToNowhere() {
  static auto* const kStreams = new absl::flat_hash_set<const FILE*>;
  return *kStreams;
}

// Enters foreign code, and returns the path to open there.
const char* Admit(const char* path, bool reads, bool writes) {
  if (reads && writes)
    Here().Refuse("a stream that reads and writes a file; only mapped files are modelled");
  writes ? DiscardContents(path) : RefuseIfDiscarded(path);
  Here().EnterForeignCode(CallPlace());
  if (PeekAtPath(path) >= 0)
    RefuseInForeignCode("a stream on a simulated file; only mapped files are modelled");
  errno = 0;
  return writes ? kNowhere : path;
}

// The real process outlives every crash, so a failure for this reason is not the target's.
void RefuseIfOutOfDescriptors() {
  if (errno == EMFILE || errno == ENFILE)
    RefuseInForeignCode("a stream that is opened in every run and never closed");
}

FILE* OpenStream(const char* path, const char* mode) {
  const bool updates = std::strchr(mode, '+') != nullptr;
  const bool writes = mode[0] != 'r' || updates;
  FILE* stream = std::fopen(Admit(path, mode[0] == 'r' || updates, writes), writes ? "w" : mode);
  RefuseIfOutOfDescriptors();
  Here().LeaveForeignCode();
  if (writes) StreamsToNowhere().insert(stream);
  return stream;
}

size_t WriteToStream(const void* data, size_t size, size_t count, FILE* stream) {
  if (StreamsToNowhere().contains(stream)) return count;
  if (stream != stdout && stream != stderr) Here().Refuse("fwrite to a file");
  return ShowsTargetOutput() ? std::fwrite(data, size, count, stream) : count;
}

const char* CharactersOf(const char* path) { return path; }
const char* CharactersOf(const std::string& path) { return path.c_str(); }

template <typename Stream>
const char* AdmitFor(const char* path, std::ios::openmode mode) {
  return Admit(
      path, std::is_same_v<Stream, std::ifstream> || (mode & std::ios::in) != 0,
      std::is_same_v<Stream, std::ofstream> || (mode & (std::ios::out | std::ios::app)) != 0);
}

template <typename Stream, typename Path>
void Construct(void* stream, Path path, std::ios::openmode mode) {
  new (stream) Stream(AdmitFor<Stream>(CharactersOf(path), mode), mode);
  RefuseIfOutOfDescriptors();
}

// Only a filebuf's `open` has a result; the other callers ignore it.
template <typename Stream, typename Path>
Stream* Open(Stream* stream, Path path, std::ios::openmode mode) {
  const bool was_open = stream->is_open();
  stream->open(AdmitFor<Stream>(CharactersOf(path), mode), mode);
  RefuseIfOutOfDescriptors();
  return !was_open && stream->is_open() ? stream : nullptr;
}

}  // namespace

// A member of libstdc++ that takes a path, in either form, and a mode.
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are not expressions.
#define BY_PATH(class_name, member, function, Stream)                              \
  Model("_ZNSt" class_name "IcSt11char_traitsIcEE" member "EPKcSt13_Ios_Openmode", \
        function<Stream, const char*>),                                            \
      Model("_ZNSt" class_name "IcSt11char_traitsIcEE" member                      \
            "ERKNSt7__cxx1112basic_stringIcS1_SaIcEEESt13_Ios_Openmode",           \
            function<Stream, const std::string&>)
// NOLINTEND(bugprone-macro-parentheses)

Models StreamModels() {
  return {{"fopen", OpenStream},
          {"fopen64", OpenStream},
          {"fwrite", WriteToStream},
          BY_PATH("13basic_filebuf", "4open", Open, std::filebuf),
          BY_PATH("13basic_fstream", "4open", Open, std::fstream),
          BY_PATH("14basic_ifstream", "4open", Open, std::ifstream),
          BY_PATH("14basic_ofstream", "4open", Open, std::ofstream),
          BY_PATH("13basic_fstream", "C1", Construct, std::fstream),
          BY_PATH("14basic_ifstream", "C1", Construct, std::ifstream),
          BY_PATH("14basic_ofstream", "C1", Construct, std::ofstream)};
}

}  // namespace crashline::harness
