// Reading a table of mounts, such as /proc/mounts, through the models of stdio.

#include <mntent.h>

#include <array>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "harness/runtime/libc/libc.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

constexpr char kGapsOfTable[] = " \t\n";

// What getmntent returns.
struct LastMount {
  mntent entry;
  std::array<char, kPageBytes> line;
};

PROCESS_VARIABLE(LastMount*, last_mount);

FILE* OpenTable(const char* path, const char* mode) {
  return StandInNamed<FILE*(const char*, const char*)>("fopen")(path, mode);
}

int CloseTable(FILE* table) {
  if (table != nullptr) StandInNamed<int(FILE*)>("fclose")(table);
  return 1;
}

// Cuts the next field off the line. It is empty if there is none.
char* TakeField(char*& line) {
  char* field = line + std::strspn(line, kGapsOfTable);
  line = field + std::strcspn(field, kGapsOfTable);
  if (*line != '\0') Store(line++, '\0');
  return field;
}

mntent* ReadMountInto(FILE* table, mntent* result, char* buffer, int size) {
  while (char* line = StandInNamed<char*(char*, int, FILE*)>("fgets")(buffer, size, table)) {
    mntent entry = {};
    for (char** field : {&entry.mnt_fsname, &entry.mnt_dir, &entry.mnt_type, &entry.mnt_opts})
      *field = TakeField(line);
    if (entry.mnt_fsname[0] == '\0' || entry.mnt_fsname[0] == '#') continue;
    for (int* number : {&entry.mnt_freq, &entry.mnt_passno})
      *number = static_cast<int>(std::strtol(TakeField(line), nullptr, 10));
    Store(result, entry);
    return result;
  }
  return nullptr;
}

mntent* ReadMount(FILE* table) {
  LastMount* last = Load(&last_mount);
  if (last == nullptr)
    Store(&last_mount, last = static_cast<LastMount*>(AllocateVolatile(sizeof(LastMount))));
  return ReadMountInto(table, &last->entry, last->line.data(), static_cast<int>(last->line.size()));
}

}  // namespace

StandIns MountTableStandIns() {
  return {{"setmntent", OpenTable},
          {"endmntent", CloseTable},
          {"getmntent", ReadMount},
          {"getmntent_r", ReadMountInto}};
}

}  // namespace crashline::harness
