// The air between the devices of all processes: a folder with a file for each antenna.
//
// A transmitter writes its burst ahead of time into its own ring, at the place of its true time.
// A receiver adds up the rings that it is linked to. So no process has to run the air, and silence
// costs nothing. On the air, a sample's squared magnitude is in milliwatts.
//
// The file "links" may be replaced at any time. An antenna is named SERIAL:CHANNEL.
//   link FROM TO RE IM    a complex amplitude gain
//   noise NAME DBM        the noise in one sample; NAME is * for all, and the last match holds
#pragma once

#include <uhd/exception.hpp>

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <complex>
#include <fstream>
#include <string>
#include <vector>

namespace testdev {

using Sample = std::complex<float>;
using Samples = std::vector<Sample>;
using Index = long long; // true time, in samples

inline std::string medium_path(const std::string& name)
{
    const char* folder = std::getenv("TESTDEV_MEDIUM");
    if (!folder)
        throw uhd::runtime_error("testdev: TESTDEV_MEDIUM is not set");
    return std::string(folder) + "/" + name;
}

class File {
public:
    explicit File(const std::string& name)
        : descriptor(open(medium_path(name).c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600))
    {
        if (descriptor < 0)
            throw uhd::os_error("testdev: cannot open " + medium_path(name));
    }
    File(const File&) = delete;
    ~File() { close(descriptor); }

    const int descriptor;
};

// A radio belongs to one process for as long as this lives.
struct Claim : File {
    explicit Claim(const std::string& serial) : File(serial + ".claim")
    {
        if (flock(descriptor, LOCK_EX | LOCK_NB) != 0)
            throw uhd::runtime_error("testdev: " + serial + " is claimed by another process");
        opening = lseek(descriptor, 0, SEEK_END);
        if (ftruncate(descriptor, opening + 1) != 0)
            throw uhd::os_error("testdev: cannot count the openings of " + serial);
    }

    long opening; // how many came before, which is kept as the file's length
};

// What one antenna sends, for the last or next two million samples. It has one writer.
class Ring {
public:
    static constexpr Index BLOCK = 256, BLOCKS = 8192, LENGTH = BLOCK * BLOCKS;

    struct Shared {
        std::atomic<double> carrier, rate;
        std::atomic<double> last_sent; // true seconds, for tests to read
        std::atomic<Index> held[BLOCKS]; // which block of true time; any other one is silence
        Sample samples[LENGTH];
    };

    explicit Ring(const std::string& antenna)
    {
        const File file(antenna + ".ring");
        void* memory = MAP_FAILED;
        if (ftruncate(file.descriptor, sizeof(Shared)) == 0)
            memory =
                mmap(0, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED, file.descriptor, 0);
        if (memory == MAP_FAILED)
            throw uhd::os_error("testdev: cannot map the ring of " + antenna);
        shared = static_cast<Shared*>(memory);
    }
    Ring(const Ring&) = delete;
    ~Ring() { munmap(shared, sizeof(Shared)); }

    void add(Index start, const Samples& samples)
    {
        each_block(start, samples.size(), [&](auto& held, Index at, Index done, Index count) {
            if (held != at / BLOCK) {
                std::fill_n(place(at - at % BLOCK), BLOCK, Sample());
                held = at / BLOCK;
            }
            for (Index i = 0; i < count; ++i)
                place(at)[i] += samples[done + i];
        });
    }

    // Fill `samples`, and return whether the antenna sent anything during them.
    bool read(Index start, Samples& samples)
    {
        bool any = false;
        each_block(start, samples.size(), [&](auto& held, Index at, Index done, Index count) {
            const bool sent = held == at / BLOCK;
            if (sent)
                std::copy_n(place(at), count, &samples[done]);
            else
                std::fill_n(&samples[done], count, Sample());
            any |= sent;
        });
        return any;
    }

    void silence_after(Index moment)
    {
        for (auto& held : shared->held)
            if (held > moment / BLOCK)
                held = 0;
    }

    Shared* shared;

private:
    Sample* place(Index at) { return shared->samples + at % LENGTH; }

    template <class Visit> void each_block(Index start, Index length, Visit visit)
    {
        for (Index done = 0, count; done < length; done += count) {
            const Index at = start + done;
            count = std::min(length - done, BLOCK - at % BLOCK);
            visit(shared->held[at / BLOCK % BLOCKS], at, done, count);
        }
    }
};

// What the file "links" says about one receiving antenna.
struct Links {
    Links() = default;
    explicit Links(const std::string& antenna)
    {
        std::ifstream file(medium_path("links"));
        std::string kind, from, to;
        double a, b;
        while (file >> kind) {
            if (kind == "link" && file >> from >> to >> a >> b && to == antenna)
                gains.emplace_back(from, Sample(a, b));
            if (kind == "noise" && file >> to >> a && (to == antenna || to == "*"))
                noise_amplitude = std::pow(10, a / 20);
        }
    }

    std::vector<std::pair<std::string, Sample>> gains;
    float noise_amplitude = 0;
};

} // namespace testdev
