#include "pose.h"

#include <algorithm>
#include <vector>

namespace isac::precoder {
namespace {

constexpr int most_sweeps = 30;
constexpr double right_angle = 1e-20; // two rows' inner product over their summed energies, squared

Scalar single(Number value) { return { float(value.real()), float(value.imag()) }; }

// One subcarrier. Each row holds a user's weighted channel, and then the rotation that has made it so.
class Subcarrier {
public:
    Subcarrier(const Design& design, const Posed& posed)
        : design(design), posed(posed), users(design.users), antennas(design.antennas), width(antennas + users),
          values(users * width), strengths(users)
    {
    }

    void pose(ptrdiff_t n)
    {
        const ptrdiff_t place = design.places[n];
        const Number* channel = design.channel + place * users * antennas;
        load(channel);
        for (int sweep = 0; sweep < most_sweeps && turn_pairs(); sweep++) { }
        for (ptrdiff_t user = 0; user < users; user++) {
            posed.strengths[n * users + user] = float(strengths[user] = inner(user, user).real());
            std::transform(row(user), row(user) + antennas, posed.rows + (n * users + user) * antennas, single);
            posed.offset[user * design.active + n] = 0;
        }
        for (ptrdiff_t antenna = 0; antenna < antennas; antenna++) {
            const Number sent = design.reference[antenna * design.subcarriers + place] * design.dimming[place];
            posed.dimmed_reference[antenna * design.active + n] = single(sent);
            for (ptrdiff_t user = 0; user < users; user++)
                posed.offset[user * design.active + n] +=
                    design.offsets[user] * channel[user * antennas + antenna] * sent;
        }
        posed.taper[n] = taper() * std::sqrt(design.dimming[place]);
        for (ptrdiff_t to = 0; to < users; to++) {
            Number sum;
            for (ptrdiff_t user = 0; user < users; user++) {
                posed.rotation[(n * users + to) * users + user] = single(row(to)[antennas + user] * posed.taper[n]);
                sum += row(to)[antennas + user] * posed.offset[user * design.active + n];
            }
            posed.rotated_offset[n * users + to] = single(sum);
        }
    }

private:
    const Design& design;
    const Posed& posed;
    const ptrdiff_t users, antennas, width;
    std::vector<Number> values;
    std::vector<double> strengths;

    Number* row(ptrdiff_t user) { return &values[user * width]; }

    void load(const Number* channel)
    {
        for (ptrdiff_t user = 0; user < users; user++) {
            const double root = std::sqrt(design.weights[user]);
            for (ptrdiff_t i = 0; i < width; i++)
                row(user)[i] = root * (i < antennas ? channel[user * antennas + i] : Number(i - antennas == user));
        }
    }

    Number inner(ptrdiff_t one, ptrdiff_t other)
    {
        Number sum;
        for (ptrdiff_t antenna = 0; antenna < antennas; antenna++)
            sum += row(one)[antenna] * conj(row(other)[antenna]);
        return sum;
    }

    // A sweep of one-sided Jacobi rotations. False if all rows were orthogonal already.
    bool turn_pairs()
    {
        bool turned = false;
        for (ptrdiff_t one = 0; one < users; one++)
            for (ptrdiff_t other = 0; other < one; other++)
                turned |= turn(one, other);
        return turned;
    }

    bool turn(ptrdiff_t one, ptrdiff_t other)
    {
        const double first = inner(one, one).real(), second = inner(other, other).real();
        const Number shared = inner(one, other);
        // Of the sum, not the product: what rounding leaves of a user who repeats another has no direction.
        if (!(norm(shared) > right_angle * (first + second) * (first + second)))
            return false;
        const double size = std::sqrt(norm(shared)), lean = (second - first) / (2 * size);
        const double tangent = std::copysign(1., lean) / (std::abs(lean) + std::sqrt(1 + lean * lean));
        const double cosine = 1 / std::sqrt(1 + tangent * tangent);
        const Number sine = cosine * tangent * shared / size;
        for (ptrdiff_t i = 0; i < width; i++) {
            const Number a = row(one)[i], b = row(other)[i];
            row(one)[i] = cosine * a - sine * b, row(other)[i] = conj(sine) * a + cosine * b;
        }
        return true;
    }

    double taper()
    {
        double density = 0;
        for (ptrdiff_t antenna = 0; antenna < antennas; antenna++) {
            double power = 0;
            for (ptrdiff_t user = 0; user < users; user++) {
                Number sum;
                for (ptrdiff_t to = 0; to < users; to++)
                    sum += conj(row(to)[antenna]) * row(to)[antennas + user] / (strengths[to] + design.regulariser);
                power += norm(sum);
            }
            density = std::max(density, power);
        }
        const double offset = *std::max_element(design.offsets, design.offsets + users);
        return 1 / std::sqrt(std::max(density / design.data_density * std::min(2 * offset * offset, 1.), 1.));
    }
};

} // namespace

void pose_problem(const Design& design, const Posed& posed)
{
    Subcarrier subcarrier(design, posed);
    for (int n = 0; n < design.active; n++)
        subcarrier.pose(n);
}

} // namespace isac::precoder
