#include "pool.h"

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <pthread.h>
#include <system_error>
#include <thread>

namespace isac {
namespace {

class Pool
{
public:
    void run(int helpers, const std::function<void()>& task, const std::function<void()>& own_task)
    {
        std::unique_lock<std::mutex> turn(owner, std::try_to_lock);
        if (!turn) // another caller has the helpers; working alone beats waiting
            return own_task();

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
        own_task();
        lock.lock();
        seats = 0;
        lock.unlock();
        // Helpers are within one group of finishing, which is sooner than a sleeper would wake.
        for (int spin = 0; spin < 200 && busy; spin++)
            std::this_thread::yield();
        lock.lock();
        finished.wait(lock, [&] { return busy == 0; });
    }

private:
    void serve()
    {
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

    std::mutex owner, mutex;
    std::condition_variable invited, finished;
    const std::function<void()>* current = nullptr;
    int threads = 0, seats = 0;
    std::atomic<int> busy{ 0 };
};

// Never freed, so exit need not join threads. A forked child has none of them and starts anew.
Pool* pool = (pthread_atfork(nullptr, nullptr, [] { pool = new Pool; }), new Pool);

} // namespace

void run_with_helpers(int helpers, const std::function<void()>& task, void (*first)())
{
    const auto own_task = [&] {
        if (first)
            first();
        task();
    };
    helpers > 0 ? pool->run(helpers, task, own_task) : own_task();
}

} // namespace isac
