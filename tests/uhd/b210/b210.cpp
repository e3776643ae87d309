// A stand-in for libusb, to be preloaded, with emulated B210s behind it. UHD's own driver runs on
// them. tests/uhd/README.md says what is emulated and what is assumed.
//
// Files in the medium are the lab's cables, and may come and go at any time:
//   SERIAL.plugged        this radio is on the bus
//   SERIAL.no_reference   it lacks its 10 MHz
//   SERIAL.no_pps         it lacks its PPS
//
// As in Linux, a claim excludes other processes.

#include "board.hpp"
#include "fx3.hpp"

#include <sys/file.h>

#include <condition_variable>
#include <filesystem>
#include <memory>
#include <mutex>

struct libusb_context { };

struct libusb_device {
    std::string serial;
    Fx3 fx3{serial};
    std::unique_ptr<Board> board = nullptr; // made when a driver takes the radio

    bool has_file(const char* name) const
    {
        return access(medium_file(serial + "." + name).c_str(), F_OK) == 0;
    }
};

struct libusb_device_handle {
    libusb_device* radio;
    int claim;
    bool gone = false; // a handle does not survive unplugging
};

namespace {

constexpr uint8_t SERIAL_STRING = 3;
constexpr double FAULT_POLL_SECONDS = 0.02;

struct Bus {
    std::mutex mutex, callbacks; // `callbacks` is taken first, and held while they run
    std::condition_variable changed;
    std::deque<libusb_device> radios;
    std::vector<libusb_device_handle*> handles;
    Completions completions;
    double next_poll = 0;
    libusb_context context;

    libusb_device& radio_with(const std::string& serial)
    {
        for (libusb_device& radio : radios)
            if (radio.serial == serial)
                return radio;
        return radios.emplace_back(serial);
    }

    void abort(libusb_transfer* transfer, libusb_transfer_status status)
    {
        transfer->status = status;
        transfer->actual_length = 0;
        completions.emplace(0, transfer);
        changed.notify_all();
    }

    bool withdraw(libusb_transfer* transfer)
    {
        bool found = false;
        for (libusb_device& radio : radios)
            found |= radio.board && radio.board->withdraw(transfer);
        return std::erase_if(completions, [&](auto& each) { return each.second == transfer; })
            || found;
    }

    void poll_faults()
    {
        for (libusb_device_handle* handle : handles) {
            libusb_device& radio = *handle->radio;
            handle->gone |= !radio.has_file("plugged");
            if (!radio.board)
                continue;
            radio.board->set_cables(!radio.has_file("no_reference"), !radio.has_file("no_pps"));
            for (libusb_transfer* transfer : radio.board->waiting())
                if (transfer->dev_handle->gone && withdraw(transfer))
                    abort(transfer, LIBUSB_TRANSFER_NO_DEVICE);
        }
    }

    // Brings the radios up to the present, and returns when there is next something to do.
    double catch_up()
    {
        const double now = wall_time();
        double next = NEVER;
        for (libusb_device& radio : radios)
            if (radio.board) {
                radio.board->run_until(now);
                next = std::min(next, radio.board->next_event());
            }
        if (now >= next_poll) {
            poll_faults();
            next_poll = now + FAULT_POLL_SECONDS;
        }
        return std::min(
            {next, next_poll, completions.empty() ? NEVER : completions.begin()->first});
    }
};

// It is never destroyed, because the driver's threads may outlive this library's statics.
Bus& bus()
{
    static Bus* const only = new Bus;
    return *only;
}

} // namespace

int libusb_init(libusb_context** made)
{
    *made = &bus().context;
    return 0;
}

void libusb_exit(libusb_context*) { }
void libusb_set_debug(libusb_context*, int) { }
int libusb_set_option(libusb_context*, libusb_option, ...) { return 0; }
void libusb_unref_device(libusb_device*) { }
void libusb_free_device_list(libusb_device** list, int) { delete[] list; }
int libusb_clear_halt(libusb_device_handle*, unsigned char) { return 0; }
int libusb_reset_device(libusb_device_handle*) { return 0; }

ssize_t libusb_get_device_list(libusb_context*, libusb_device*** list)
{
    std::lock_guard lock(bus().mutex);
    std::vector<libusb_device*> found;
    for (const auto& file : std::filesystem::directory_iterator(medium_file("")))
        if (file.path().extension() == ".plugged")
            found.push_back(&bus().radio_with(file.path().stem()));
    std::ranges::sort(found, {}, &libusb_device::serial);
    *list = new libusb_device*[found.size() + 1]();
    std::ranges::copy(found, *list);
    return ssize_t(found.size());
}

