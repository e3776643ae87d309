// A stand-in for libusb, to be preloaded. UHD's own B200 driver finds three B210s through it, with
// the serials 31A0000 to 31A0002. As in Linux, a claim excludes other processes.
//
// The radios give their firmware's version as 0.0. So opening one ends with a compatibility error,
// just after the process has found and claimed it. TESTDEV_MEDIUM names a folder for the claims.

#include <libusb-1.0/libusb.h>

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>

struct libusb_context { };
struct libusb_device {
    int number;
};
struct libusb_device_handle {
    int number, claim;
};

namespace {

constexpr int TRANSFER_US = 1000; // assumed
constexpr uint8_t SERIAL_STRING = 3;
constexpr uint32_t EEPROM_SIGNATURE = 0xB2145943;
constexpr uint16_t EEPROM_LENGTH = 36;

libusb_context context;
libusb_device radios[] = {{0}, {1}, {2}};
libusb_device* listed[] = {&radios[0], &radios[1], &radios[2], nullptr};

} // namespace

int libusb_init(libusb_context** made)
{
    *made = &context;
    return 0;
}

void libusb_exit(libusb_context*) { }
int libusb_set_option(libusb_context*, libusb_option, ...) { return 0; }
int libusb_handle_events_timeout(libusb_context*, timeval*) { return usleep(TRANSFER_US); }
void libusb_free_device_list(libusb_device**, int) { }
void libusb_unref_device(libusb_device*) { }

ssize_t libusb_get_device_list(libusb_context*, libusb_device*** list)
{
    *list = listed;
    return std::size(radios);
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

int libusb_open(libusb_device* radio, libusb_device_handle** handle)
{
    const std::string path =
        std::string(std::getenv("TESTDEV_MEDIUM")) + "/usb-" + std::to_string(radio->number);
    *handle = new libusb_device_handle{radio->number, open(path.c_str(), O_RDWR | O_CREAT, 0600)};
    return 0;
}

void libusb_close(libusb_device_handle* handle)
{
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

int libusb_get_string_descriptor_ascii(
    libusb_device_handle* handle, uint8_t index, unsigned char* data, int length)
{
    usleep(TRANSFER_US);
    char* text = reinterpret_cast<char*>(data);
    if (index == SERIAL_STRING)
        return std::snprintf(text, length, "31A000%d", handle->number);
    return std::snprintf(text, length, "Ettus Research LLC"); // which says that firmware is loaded
}

// UHD's reads are told apart by their length.
int libusb_control_transfer(libusb_device_handle*, uint8_t, uint8_t, uint16_t, uint16_t,
    unsigned char* data, uint16_t length, unsigned)
{
    usleep(TRANSFER_US);
    std::memset(data, 0, length);
    if (length == sizeof EEPROM_SIGNATURE)
        std::memcpy(data, &EEPROM_SIGNATURE, length);
    if (length == EEPROM_LENGTH) {
        data[0] = 4; // the revision
        data[2] = 2; // a B210
    }
    return length;
}
