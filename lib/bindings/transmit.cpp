// The transmit chain. See transmit/chain.py, which makes the tables.
#include "tables.h"
#include "transmit/engine.h"
#include "transmit/held_frame.h"

using namespace isac;
using namespace isac::transmit;
using namespace py::literals;

namespace {

// Each is a packed complex64 array of at least that many samples, or one of GNU Radio's buffers.
Streams streams_of(const py::list& outputs, size_t antennas, int64_t samples)
{
    require(outputs.size() == antennas, "there must be a stream for each antenna");
    Streams streams;
    for (const py::handle each : outputs) {
        if (py::isinstance<py::capsule>(each)) {
            streams.push_back(each.cast<py::capsule>().get_pointer<Scalar>());
            continue;
        }
        require(py::isinstance<Samples>(each), "each stream must be a packed array of complex64");
        auto array = py::reinterpret_borrow<Samples>(each);
        require(array.size() >= samples, "a stream is too short for these frames");
        streams.push_back(scalars(array.mutable_data()));
    }
    return streams;
}

std::unique_ptr<Engine> make_engine(int antennas, int fft_size, int prefix, int head_symbols,
                                    const Table<int32_t>& slot_rows, const Table<int32_t>& pilot_rows,
                                    const ScalarTable& rotation, const ScalarTable& pilots, const Table<float>& rise,
                                    RoundRobin::Buffers buffers, std::vector<std::shared_ptr<HeaderEncoder>> headers)
{
    FrameShape shape{ antennas,     int(pilots.shape(0)), int(pilots.shape(2)), fft_size,          prefix,
                      head_symbols, copy_of(slot_rows),   copy_of(pilot_rows),  copy_of(rotation), copy_of(pilots),
                      copy_of(rise) };
    return std::make_unique<Engine>(std::move(shape), std::move(buffers), std::move(headers));
}

std::shared_ptr<Turn> solved_turn(const Engine& engine, std::shared_ptr<precoder::Solver> solver)
{
    const FrameShape& shape = engine.writer.shape;
    const precoder::Problem& problem = solver->problem;
    require(problem.antennas == shape.antennas && problem.transform->size == shape.fft_size &&
                problem.transform->active == shape.active && solver->users.back() < shape.users,
            "the precoder is for another numerology");
    const auto turn = std::make_shared<Turn>();
    turn->users = solver->users, turn->solver = std::move(solver);
    return turn;
}

// The engine calls Python back, with the processor's own treatment of denormal numbers as the user's code expects.
struct Relocked {
    py::gil_scoped_acquire acquire;
#ifdef __x86_64__
    const unsigned saved = _mm_getcsr();
    Relocked() { _mm_setcsr(saved & ~0x8040); }
    ~Relocked() { _mm_setcsr(saved); }
#endif
};

// `precode` takes (n, users, active) to (n, antennas, fft_size). `limit` gets (symbols, symbol_samples) for each
// antenna.
std::shared_ptr<Turn> called_turn(const Engine& engine, std::vector<int> users, py::function precode, py::object limit)
{
    const FrameShape& shape = engine.writer.shape;
    const auto turn = std::make_shared<Turn>();
    turn->users = users;
    turn->precode = [=, sent = ScalarTable(), all = shape.users, active = size_t(shape.active),
                     samples = shape.antennas * shape.fft_size](const std::vector<const Scalar*>& cells,
                                                                int count) mutable {
        const Relocked relocked;
        Samples symbols({ size_t(count), size_t(all), active });
        std::fill_n(symbols.mutable_data(), symbols.size(), 0);
        for (const int user : users)
            for (int row = 0; row < count; row++)
                std::copy_n(cells.at(user) + row * active, active, scalars(symbols.mutable_data(row, user)));
        sent = precode(symbols).cast<ScalarTable>();
        require(sent.size() == py::ssize_t(count) * samples, "the precoder is for another numerology");
        return scalars(sent.data());
    };
    if (!limit.is_none())
        turn->limit = [limit, samples = shape.symbol_samples()](const Streams& body, int symbols) {
            const Relocked relocked;
            py::list views;
            for (Scalar* stream : body)
                views.append(Samples({ symbols, samples }, reinterpret_cast<std::complex<float>*>(stream), py::none()));
            limit(views);
        };
    return turn;
}

int write_frames(Engine& engine, const py::list& outputs, int64_t first_frame, int frames, int threads,
                 std::vector<int> after_silence, std::vector<int64_t> sounded_frames)
{
    const FrameShape& shape = engine.writer.shape;
    const Streams streams = streams_of(outputs, shape.antennas, frames * shape.frame_samples());
    const Unlocked unlocked;
    return engine.write({ first_frame, frames, threads, std::move(after_silence), std::move(sounded_frames) }, streams);
}

struct HeldArray : HeldFrame {
    Samples array;
};

int64_t hand_out(HeldArray& held, const py::list& outputs, int64_t room)
{
    constexpr int64_t brief_samples = 1 << 16; // winning Python's lock back can take far longer than such a copy
    if (!held.left)
        return 0;
    const Streams streams = streams_of(outputs, held.array.shape(0), room);
    std::optional<Unlocked> unlocked;
    if (std::min(room, held.left) * int64_t(streams.size()) >= brief_samples)
        unlocked.emplace();
    return held.hand_out(streams, room);
}

} // namespace

ISAC_BIND(module)
{
    module.def("precoder_age", precoder_age);
    py::class_<Turn, std::shared_ptr<Turn>>(module, "Turn", py::module_local());
    py::class_<Engine>(module, "TransmitEngine", py::module_local())
        .def(py::init(&make_engine), "antennas"_a, "fft_size"_a, "prefix"_a, "head_symbols"_a, "slot_rows"_a,
             "pilot_rows"_a, "rotation"_a, "pilots"_a, "rise"_a, "buffers"_a, "headers"_a)
        .def("set_fixed",
             [](Engine& engine, const ScalarTable& head, const ScalarTable& radar, const Table<float>& levels) {
                 engine.writer.set_fixed(copy_of(head), copy_of(radar), copy_of(levels));
             })
        .def("solved_turn", solved_turn)
        .def("called_turn", called_turn)
        .def_readwrite("turns", &Engine::turns)
        .def("write", write_frames);
    py::class_<HeldArray>(module, "HeldFrame", py::module_local())
        .def(py::init([](const Samples& array) {
            return HeldArray{ { scalars(array.data()), array.shape(1) }, array };
        }))
        .def("mark", [](HeldArray& held, bool is_full) { held.left = is_full ? held.length : 0; })
        .def("hand_out", hand_out);
}
