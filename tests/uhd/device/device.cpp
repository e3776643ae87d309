// A stand-in for a USRP that the real libuhd loads through UHD_MODULE_PATH. This file publishes it
// under the property paths that multi_usrp looks up. options.hpp lists its arguments.

#include "rx_streamer.hpp"
#include "tx_streamer.hpp"

#include <uhd/device.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/dboard_eeprom.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/utils/static.hpp>

#include <sstream>

namespace testdev {
namespace {

using uhd::meta_range_t;
using uhd::time_spec_t;
using uhd::usrp::subdev_spec_t;

class Device : public uhd::device {
public:
    explicit Device(const uhd::device_addr_t& args) : board(std::make_shared<Board>(args))
    {
        sleep_for(options.open_delay);
        _type = USRP;
        _tree = uhd::property_tree::make();
        _tree->create<std::string>("/name").set("Test device");
        add<std::string>("name").set(options.model.name);
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = options.serial;
        add<uhd::usrp::mboard_eeprom_t>("eeprom").set(eeprom);
        add<double>("tick_rate")
            .set_coercer([this](double rate) { return board->master_clock = rate; })
            .set(options.master_clock);
        add_time();
        add_sources();
        add_direction("rx", board->rx, meta_range_t(0, 76, 1), {"RX2", "TX/RX"}, rx_full_scale);
        add_direction("tx", board->tx, meta_range_t(0, 89.75, 0.25), {"TX/RX"}, tx_full_scale);
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override
    {
        return std::make_shared<RxStreamer>(board, chain_for(args, "rx", board->rx));
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& args) override
    {
        return std::make_shared<TxStreamer>(board, chain_for(args, "tx", board->tx));
    }

    bool recv_async_msg(uhd::async_metadata_t&, double) override
    {
        throw uhd::not_implemented_error("testdev: ask the streamer for its events");
    }

private:
    const std::shared_ptr<Board> board;
    const Options& options = board->options;

    template <class T> uhd::property<T>& add(const std::string& path)
    {
        return _tree->create<T>("/mboards/0/" + path);
    }

    template <class T> uhd::property<T>& at(const std::string& path)
    {
        return _tree->access<T>("/mboards/0/" + path);
    }

    Chain& chain_for(
        const uhd::stream_args_t& args, const std::string& direction, std::deque<Chain>& chains)
    {
        if (args.cpu_format != "fc32" || args.channels.size() != 1)
            throw uhd::not_implemented_error("testdev: only fc32, and one channel to a streamer");
        const auto mapping = at<std::vector<size_t>>(direction + "_chan_dsp_mapping").get();
        return chains.at(mapping.at(args.channels[0]));
    }

    Timekeeper& time()
    {
        board->require_plugged();
        return board->time;
    }

    void add_time()
    {
        add<time_spec_t>("time/now")
            .set_publisher([this] { return spec(board->ask([this] { return time().now(); })); })
            .add_coerced_subscriber([this](const time_spec_t& t) { time().set_now(nanos(t)); });
        add<time_spec_t>("time/pps")
            .set_publisher([this] { return spec(time().last_pps()); })
            .add_coerced_subscriber([this](const time_spec_t& t) { time().arm(nanos(t)); });
    }

    void add_sources()
    {
        choice("clock_source", {"internal", "external", "gpsdo"}, [this](const std::string& name) {
            board->internal_clock = name == "internal";
            if (options.model.rfnoc && !board->reference_locked())
                throw uhd::runtime_error(
                    "Reference Clock PLL failed to lock to " + name + " source.");
        });
        choice("time_source", {options.n210 ? "none" : "internal", "external", "gpsdo"},
            [this](const std::string& name) { time().select(name); });
        sensor("sensors/ref_locked", [this] {
            sleep_for(options.sensor_delay);
            return board->ask([this] { return board->reference_locked(); });
        });
        if (!options.no_gpsdo)
            sensor("sensors/gps_locked", [this] { return !options.no_gps_fix; });
    }

    // The front ends are A:A, A:B and so on. The subdevice says which of them is which channel.
    void add_direction(const std::string& direction, std::deque<Chain>& chains,
        const meta_range_t& gains, const Names& antennas, double (*full_scale)(double))
    {
        add<int>(direction + "_codecs/A/gains"); // must exist, and may be empty
        uhd::usrp::dboard_eeprom_t eeprom;
        eeprom.serial = "DB" + options.serial;
        add<uhd::usrp::dboard_eeprom_t>("dboards/A/" + direction + "_eeprom").set(eeprom);
        std::string all;
        for (size_t i = 0; i < chains.size(); ++i) {
            const std::string name(1, char('A' + i));
            const std::string frontend = "dboards/A/" + direction + "_frontends/" + name + "/";
            Chain& chain = chains[i];
            all += "A:" + name + " ";
            add_dsp(direction + "_dsps/" + std::to_string(i) + "/", chain);
            add<std::string>(frontend + "name").set(options.daughterboard + "-" + name);
            add_lo(frontend, chain, chains);
            number(frontend + "gains/PGA", gains, 0, [&chain](double gain) { chain.gain = gain; });
            number(frontend + "bandwidth", meta_range_t(20e6, 56e6), 56e6, [](double) { });
            choice(frontend + "antenna", antennas, [](const std::string&) { });
            if (options.power_reference)
                add<double>(frontend + "ref_power/value").set_publisher([=, &chain] {
                    return full_scale(chain.gain);
                });
        }
        auto& mapping = add<std::vector<size_t>>(direction + "_chan_dsp_mapping");
        add<subdev_spec_t>(direction + "_subdev_spec")
            .add_coerced_subscriber([&mapping, &chains](const subdev_spec_t& pairs) {
                std::vector<size_t> indices;
                for (const auto& pair : pairs) {
                    indices.push_back(pair.sd_name.empty() ? 0 : pair.sd_name[0] - 'A');
                    if (pair.db_name != "A" || indices.back() >= chains.size())
                        throw uhd::value_error("testdev: no subdevice " + pairs.to_string());
                }
                mapping.set(indices);
            })
            .set(subdev_spec_t(all));
    }

    void add_dsp(const std::string& dsp, Chain& chain)
    {
        add<meta_range_t>(dsp + "rate/range").set_publisher([this] {
            return meta_range_t(board->master_clock / 512, board->master_clock);
        });
        add<double>(dsp + "rate/value")
            .set_coercer([this, &chain](double rate) {
                const double clock = board->master_clock;
                return chain.rate = clock / std::clamp(std::round(clock / rate), 1.0, 512.0);
            })
            .set(2e6);
        number(dsp + "freq", meta_range_t(-8e6, 8e6), 0, [&chain](double hz) { chain.dsp = hz; });
    }

    // Each tuning gives a new phase. The grid leaves automatic tuning a residue for the DSP.
    void add_lo(const std::string& frontend, Chain& chain, std::deque<Chain>& chains)
    {
        const meta_range_t range(70e6, 6e9, 1e3);
        add<meta_range_t>(frontend + "freq/range").set(range);
        add<double>(frontend + "freq/value")
            .set_publisher([&chain] { return double(chain.lo); })
            .add_coerced_subscriber([this, range, &chain, &chains](double hz) {
                for (Chain& tuned : chains)
                    if (&tuned == &chain || options.model.shared_lo) {
                        tuned.lo = range.clip(hz, true) + options.tuning_error;
                        tuned.lo_phase = 2 * M_PI * tuned.phases();
                    }
            })
            .set(1e9);
        add<bool>(frontend + "use_lo_offset").set(options.n210); // as an RFX board asks
        sensor(frontend + "sensors/lo_locked", [this] { return !options.no_lo_lock; });
    }

    // A number that is silently moved to the nearest value in its range.
    void number(const std::string& path, const meta_range_t& range, double initial,
        std::function<void(double)> apply)
    {
        add<meta_range_t>(path + "/range").set(range);
        add<double>(path + "/value")
            .set_coercer([range](double value) { return range.clip(value, true); })
            .add_coerced_subscriber(apply)
            .set(initial);
    }

    // A string that must be one of `choices`. The first is the default.
    void choice(const std::string& path, const Names& choices,
        std::function<void(const std::string&)> apply)
    {
        add<Names>(path + "/options").set(choices);
        add<std::string>(path + "/value")
            .set_coercer([path, choices](const std::string& value) {
                if (std::find(choices.begin(), choices.end(), value) == choices.end())
                    throw uhd::value_error("testdev: " + path + " cannot be " + value);
                return value;
            })
            .add_coerced_subscriber(apply)
            .set(choices.front());
    }

    void sensor(const std::string& path, std::function<bool()> locked)
    {
        add<uhd::sensor_value_t>(path).set_publisher(
            [path, locked] { return uhd::sensor_value_t(path, locked(), "locked", "unlocked"); });
    }
};

// A search for anything finds the radios in TESTDEV_ATTACHED: their answers, between semicolons.
uhd::device_addrs_t find_devices(const uhd::device_addr_t& hint)
{
    if (hint.get("type", "") == "testdev") {
        static std::map<std::string, int> searches; // UHD searches one at a time
        const std::string serial = hint.get("serial", "1");
        if (searches[serial]++ < hint.cast<int>("hidden_searches", 0))
            return {};
        const std::string product = hint.get("model", "N210");
        return {uhd::device_addr_t("type=testdev,serial=" + serial + ",product=" + product)};
    }
    uhd::device_addrs_t found;
    const char* attached = std::getenv("TESTDEV_ATTACHED");
    std::istringstream answers(attached && hint.size() == 0 ? attached : "");
    for (std::string answer; std::getline(answers, answer, ';');)
        found.emplace_back("type=testdev," + answer);
    return found;
}

uhd::device::sptr make_device(const uhd::device_addr_t& args)
{
    return std::make_shared<Device>(args);
}

} // namespace
} // namespace testdev

UHD_STATIC_BLOCK(register_test_device)
{
    uhd::device::register_device(testdev::find_devices, testdev::make_device, uhd::device::USRP);
}
