// Reading from the streams of stdio.

#include <cstdarg>

#include "harness/runtime/files/file_stand_ins.h"
#include "harness/runtime/files/streams.h"
#include "harness/runtime/libc/formats.h"
#include "harness/runtime/libc/heap.h"
#include "harness/runtime/libc/variadic.h"
#include "shadow_pm/posix/transfers.h"

namespace crashline::harness {
namespace {

constexpr int kNoSeparator = -1;
// A line is read in parts, so that what follows it seldom counts as read.
constexpr size_t kPartOfLine = 64;
constexpr size_t kMostScanned = 1024;

// Null, with the stream marked, if it cannot be read.
Opening* OpeningToRead(Stream& stream) {
  Opening* opening = stream.opening();
  const int error = stream.reads ? posix::ErrorOfReading(FileTree(), opening) : EBADF;
  if (error == 0) return Flush(stream) ? opening : nullptr;
  stream.Mark(_IO_ERR_SEEN);
  return NullWith<Opening>(error);
}

absl::string_view Peek(const Stream& stream, size_t most) {
  absl::string_view bytes;
  CallKernel(posix::Peek{stream.file._fileno, most, &bytes});
  return bytes;
}

// What comes next, from the stream's block if that has any left, and else from the descriptor.
absl::string_view NextPart(Stream& stream, size_t most, int separator) {
  if (stream.unread().empty()) {
    if (!ReadsAhead(stream))
      return Peek(stream, separator == kNoSeparator ? most : std::min(most, kPartOfLine));
    // fread takes whole blocks straight from the file.
    const bool is_direct = separator == kNoSeparator && most >= stream.capacity;
    ReadBlock(stream, is_direct ? 0 : stream.capacity);
    if (is_direct) return Peek(stream, most / stream.capacity * stream.capacity);
  }
  return stream.unread().substr(0, most);
}

// Reads up to and with the separator. The text lasts until the next call.
const std::string& Take(Stream& stream, size_t most, int separator = kNoSeparator) {
  static auto* const kText = new std::string;
  kText->clear();
  Opening* opening = most == 0 ? nullptr : OpeningToRead(stream);
  while (opening != nullptr && kText->size() < most &&
         (kText->empty() || static_cast<unsigned char>(kText->back()) != separator)) {
    if (stream.pushed_count != 0) {
      Put(stream.pushed_count, stream.pushed_count - 1);
      *kText += stream.pushed[stream.pushed_count];
      continue;
    }
    // A stream stays at its end until it is told otherwise.
    absl::string_view part = (stream.file._flags & _IO_EOF_SEEN) != 0
                                 ? ""
                                 : NextPart(stream, most - kText->size(), separator);
    if (part.empty()) {
      if (stream.knows_offset) Put(stream.knows_offset, false);
      stream.Mark(_IO_EOF_SEEN);
      break;
    }
    const size_t end =
        separator == kNoSeparator ? part.npos : part.find(static_cast<char>(separator));
    if (end != part.npos) part = part.substr(0, end + 1);
    kText->append(part.data(), part.size());
    stream.unread().empty() ? Put(opening->offset, opening->offset + part.size())
                            : Put(stream.block_taken, stream.block_taken + part.size());
  }
  return *kText;
}

size_t ReadItems(void* to, size_t size, size_t count, FILE* file) {
  const std::string& bytes = Take(StreamOf(file), size * count);
  PutBytes(to, bytes.data(), bytes.size());
  return size == 0 ? 0 : bytes.size() / size;
}

size_t CheckedReadItems(void* to, size_t room, size_t size, size_t count, FILE* file) {
  CheckRoom(size * count, room);
  return ReadItems(to, size, count, file);
}

int GetLetter(FILE* file) {
  const std::string& letter = Take(StreamOf(file), 1);
  return letter.empty() ? EOF : static_cast<unsigned char>(letter[0]);
}

int PushBack(char letter, FILE* file) {
  Stream& stream = StreamOf(file);
  if (stream.pushed_count == Stream::kMostPushedBack || !Flush(stream)) return EOF;
  Put(stream.pushed[stream.pushed_count], letter);
  Put(stream.pushed_count, stream.pushed_count + 1);
  stream.Unmark(_IO_EOF_SEEN);
  return static_cast<unsigned char>(letter);
}

int Unget(int letter, FILE* file) {
  return letter == EOF ? EOF : kSystemCall<PushBack>(static_cast<char>(letter), file);
}

char* CheckedGetText(char* to, size_t room, int size, FILE* file) {
  if (size <= 0) return nullptr;
  const std::string& line = Take(StreamOf(file), size - 1, '\n');
  if (line.empty() && size > 1) return nullptr;
  CheckRoom(line.size() + 1, room);
  PutBytes(to, line.c_str(), line.size() + 1);
  return to;
}

char* GetText(char* to, int size, FILE* file) { return CheckedGetText(to, SIZE_MAX, size, file); }

ssize_t ReadUntil(char** line, size_t* capacity, int separator, FILE* file) {
  if (line == nullptr || capacity == nullptr) return FailWith(EINVAL);
  const std::string& text = Take(StreamOf(file), SIZE_MAX, static_cast<unsigned char>(separator));
  const size_t length = text.size();
  char* const old = ValueAt(line);
  if (old != nullptr && length < ValueAt(capacity)) {
    if (length != 0) PutBytes(old, text.c_str(), length + 1);
  } else {
    const size_t room = 2 * length + 1;
    char* const larger = HandOver(text, room);
    if (SystemCall::Current().is_foreign()) {
      std::free(old);
      *line = larger, *capacity = room;
    } else {
      FreeForTarget(old);
      Store(line, larger), Store(capacity, room);
    }
  }
  return length == 0 ? -1 : static_cast<ssize_t>(length);
}

ssize_t ReadLine(char** line, size_t* capacity, FILE* file) {
  return ReadUntil(line, capacity, '\n', file);
}

// The real function scans a copy of what comes next.
int ScanStream(FILE* file, const char* format, va_list arguments) {
  Stream& stream = StreamOf(file);
  if (OpeningToRead(stream) == nullptr) return EOF;
  std::string text(std::make_reverse_iterator(stream.pushed + stream.pushed_count),
                   std::make_reverse_iterator(stream.pushed));
  const absl::string_view unread = stream.unread().substr(0, kMostScanned);
  absl::StrAppend(&text, unread, Peek(stream, kMostScanned - unread.size()));
  const bool is_cut = text.size() == stream.pushed_count + kMostScanned;
  const bool is_foreign = SystemCall::Current().is_foreign();
  WatchedWrites writes;
  if (!is_foreign) WatchScanned(TextAt(format), text.size(), arguments, writes);
  FILE* copy = fmemopen(text.data(), text.size(), "r");
  const int converted = std::vfscanf(copy, format, arguments);
  const bool met_end = std::feof(copy) != 0;
  const size_t used = std::ftell(copy);
  std::fclose(copy);
  if (met_end && is_cut) Here().Refuse("an fscanf of more than 1024 bytes; use fgets or getline");
  Take(stream, used);
  if (met_end) stream.Mark(_IO_EOF_SEEN);
  if (!is_foreign) writes.Issue();
  return converted;
}

// Not through a stub, which would lead back here.
int Vfscanf(FILE* file, const char* format, va_list arguments) {
  const bool is_hosts = Here().foreign.is_running() && IsHostsOwn(file);
  const SystemCall call;
  return is_hosts ? std::vfscanf(file, format, arguments) : ScanStream(file, format, arguments);
}

}  // namespace

StandIns StreamInputStandIns() {
  return Together({WithForms("_unlocked", {{"fread", kSystemCall<ReadItems>},
                                           {"fgetc", kSystemCall<GetLetter>},
                                           {"getc", kSystemCall<GetLetter>},
                                           {"fgets", kSystemCall<GetText>}}),
                   {{"__fread_chk", kSystemCall<CheckedReadItems>},
                    {"__fread_unlocked_chk", kSystemCall<CheckedReadItems>},
                    {"__fgets_chk", kSystemCall<CheckedGetText>},
                    {"__fgets_unlocked_chk", kSystemCall<CheckedGetText>},
                    {"__uflow", kSystemCall<GetLetter>},
                    {"ungetc", Unget},
                    {"getdelim", kSystemCall<ReadUntil>},
                    {"getline", kSystemCall<ReadLine>},
                    {"vfscanf", Vfscanf},
                    {"fscanf", Variadic<Vfscanf, FILE*>}}});
}

}  // namespace crashline::harness
