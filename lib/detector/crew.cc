#include "radar/crew.h"

#include "base/pool.h"
#include "radar/sharing_trials.h"

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <pthread.h>
#include <system_error>
#include <thread>
#include <vector>

namespace isac::radar {
namespace {

constexpr std::chrono::microseconds awake_for(200); // after a sum, within a shift

thread_local Crew* on_shift = nullptr;

} // namespace

// A helper may come late or never, as after a fork, so the caller takes whatever is left.
struct Crew::State {
    struct alignas(64) Part {
        std::atomic<int> next;
        int end;
    };

    explicit State(int threads) : parts(threads) { }

    void work(size_t member)
    {
        parallel_for(1, 1, scratch_bytes, [&](int, void* scratch) {
            for (size_t i = 0; i < parts.size(); i++)
                for (Part& part = parts[(member + i) % parts.size()]; part.next < part.end;)
                    if (const int index = part.next++; index < part.end)
                        (*task)(index, scratch);
        });
    }

    void help(int member)
    {
#ifdef __linux__
        pthread_setname_np(pthread_self(), "radar_kernel");
#endif
        for (unsigned seen = 0; !has_ended;) {
            const auto until = std::chrono::steady_clock::now() + awake_for;
            while (sums == seen && is_on_shift && std::chrono::steady_clock::now() < until)
                std::this_thread::yield();
            if (sums == seen) {
                std::unique_lock<std::mutex> lock(mutex);
                sleepers++;
                woken.wait(lock, [&] { return sums != seen; });
                sleepers--;
            }
            seen = sums, inside++;
            try {
                if (is_open)
                    work(member);
            } catch (const std::bad_alloc&) { // for its scratch, before it took any task
            }
            inside--;
        }
    }

    void announce()
    {
        sums++;
        if (sleepers) {
            {
                const std::lock_guard<std::mutex> lock(mutex);
            }
            woken.notify_all();
        }
    }

    void close()
    {
        is_open = false;
        while (inside)
            std::this_thread::yield();
    }

    SharingTrials trials;
    std::chrono::steady_clock::time_point began;
    std::vector<Part> parts;
    const Task* task = nullptr;
    size_t scratch_bytes = 0;
    std::atomic<unsigned> sums{ 0 };
    std::atomic<int> inside{ 0 }, sleepers{ 0 };
    std::atomic<bool> is_open{ false }, is_on_shift{ false }, has_ended{ false };
    std::mutex mutex;
    std::condition_variable woken;
};

Crew::Crew(int threads) : state(std::make_shared<State>(threads))
{
    try {
        for (int member = 1; member < threads; member++)
            std::thread(&State::help, state, member).detach();
    } catch (const std::system_error&) { // out of threads: go on with those there are
    }
}

Crew::~Crew() { state->has_ended = true, state->announce(); }

Crew::Shift::Shift(Crew& crew)
{
    State& state = *(on_shift = &crew)->state;
    state.is_on_shift = state.trials.shares(), state.began = std::chrono::steady_clock::now();
}

Crew::Shift::~Shift()
{
    State& state = *on_shift->state;
    state.trials.note(std::chrono::duration<double>(std::chrono::steady_clock::now() - state.began).count());
    state.is_on_shift = false, on_shift = nullptr;
}

void share(int count, size_t scratch_bytes, const Task& task)
{
    Crew::State* const state = on_shift ? on_shift->state.get() : nullptr;
    if (!state || !state->is_on_shift || state->parts.size() < 2 || count < 2)
        return parallel_for(count, 1, scratch_bytes, task);
    parallel_for(1, 1, scratch_bytes, [](int, void*) {}); // so that nothing throws while helpers are at work
    for (size_t member = 0, members = state->parts.size(); member < members; member++)
        state->parts[member].next = member * count / members, state->parts[member].end = (member + 1) * count / members;
    state->task = &task, state->scratch_bytes = scratch_bytes, state->is_open = true;
    state->announce(), state->work(0), state->close();
}

} // namespace isac::radar
