// The precoder's solver. waveform/solver/kernel.py and dispatch.py check the arrays' sizes.
#include "base/plan.h"
#include "precoder/solver.h"
#include "tables.h"

using namespace isac;
using namespace isac::precoder;

namespace {

// With the arrays that its problem points into. It must be freed under Python's lock.
struct HeldSolver : Solver {
    py::list held;
};

std::shared_ptr<Solver> make_solver(const py::kwargs& fields)
{
    const auto solver = std::make_shared<HeldSolver>();
    const auto hold = [&](const auto& table) {
        solver->held.append(table);
        return table.data();
    };
    const auto number = [&](const char* name, auto& to) {
        to = fields[name].cast<std::remove_reference_t<decltype(to)>>();
    };
    const auto floats = [&](const char* name) { return hold(fields[name].cast<Table<float>>()); };
    const auto values = [&](const char* name) { return scalars(hold(fields[name].cast<ScalarTable>())); };
    Problem& problem = solver->problem;
    solver->held.append(fields["plan"]);
    solver->users = fields["users"].cast<std::vector<int>>();
    problem.transform = &fields["plan"].cast<const Plan&>();
    problem.users = solver->users.size();
    number("antennas", problem.antennas), number("rank", problem.rank), number("iterations", problem.iterations);
    number("rough", problem.rough), number("rho", problem.rho), number("data_weight", problem.data_weight);
    number("papr_limit", problem.papr_limit), number("max_magnitude", problem.max_magnitude);
    problem.penalties = floats("penalties"), problem.steps = floats("steps"), problem.strengths = floats("strengths");
    problem.rotation = values("rotation"), problem.offset = values("offset");
    problem.rows = values("rows"), problem.reference = values("reference");
    number("phases", problem.phases), number("taps", problem.taps), number("trims", problem.trims);
    number("between_step", problem.between_step), number("trim_slack", problem.trim_slack);
    problem.interpolator = floats("interpolator");
    number("streamed_bytes", problem.streamed_bytes);
    return solver;
}

// Each is (symbols, values), of complex64. All the inputs are alike, and so are the outputs.
void solve(const Solver& solver, const std::vector<py::array>& inputs, std::vector<py::array> outputs,
           const Table<float>& levels, int threads, const Table<float>& rise, std::optional<Samples> carries)
{
    std::vector<const Scalar*> from;
    std::vector<Scalar*> to;
    for (const py::array& each : inputs)
        from.push_back(static_cast<const Scalar*>(each.data()));
    for (py::array& each : outputs)
        to.push_back(static_cast<Scalar*>(each.mutable_data()));
    require(levels.size() == solver.problem.antennas, "there must be a level for each antenna");
    require((carries ? carries->size() : 0) == levels.size() * rise.size(), "the window is for other antennas");
    const Batch batch{
        {},
        { int(rise.size()), rise.data(), carries ? scalars(carries->mutable_data()) : nullptr },
        int(inputs[0].shape(0)),
        int(outputs[0].shape(1)) - solver.problem.transform->size,
        threads,
        levels.data(),
        from.data(),
        to.data(),
        inputs[0].strides(0) / py::ssize_t(sizeof(Scalar)),
        outputs[0].strides(0) / py::ssize_t(sizeof(Scalar)),
    };
    const Unlocked unlocked;
    solver.solve(batch);
}

} // namespace

ISAC_BIND(module)
{
    py::class_<Solver, std::shared_ptr<Solver>>(module, "Solver", py::module_local())
        .def(py::init(&make_solver))
        .def("solve", solve);
}