int libusb_get_device_descriptor(libusb_device*, libusb_device_descriptor* descriptor)
{
    *descriptor = {};
    descriptor->idVendor = 0x2500;
    descriptor->idProduct = 0x0020;
    descriptor->iManufacturer = 1;
    descriptor->iProduct = 2;
    descriptor->iSerialNumber = SERIAL_STRING;
    return 0;
}

// This maker's name tells the driver that the firmware is loaded.
int libusb_get_string_descriptor_ascii(
    libusb_device_handle* handle, uint8_t index, unsigned char* data, int length)
{
    const char* text
        = index == SERIAL_STRING ? handle->radio->serial.c_str() : "Ettus Research LLC";
    return std::snprintf(reinterpret_cast<char*>(data), length, "%s", text);
}

int libusb_open(libusb_device* radio, libusb_device_handle** handle)
{
    const int claim
        = open(medium_file(radio->serial + ".claim").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (claim < 0)
        return LIBUSB_ERROR_ACCESS;
    std::lock_guard lock(bus().mutex);
    bus().handles.push_back(*handle = new libusb_device_handle{radio, claim});
    return 0;
}

void libusb_close(libusb_device_handle* handle)
{
    std::lock_guard lock(bus().mutex);
    std::erase(bus().handles, handle);
    close(handle->claim);
    delete handle;
}

int libusb_claim_interface(libusb_device_handle* handle, int)
{
    return flock(handle->claim, LOCK_EX | LOCK_NB) ? LIBUSB_ERROR_BUSY : 0;
}

int libusb_release_interface(libusb_device_handle* handle, int)
{
    return flock(handle->claim, LOCK_UN);
}

int libusb_control_transfer(libusb_device_handle* handle, uint8_t, uint8_t request, uint16_t,
    uint16_t index, unsigned char* data, uint16_t length, unsigned)
{
    usleep(useconds_t(2e6 * USB_LATENCY));
    std::lock_guard lock(bus().mutex);
    libusb_device& radio = *handle->radio;
    if (handle->gone)
        return LIBUSB_ERROR_NO_DEVICE;
    if (request == Fx3::RESET_GPIF) {
        if (!radio.board) {
            const int taken = map_shared<std::atomic<int>>(radio.serial + ".taken")++;
            const std::string seed = radio.serial + "/" + std::to_string(taken);
            radio.board = std::make_unique<Board>(radio.serial, seed, bus().completions);
        }
        radio.board->reset();
        bus().poll_faults();
    }
    return radio.fx3.request(request, index, data, length) ? int(length) : LIBUSB_ERROR_PIPE;
}

// The driver uses this only to empty an endpoint before it starts.
int libusb_bulk_transfer(
    libusb_device_handle*, unsigned char, unsigned char*, int, int* moved, unsigned)
{
    *moved = 0;
    return LIBUSB_ERROR_TIMEOUT;
}

libusb_transfer* libusb_alloc_transfer(int)
{
    return static_cast<libusb_transfer*>(std::calloc(1, sizeof(libusb_transfer)));
}

void libusb_free_transfer(libusb_transfer* transfer)
{
    std::lock_guard no_callback(bus().callbacks);
    std::lock_guard lock(bus().mutex);
    bus().withdraw(transfer);
    std::free(transfer);
}

int libusb_submit_transfer(libusb_transfer* transfer)
{
    std::lock_guard lock(bus().mutex);
    const libusb_device_handle& handle = *transfer->dev_handle;
    if (handle.gone || !handle.radio->board)
        return LIBUSB_ERROR_NO_DEVICE;
    handle.radio->board->submit(transfer);
    bus().changed.notify_all();
    return 0;
}

int libusb_cancel_transfer(libusb_transfer* transfer)
{
    std::lock_guard lock(bus().mutex);
    if (!bus().withdraw(transfer))
        return LIBUSB_ERROR_NOT_FOUND;
    bus().abort(transfer, LIBUSB_TRANSFER_CANCELLED);
    return 0;
}

// The driver's event thread calls this in a loop. It returns before any timeout worth giving.
int libusb_handle_events_timeout(libusb_context*, timeval*)
{
    Bus& b = bus();
    {
        std::unique_lock lock(b.mutex);
        if (const double wait = b.catch_up() - wall_time(); wait > 0) {
            b.changed.wait_for(lock, std::chrono::duration<double>(wait));
            b.catch_up();
        }
    }
    std::lock_guard in_callbacks(b.callbacks);
    std::unique_lock lock(b.mutex);
    while (!b.completions.empty() && b.completions.begin()->first <= wall_time()) {
        libusb_transfer* transfer = b.completions.extract(b.completions.begin()).mapped();
        lock.unlock();
        transfer->callback(transfer);
        lock.lock();
    }
    return 0;
}
