#include "pool.h"

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <cstdlib>
#include <mutex>
#include <pthread.h>
#include <sys/mman.h>
#include <system_error>
#include <thread>

namespace isac {
namespace {

class Scratch {
public:
    ~Scratch() { std::free(memory); }
    void* reserve(size_t bytes)
    {
        if (bytes > capacity) {
            std::free(memory);
            const size_t alignment = bytes > huge_page ? huge_page : 64;
            bytes = (bytes + alignment - 1) / alignment * alignment;
            memory = std::aligned_alloc(alignment, bytes);
#ifdef MADV_HUGEPAGE
            if (memory && alignment == huge_page) // a walk down the antennas touches a page for each
                madvise(memory, bytes, MADV_HUGEPAGE);
#endif
            capacity = memory ? bytes : 0;
        }
        return memory;
    }

private:
    static constexpr size_t huge_page = 2 << 20;
    void* memory = nullptr;
    size_t capacity = 0;
};

// A helper may come late or never, so a task must draw its work from a shared counter.
class Pool {
public:
    void run(int helpers, const std::function<void()>& task)
    {
        if (taken.exchange(true)) // another call has the helpers; working alone beats waiting
            return task();

        std::unique_lock<std::mutex> lock(mutex);
        try {
            for (; threads < helpers; threads++)
                std::thread(&Pool::serve, this).detach();
        } catch (const std::system_error&) { // out of threads: go on with those there are
        }
        current = &task;
        seats = helpers;
        lock.unlock();
        invited.notify_all();
        task();
        lock.lock();
        seats = 0;
        lock.unlock();
        // Helpers are within one group of finishing, which is sooner than a sleeper would wake.
        for (int spin = 0; spin < 200 && busy; spin++)
            std::this_thread::yield();
        lock.lock();
        finished.wait(lock, [&] { return busy == 0; });
        taken = false;
    }

private:
    void serve()
    {
#ifdef __linux__
        pthread_setname_np(pthread_self(), "isac_kernel"); // else it has the name of whoever needed it first
#endif
        std::unique_lock<std::mutex> lock(mutex);
        for (;;) {
            invited.wait(lock, [&] { return seats > 0; });
            seats--, busy++;
            const auto* task = current;
            lock.unlock();
            (*task)();
            lock.lock();
            if (--busy == 0)
                finished.notify_one();
        }
    }

    std::atomic<bool> taken{ false };
    std::mutex mutex;
    std::condition_variable invited, finished;
    const std::function<void()>* current = nullptr;
    int threads = 0, seats = 0;
    std::atomic<int> busy{ 0 };
};

// Never freed, so exit need not join threads. A forked child has none of them and starts anew.
Pool* pool = (pthread_atfork(nullptr, nullptr, [] { pool = new Pool; }), new Pool);

} // namespace

void parallel_for(int count, int threads, size_t scratch_bytes, const std::function<void(int, void*)>& task)
{
    std::atomic<int> next{ 0 };
    const auto draw_tasks = [&] {
        thread_local Scratch scratch;
        [[maybe_unused]] const FlushDenormals flush;
        if (void* memory = scratch.reserve(std::max<size_t>(scratch_bytes, 1)))
            for (int index; (index = next++) < count;)
                task(index, memory);
    };
    const int helpers = std::min(threads, count) - 1;
    helpers > 0 ? pool->run(helpers, draw_tasks) : draw_tasks();
    if (next < count)
        throw std::bad_alloc();
}

} // namespace isac
