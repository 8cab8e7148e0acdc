// Sharing the sums of one CPI among threads.
//
// Each sum takes tens of microseconds, about as long as a thread takes to wake. So a crew's threads stay awake from one
// to the next, and each begins with the same part of every sum, whose cells are then in its own cache.
#pragma once

#include <functional>
#include <memory>

namespace isac::radar {

using Task = std::function<void(int index, void* scratch)>;

class Crew {
public:
    explicit Crew(int threads); // with the caller's own
    ~Crew();

    // While one lives, `share` on this thread goes to that crew, if that has proved faster.
    class Shift {
    public:
        explicit Shift(Crew& crew);
        ~Shift();
    };

private:
    struct State;
    friend void share(int, size_t, const Task&);

    const std::shared_ptr<State> state;
};

// As `parallel_for`, in any order.
void share(int count, size_t scratch_bytes, const Task& task);

// A cube's subcarriers, in runs that do not depend on the threads, so that neither does any sum over them.
struct Runs {
    explicit Runs(int subcarriers) : subcarriers(subcarriers), length(subcarriers / 10 + 1) { }

    int count() const { return (subcarriers + length - 1) / length; }
    int first(int run) const { return run * length; }
    int end(int run) const { return std::min(first(run + 1), subcarriers); }

    const int subcarriers, length;
};

} // namespace isac::radar
