// The connection to `isacprecoder air`. virtual/server.py is its other end.
#pragma once

#include <mutex>
#include <string>
#include <utility>
#include <vector>

namespace isac {

using Words = std::vector<std::string>;

// Owns a file descriptor.
class File {
public:
    explicit File(int descriptor) : descriptor_(descriptor) { }
    File(File&& other) noexcept : descriptor_(std::exchange(other.descriptor_, -1)) { }
    ~File();
    operator int() const { return descriptor_; }

private:
    int descriptor_;
};

// $ISAC_AIR, or else this user's usual socket. virtual/module.py has the same rule.
std::string default_socket();

// A request and its reply are each one line of tab-separated words.
class Link {
public:
    explicit Link(const std::string& path);

    // Throws air's refusal, or the news that air has gone. `files` takes those that come with the reply.
    Words ask(const Words& request, std::vector<File>* files = nullptr);

private:
    [[noreturn]] void lose(const std::string& how);

    std::string path_, failure_;
    File socket_;
    std::mutex mutex_;
};

} // namespace isac
