// What is known of one solve, behind IpoptData, IpoptCalculatedQuantities and the IpoptNLP. Not for use by programs.
#ifndef INEXIP_SOLVE_HPP
#define INEXIP_SOLVE_HPP

#include "InexipTiming.hpp"
#include "InexipVector.hpp"
#include "IpException.hpp"

namespace Ipopt {

class TNLP;

namespace inexip_detail {

typedef std::vector<Index> Places;

inline Numbers gather(const Numbers& all, const Places& places) {
    Numbers some;
    for (Index place : places) some.push_back(all[place]);
    return some;
}

inline SharedVector shared(Numbers values) { return new DenseVector(std::move(values)); }
inline SharedVector shared(const Numbers& all, const Places& places) { return shared(gather(all, places)); }

// An iterate, as the two GetIpoptCurrent functions give it.
struct Snapshot {
    bool is_taken = false;
    Numbers x, z_lower, z_upper, g, lambda;
    Numbers below, above, compl_lower, compl_upper, lagrangian_gradient, violation, compl_g;
};

struct Solve : ReferencedObject {
    DECLARE_STD_EXCEPTION(NO_ITERATE);

    // Both are null once the solve has ended.
    Handle handle = nullptr;
    TNLP* problem = nullptr;

    Index n = 0, m = 0;
    Numbers x_lower, g_lower;
    // The program's own factors, or none.
    Numbers x_factors;
    // Ipopt's vectors leave out fixed variables and absent bounds, and have equalities (c) apart from inequalities (d).
    Places free, fixed, lower_bounded, upper_bounded, equalities, inequalities, limited_inequalities;

    Index iteration = 0, trials = 0;
    Number objective = 0, objective_factor = 1, mu = 0, tolerance = 0, regularization = 0;
    Number primal_length = 0, dual_length = 0;
    // Ready in finalize_solution.
    Index f_count = 0, g_count = 0, gradient_count = 0, jacobian_count = 0, hessian_count = 0;
    TimingStatistics timing;

    void classify(const Numbers& x_upper, const Numbers& g_upper, Number minus_infinity, Number infinity) {
        for (Index j = 0; j < n; j++) {
            (x_lower[j] == x_upper[j] ? fixed : free).push_back(j);
            if (x_lower[j] != x_upper[j] && x_lower[j] > minus_infinity) lower_bounded.push_back(j);
            if (x_lower[j] != x_upper[j] && x_upper[j] < infinity) upper_bounded.push_back(j);
        }
        for (Index i = 0; i < m; i++) {
            (g_lower[i] == g_upper[i] ? equalities : inequalities).push_back(i);
            if (g_lower[i] != g_upper[i] && (g_lower[i] > minus_infinity || g_upper[i] < infinity))
                limited_inequalities.push_back(i);
        }
    }

    // For a callback that shows a new iterate.
    void arrive(Number f) {
        objective = f, snapshots_[0].is_taken = snapshots_[1].is_taken = false;
        InexipGetStatistic(handle, "objective_factor", &objective_factor);
    }

    // The last iterate stays readable after the solve.
    void keep() { take(false), take(true); }

    const Snapshot& at(bool scaled) {
        ASSERT_EXCEPTION(take(scaled), NO_ITERATE, "There is an iterate only in the callbacks, and after a solve.")
        return snapshots_[scaled];
    }

private:
    bool take(bool scaled) {
        Snapshot& s = snapshots_[scaled];
        if (s.is_taken || !handle) return s.is_taken;
        for (Numbers* values : {&s.x, &s.z_lower, &s.z_upper, &s.below, &s.above, &s.compl_lower, &s.compl_upper,
                                &s.lagrangian_gradient})
            values->resize(static_cast<std::size_t>(n));
        for (Numbers* values : {&s.g, &s.lambda, &s.violation, &s.compl_g}) values->resize(static_cast<std::size_t>(m));
        return s.is_taken =
                   GetIpoptCurrentIterate(handle, scaled, n, s.x.data(), s.z_lower.data(), s.z_upper.data(), m,
                                          s.g.data(), s.lambda.data()) &&
                   GetIpoptCurrentViolations(handle, scaled, n, s.below.data(), s.above.data(), s.compl_lower.data(),
                                             s.compl_upper.data(), s.lagrangian_gradient.data(), m,
                                             s.violation.data(), s.compl_g.data());
    }
    Snapshot snapshots_[2];
};

}  // namespace inexip_detail
}  // namespace Ipopt

#endif
