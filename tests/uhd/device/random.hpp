// A device's random numbers, which follow from its seed, its serial and how often it was opened.
#pragma once

#include <mutex>
#include <random>
#include <string>

namespace testdev {

// Each purpose has a stream of its own, so that draws for one do not move another's.
inline std::mt19937 generator(const std::string& seed, const std::string& purpose)
{
    const std::string label = seed + "/" + purpose;
    std::seed_seq sequence(label.begin(), label.end());
    return std::mt19937(sequence);
}

// Uniform from 0 to 1, for any thread.
class Shares {
public:
    Shares(const std::string& seed, const std::string& purpose) : random(generator(seed, purpose))
    {
    }

    double operator()()
    {
        std::lock_guard lock(mutex);
        return std::uniform_real_distribution<>()(random);
    }

private:
    std::mutex mutex;
    std::mt19937 random;
};

} // namespace testdev
