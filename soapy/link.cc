#include "link.h"

#include <sys/socket.h>
#include <sys/time.h>
#include <sys/un.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <sstream>
#include <stdexcept>

namespace isac {
namespace {

constexpr timeval patience{ 10, 0 };
constexpr size_t max_files = 3;

std::string variable(const char* name)
{
    const char* value = std::getenv(name);
    return value ? value : "";
}

ssize_t receive(int socket, std::string& text, std::vector<File>* files)
{
    char bytes[4096];
    alignas(cmsghdr) char control[CMSG_SPACE(max_files * sizeof(int))];
    iovec part{ bytes, sizeof bytes };
    msghdr message{};
    message.msg_iov = &part;
    message.msg_iovlen = 1;
    message.msg_control = control;
    message.msg_controllen = sizeof control;
    const ssize_t count = recvmsg(socket, &message, MSG_CMSG_CLOEXEC);
    if (count <= 0)
        return count;
    text.append(bytes, count);
    if (cmsghdr* header = CMSG_FIRSTHDR(&message); header && files) {
        const int* descriptors = reinterpret_cast<const int*>(CMSG_DATA(header));
        for (size_t i = 0; CMSG_LEN(i * sizeof(int)) < header->cmsg_len; i++)
            files->emplace_back(descriptors[i]);
    }
    return count;
}

} // namespace

File::~File()
{
    if (descriptor_ >= 0)
        close(descriptor_);
}

std::string default_socket()
{
    if (const auto path = variable("ISAC_AIR"); !path.empty())
        return path;
    const auto folder = variable("XDG_RUNTIME_DIR");
    return (folder.empty() ? variable("HOME") : folder) + "/.isac_air.sock";
}

Link::Link(const std::string& path) : path_(path), socket_(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0))
{
    sockaddr_un address{};
    address.sun_family = AF_UNIX;
    if (path.size() >= sizeof address.sun_path)
        throw std::runtime_error("isac_air: " + path + " is too long for a socket's path");
    path.copy(address.sun_path, path.size());
    for (int option : { SO_RCVTIMEO, SO_SNDTIMEO })
        setsockopt(socket_, SOL_SOCKET, option, &patience, sizeof patience);
    if (connect(socket_, reinterpret_cast<sockaddr*>(&address), sizeof address) != 0)
        throw std::runtime_error("isac_air: nothing answers at " + path + " (" + std::strerror(errno) +
                                 "): start `isacprecoder air` first");
}

Words Link::ask(const Words& request, std::vector<File>* files)
{
    std::string line;
    for (const auto& word : request) {
        if (word.find_first_of("\t\n") != std::string::npos)
            throw std::invalid_argument("isac_air: a setting holds a tab or a line break");
        line += word + '\t';
    }
    line.back() = '\n';

    std::lock_guard<std::mutex> lock(mutex_);
    if (!failure_.empty())
        throw std::runtime_error(failure_);
    if (send(socket_, line.data(), line.size(), MSG_NOSIGNAL) != ssize_t(line.size()))
        lose("has stopped");
    std::string reply;
    while (reply.empty() || reply.back() != '\n') {
        const ssize_t count = receive(socket_, reply, files);
        if (count == 0 || (count < 0 && errno != EINTR))
            lose(count < 0 && errno == EAGAIN ? "does not answer" : "has stopped");
    }
    reply.back() = '\t';

    std::istringstream text(reply);
    std::string outcome;
    std::getline(text, outcome, '\t');
    Words words;
    for (std::string word; std::getline(text, word, '\t');)
        words.push_back(word);
    if (outcome != "ok")
        throw std::runtime_error("isac_air: " + words.at(0));
    return words;
}

void Link::lose(const std::string& how)
{
    failure_ = "isac_air: `isacprecoder air` at " + path_ + " " + how;
    throw std::runtime_error(failure_);
}

} // namespace isac
