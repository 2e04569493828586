// System calls for a file that is to take another's place.
#pragma once

#include <filesystem>

namespace pilotage {

// Opens a file for writing that is to be called `path`, but has no name yet, so
// that a kill leaves nothing behind. Where the file system has no such files it
// gets the name at once. Returns the descriptor, or -1 with errno set.
int OpenUnnamed(const std::filesystem::path& path);

// Gives the open file its name. If it is to replace the file `old`, it first
// takes over that file's owner, group, mode and access list, as far as this
// user may, and is synced. Returns errno, or 0.
int NameReplacement(int descriptor, const std::filesystem::path& path,
                    const std::filesystem::path& old);

}  // namespace pilotage
