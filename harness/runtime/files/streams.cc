#include "harness/runtime/files/streams.h"

#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>

#include "absl/strings/match.h"
#include "harness/runtime/files/file_stand_ins.h"

namespace crashline::harness {
namespace {

constexpr uint64_t kMagic = 0x6d61'6572'7473'6c63;

// Negative if the mode is none.
int FlagsOf(absl::string_view mode) {
  mode = mode.substr(0, mode.find(','));
  if (mode.empty() || !absl::StrContains("rwa", mode[0])) return FailWith(EINVAL);
  const auto flag = [mode](char letter, int value) {
    return absl::StrContains(mode, letter) ? value : 0;
  };
  return (absl::StrContains(mode, '+') ? O_RDWR
          : mode[0] == 'r'             ? O_RDONLY
                                       : O_WRONLY) |
         (mode[0] == 'w'   ? O_CREAT | O_TRUNC
          : mode[0] == 'a' ? O_CREAT | O_APPEND
                           : 0) |
         flag('x', O_EXCL) | flag('e', O_CLOEXEC);
}

void DropBlock(Stream& stream) {
  Put(stream.block_bytes, 0);
  Put(stream.block_taken, 0);
}

void Attach(Stream& stream, int descriptor, int flags) {
  DropBlock(stream);
  Put(stream.knows_offset, false);
  Put(stream.file._fileno, descriptor);
  Put(stream.file._flags, 0);
  Put(stream.reads, (flags & O_ACCMODE) != O_WRONLY);
  Put(stream.writes, (flags & O_ACCMODE) != O_RDONLY);
  Put(stream.buffering, descriptor <= STDERR_FILENO ? _IONBF : _IOFBF);
  Put(stream.pushed_count, 0);
  if ((flags & (O_APPEND | O_ACCMODE)) == (O_APPEND | O_WRONLY)) Seek(descriptor, 0, SEEK_END);
}

Stream& NewStream(int descriptor, int flags) {
  auto& stream = *static_cast<Stream*>(AllocateVolatile(sizeof(Stream)));
  Put(stream.magic, kMagic);
  Put(stream.capacity, kPageBytes);
  Put(stream.earlier, FileState::Get().last_stream);
  Put(FileState::Get().last_stream, &stream.file);
  Attach(stream, descriptor, flags);
  return stream;
}

template <typename Test>
Stream* FindStream(Test test) {
  auto* stream = reinterpret_cast<Stream*>(FileState::Get().last_stream);
  while (stream != nullptr && !test(*stream)) stream = reinterpret_cast<Stream*>(stream->earlier);
  return stream;
}

// A standard stream, or one that a global constructor opened, gets a stand-in.
Stream& AnyStreamOf(FILE* file) {
  if (kVolatile.Contains(AddressOf(file))) {
    auto& stream = *reinterpret_cast<Stream*>(file);
    // A library may keep one across a crash.
    return stream.magic == kMagic ? stream : NewStream(-1, O_RDWR);
  }
  if (Stream* known = FindStream([file](const Stream& each) { return each.real == file; }))
    return *known;
  if (IsHostsOwn(file)) Here().Refuse("a stream in memory that uninstrumented code opened");
  const ErrnoKeeper keeper;
  Stream& stream = NewStream(fileno(file), O_RDWR);
  Put(stream.real, file);
  if (fileno(file) > STDERR_FILENO) Seek(fileno(file), ftello(file), SEEK_SET);
  return stream;
}

bool IsHeldByOther(const Stream& stream) {
  return stream.holder != 0 && stream.holder != Here().threads.running_id() + 1;
}

void SetBuffered(Stream& stream, size_t bytes) {
  Put(stream.buffered, bytes);
  if (!Here().is_observed() || !Here().files.wants_words()) return;
  const ErrnoKeeper keeper;
  const Opening* opening = stream.opening();
  const std::string name = opening == nullptr ? "" : FileTree().WordFor(opening->node);
  Here().Notify({.kind = Event::Kind::kBuffered,
                 .size = static_cast<uint32_t>(bytes),
                 .place = Here().threads.running().UserPlace(CallPlace()),
                 .address = AddressOf(&stream),
                 .text = name.c_str()});
}

bool WriteThrough(Stream& stream, absl::string_view bytes) {
  if (bytes.empty() || CallKernel<ssize_t>(posix::Write{stream.file._fileno, bytes}) >= 0)
    return true;
  return stream.Mark(_IO_ERR_SEEN), false;
}

void AddToBuffer(Stream& stream, absl::string_view bytes) {
  if (bytes.empty()) return;
  PutBytes(stream.buffer + stream.buffered, bytes.data(), bytes.size());
  SetBuffered(stream, stream.buffered + bytes.size());
}

// What fits tops the buffer up. Of the rest, whole blocks go past it.
bool WriteBuffered(Stream& stream, absl::string_view bytes) {
  const size_t room = stream.buffer == nullptr ? 0 : stream.capacity - stream.buffered;
  if (stream.buffer == nullptr)
    Put(stream.buffer, static_cast<char*>(AllocateVolatile(stream.capacity)));
  AddToBuffer(stream, bytes.substr(0, room));
  if (bytes.size() <= room) return true;
  bytes.remove_prefix(room);
  const size_t direct = bytes.size() / stream.capacity * stream.capacity;
  if (!Flush(stream) || !WriteThrough(stream, bytes.substr(0, direct))) return false;
  return AddToBuffer(stream, bytes.substr(direct)), true;
}

// Flushes, and drops what was read ahead or pushed back, so that the descriptor's offset is the
// stream's.
bool CatchUpDescriptor(Stream& stream) {
  if (const size_t ahead = stream.pushed_count + stream.unread().size(); ahead != 0)
    Seek(stream.file._fileno, -static_cast<off_t>(ahead), SEEK_CUR);
  if (stream.block_bytes != 0) DropBlock(stream);
  Put(stream.pushed_count, 0);
  return Flush(stream);
}

FILE* OpenStream(const char* path, const char* mode) {
  const int flags = FlagsOf(TextAt(mode));
  const int descriptor = flags < 0 ? -1 : OpenAt(AT_FDCWD, path, flags, DEFFILEMODE);
  return descriptor < 0 ? nullptr : &NewStream(descriptor, flags).file;
}

FILE* Reopen(const char* path, const char* mode, FILE* file) {
  if (path == nullptr) Here().Refuse("freopen with no path; give it the file's");
  Stream& stream = StreamOf(file);
  Flush(stream);
  const int number = stream.file._fileno;
  if (number >= 0) Close(number);
  Put(stream.file._fileno, -1);
  const int flags = FlagsOf(TextAt(mode));
  int descriptor = flags < 0 ? -1 : OpenAt(AT_FDCWD, path, flags, DEFFILEMODE);
  if (descriptor < 0) return nullptr;
  if (number >= 0 && number != descriptor) {
    CallKernel(posix::DuplicateTo{descriptor, number, 0});
    Close(std::exchange(descriptor, number));
  }
  Attach(stream, descriptor, flags);
  Put(stream.buffering, _IOFBF);
  return file;
}

int CloseStream(FILE* file) {
  Stream& stream = StreamOf(file);
  const bool is_flushed = Flush(stream);
  const int result = Close(stream.file._fileno);
  Put(stream.file._fileno, -1);
  if (stream.real == nullptr) {
    Stream* later = FindStream([&](const Stream& each) { return each.earlier == &stream.file; });
    Put(later != nullptr ? later->earlier : FileState::Get().last_stream, stream.earlier);
  }
  return is_flushed ? result : EOF;
}

int FlushStream(FILE* file) {
  if (file == nullptr)
    return FindStream([](Stream& each) { return !Flush(each); }) == nullptr ? 0 : EOF;
  Stream& stream = StreamOf(file);
  const size_t taken = stream.block_taken;
  if (stream.knows_offset) Put(stream.knows_offset, false);
  if (!CatchUpDescriptor(stream)) return EOF;
  // glibc's block is not empty now, so its next seek reads a whole one.
  if (taken != 0) Put(stream.block_bytes, taken), Put(stream.block_taken, taken);
  return 0;
}

int FlushAny(FILE* file) { return IsStandardOutput(file) ? 0 : kSystemCall<FlushStream>(file); }

int SetBuffering(FILE* file, const char* buffer, int mode, size_t size) {
  if (mode != _IOFBF && mode != _IOLBF && mode != _IONBF) return EOF;
  Stream& stream = StreamOf(file);
  if (!Flush(stream) || stream.real != nullptr) return 0;
  if (stream.block != nullptr) {
    CatchUpDescriptor(stream);
    Put(stream.block, nullptr);
  }
  Put(stream.buffering, mode);
  if (buffer == nullptr || size == 0) return 0;
  Put(stream.capacity, size);
  Put(stream.buffer, nullptr);
  return 0;
}
void SetSizedBuffer(FILE* file, char* buffer, size_t size) {
  SetBuffering(file, buffer, buffer == nullptr ? _IONBF : _IOFBF, size);
}
void SetBuffer(FILE* file, char* buffer) { SetSizedBuffer(file, buffer, BUFSIZ); }
void SetLineBuffering(FILE* file) { SetBuffering(file, nullptr, _IOLBF, 0); }

// As glibc's _IO_new_file_seekoff, it stays in the block if it can. If not, it reads from the start
// of the block that has the new position.
int SeekReadingAhead(Stream& stream, off_t offset, int whence) {
  const int descriptor = stream.file._fileno;
  const bool was_empty = stream.block_bytes == 0 && stream.buffered == 0;
  const bool is_blind = whence == SEEK_CUR && !stream.knows_offset;
  if (!Flush(stream)) return -1;
  const off_t block_end = Seek(descriptor, 0, SEEK_CUR);
  const off_t block_begin = block_end - static_cast<off_t>(stream.block_bytes);
  if (whence == SEEK_CUR)
    offset -= static_cast<off_t>(stream.unread().size() + stream.pushed_count);
  const off_t position = Seek(descriptor, offset, whence);
  if (position < 0) return -1;
  Put(stream.pushed_count, 0);
  stream.Unmark(_IO_EOF_SEEN);
  if (stream.knows_offset && position >= block_begin && position < block_end) {
    Put(stream.block_taken, position - block_begin);
    return Seek(descriptor, block_end, SEEK_SET), 0;
  }
  Put(stream.knows_offset, true);
  DropBlock(stream);
  const size_t skipped = position & (stream.capacity - 1);
  if (is_blind || skipped == 0) return 0;
  Seek(descriptor, position - static_cast<off_t>(skipped), SEEK_SET);
  ReadBlock(stream, was_empty ? skipped : stream.capacity);
  if (stream.block_bytes >= skipped) return Put(stream.block_taken, skipped), 0;
  DropBlock(stream);
  return Seek(descriptor, position, SEEK_SET), 0;
}

int SeekStream(FILE* file, off_t offset, int whence) {
  Stream& stream = StreamOf(file);
  if (whence < SEEK_SET || whence > SEEK_END) return FailWith(EINVAL);
  if (ReadsAhead(stream)) return SeekReadingAhead(stream, offset, whence);
  if (!CatchUpDescriptor(stream) || Seek(stream.file._fileno, offset, whence) < 0) return -1;
  return stream.Unmark(_IO_EOF_SEEN), 0;
}

off_t TellStream(FILE* file) {
  const Stream& stream = StreamOf(file);
  const Opening* opening = stream.opening();
  if (opening == nullptr) return -1;
  const bool appends = stream.buffered != 0 && (opening->flags & O_APPEND) != 0;
  const off_t offset = Seek(stream.file._fileno, 0, appends ? SEEK_END : SEEK_CUR);
  return offset < 0 ? -1
                    : static_cast<off_t>(offset + stream.buffered - stream.pushed_count -
                                         stream.unread().size());
}

int GetPosition(FILE* file, fpos_t* position) {
  const off_t offset = TellStream(file);
  return offset < 0 ? -1 : (Put(position->__pos, offset), 0);
}
int SetPosition(FILE* file, const fpos_t* position) {
  return SeekStream(file, ValueAt(position).__pos, SEEK_SET);
}

void ClearMarks(FILE* file) { StreamOf(file).Unmark(_IO_EOF_SEEN | _IO_ERR_SEEN); }
void Rewind(FILE* file) { SeekStream(file, 0, SEEK_SET), ClearMarks(file); }
template <int kFlag>
int HasMark(FILE* file) {
  return static_cast<int>((StreamOf(file).file._flags & kFlag) != 0);
}
int DescriptorOfStream(FILE* file) {
  const int descriptor = AnyStreamOf(file).file._fileno;
  return descriptor < 0 ? FailWith(EBADF) : descriptor;
}

void Hold(FILE* file) {
  Stream& stream = StreamOf(file);
  Put(stream.holder, Here().threads.running_id() + 1);
  Put(stream.holds, stream.holds + 1);
}
int TryToHold(FILE* file) { return IsHeldByOther(AnyStreamOf(file)) ? EBUSY : (Hold(file), 0); }
void LetGo(FILE* file) {
  Stream& stream = AnyStreamOf(file);
  Put(stream.holds, stream.holds - 1);
  if (stream.holds == 0) Put(stream.holder, 0);
}

}  // namespace

bool IsHostsOwn(FILE* stream) {
  const ErrnoKeeper keeper;
  if (stream == nullptr || kVolatile.Contains(AddressOf(stream))) return false;
  return stream->_fileno < 0 || (Here().foreign.is_running() && IsHostsOwn(stream->_fileno));
}

bool IsStandardOutput(FILE* stream) {
  if (stream != stdout && stream != stderr) return false;
  const posix::State::Descriptor& entry =
      FileState::Get().kernel.descriptors[stream == stdout ? STDOUT_FILENO : STDERR_FILENO];
  return !entry.was_used || (entry.opening != nullptr &&
                             FileTree().DeviceOf(entry.opening->node) == posix::Device::kOutput);
}

Stream& StreamOf(FILE* file) {
  // As the real functions would.
  if (file == nullptr) static_cast<void>(*reinterpret_cast<volatile const char*>(file));
  Stream& stream = AnyStreamOf(file);
  while (IsHeldByOther(stream)) Here().waits.Block(AddressOf(&stream.holder));
  return stream;
}

FILE* StreamOn(int descriptor, const char* mode) {
  const int flags = FlagsOf(TextAt(mode));
  Opening* opening = flags < 0 ? nullptr : OpeningOf(descriptor);
  if (opening == nullptr) return nullptr;
  const int access = opening->flags & O_ACCMODE;
  if (access != O_RDWR && access != (flags & O_ACCMODE)) return NullWith<FILE>(EINVAL);
  Put(opening->flags, opening->flags | (flags & O_APPEND));
  return &NewStream(descriptor, flags).file;
}

bool Write(Stream& stream, absl::string_view bytes) {
  if (bytes.empty()) return true;
  if (!stream.writes || stream.opening() == nullptr)
    return errno = EBADF, stream.Mark(_IO_ERR_SEEN), false;
  if (stream.pushed_count != 0 || stream.block_bytes != 0) CatchUpDescriptor(stream);
  Echo(stream.opening()->node, bytes);
  if (stream.buffering == _IONBF) return WriteThrough(stream, bytes);
  const size_t lines = stream.buffering == _IOLBF ? bytes.rfind('\n') + 1 : 0;
  if (lines != 0 && !(WriteBuffered(stream, bytes.substr(0, lines)) && Flush(stream))) return false;
  return WriteBuffered(stream, bytes.substr(lines)) &&
         (!SystemCall::IsFollowedBySync() || Flush(stream));
}

bool Flush(Stream& stream) {
  const size_t bytes = stream.buffered;
  if (bytes == 0) return true;
  SetBuffered(stream, 0);
  return WriteThrough(stream, {stream.buffer, bytes});
}

bool ReadsAhead(const Stream& stream) {
  if (Here().answers.has_old_rules() || !stream.reads || stream.buffering == _IONBF) return false;
  const ErrnoKeeper keeper;
  const Opening* opening = stream.opening();
  return opening != nullptr && opening->reads() && IsRegular(opening->node);
}

void ReadBlock(Stream& stream, size_t most) {
  if (stream.block == nullptr)
    Put(stream.block, static_cast<char*>(AllocateVolatile(stream.capacity)));
  const iovec vector = {stream.block, most};
  const auto bytes = CallKernel<ssize_t>(posix::Read{stream.file._fileno, &vector, 1});
  Put(stream.block_bytes, std::max<ssize_t>(bytes, 0));
  Put(stream.block_taken, 0);
}

StandIns StreamStandIns() {
  return Together({WithLargeForms({{"fopen", kSystemCall<OpenStream>},
                                   {"freopen", kSystemCall<Reopen>},
                                   {"fseeko", kSystemCall<SeekStream>},
                                   {"ftello", kSystemCall<TellStream>},
                                   {"fgetpos", kSystemCall<GetPosition>},
                                   {"fsetpos", kSystemCall<SetPosition>}}),
                   WithForms("_unlocked", {{"fflush", FlushAny},
                                           {"clearerr", kSystemCall<ClearMarks>},
                                           {"feof", kSystemCall<HasMark<_IO_EOF_SEEN>>},
                                           {"ferror", kSystemCall<HasMark<_IO_ERR_SEEN>>},
                                           {"fileno", kSystemCall<DescriptorOfStream>}}),
                   {{"fdopen", kSystemCall<StreamOn>},
                    {"fclose", kSystemCall<CloseStream>},
                    {"setvbuf", kSystemCall<SetBuffering>},
                    {"setbuf", kSystemCall<SetBuffer>},
                    {"setbuffer", kSystemCall<SetSizedBuffer>},
                    {"setlinebuf", kSystemCall<SetLineBuffering>},
                    {"fseek", kSystemCall<SeekStream>},
                    {"ftell", kSystemCall<TellStream>},
                    {"rewind", kSystemCall<Rewind>},
                    {"flockfile", kSystemCall<Hold>},
                    {"ftrylockfile", kSystemCall<TryToHold>},
                    {"funlockfile", kSystemCall<LetGo>}}});
}

}  // namespace crashline::harness
