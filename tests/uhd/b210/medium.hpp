// What the radios of all processes share: the folder B210_MEDIUM, the time and the seed B210_SEED.
#pragma once

#include <fcntl.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <limits>
#include <random>
#include <string>

constexpr double NEVER = std::numeric_limits<double>::infinity();
constexpr double USB_LATENCY = 100e-6; // each way; assumed

inline std::string setting(const char* name, const char* otherwise)
{
    const char* value = std::getenv(name);
    return value ? value : otherwise;
}

inline std::string medium_file(const std::string& name)
{
    return setting("B210_MEDIUM", ".") + "/" + name;
}

// Returns a structure that lies in a file. A new file holds zeros. It is never unmapped.
template <class T> T& map_shared(const std::string& name)
{
    const std::string path = medium_file(name);
    const int file = open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    void* memory = MAP_FAILED;
    if (file >= 0 && ftruncate(file, sizeof(T)) == 0)
        memory = mmap(nullptr, sizeof(T), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (memory == MAP_FAILED) {
        std::perror(path.c_str());
        std::abort();
    }
    close(file);
    return *static_cast<T*>(memory);
}

// Seconds of CLOCK_MONOTONIC since the whole second in the file "epoch". Counted from the host's
// start, a double would lose master clock ticks after some weeks.
inline double wall_time()
{
    timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    static const int64_t epoch = [&] {
        auto& shared = map_shared<std::atomic<int64_t>>("epoch");
        int64_t unset = 0;
        shared.compare_exchange_strong(unset, now.tv_sec - 1);
        return shared.load();
    }();
    return double(now.tv_sec - epoch) + 1e-9 * now.tv_nsec;
}

// Each `purpose` has random numbers of its own, which the seed fixes.
inline std::mt19937 generator(const std::string& purpose)
{
    const std::string text = setting("B210_SEED", "0") + "/" + purpose;
    std::seed_seq seed(text.begin(), text.end());
    return std::mt19937(seed);
}
