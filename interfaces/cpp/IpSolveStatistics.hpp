// The figures of one solve.
#ifndef INEXIP_SOLVE_STATISTICS_HPP
#define INEXIP_SOLVE_STATISTICS_HPP

#include <string>

#include "IpSmartPtr.hpp"

namespace Ipopt {

class SolveStatistics : public ReferencedObject {
    typedef inexip_detail::Handle Handle;

public:
    explicit SolveStatistics(Handle solved)
        : unscaled_(solved, ""), scaled_(solved, "scaled_"), cpu_seconds_(read(solved, "cpu_seconds")),
          wall_seconds_(read(solved, "wall_seconds")), iterations_(count(solved, "iterations")),
          objectives_(count(solved, "objective_evaluations")), constraints_(count(solved, "constraint_evaluations")),
          gradients_(count(solved, "gradient_evaluations")), jacobians_(count(solved, "jacobian_evaluations")),
          hessians_(count(solved, "hessian_evaluations")) {}

    Index IterationCount() const { return iterations_; }
    Number FinalObjective() const { return unscaled_.objective; }
    Number FinalScaledObjective() const { return scaled_.objective; }
    Number TotalWallclockTime() const { return wall_seconds_; }
    // The processor time includes the system's, which is not measured apart.
    Number TotalCpuTime() const { return cpu_seconds_; }
    Number TotalCPUTime() const { return cpu_seconds_; }
    Number TotalSysTime() const { return 0; }

    void NumberOfEvaluations(Index& f, Index& g, Index& gradient, Index& jacobian, Index& hessian) const {
        f = objectives_, g = constraints_, gradient = gradients_, jacobian = jacobians_, hessian = hessians_;
    }
    // The arguments are the dual infeasibility, the constraint violation, optionally the bound violation, the
    // complementarity and the overall error.
    template <class... Numbers> void Infeasibilities(Numbers&... errors) const { unscaled_.write(errors...); }
    template <class... Numbers> void ScaledInfeasibilities(Numbers&... errors) const { scaled_.write(errors...); }

private:
    static Number read(Handle solved, const std::string& name) {
        Number value = 0;
        InexipGetStatistic(solved, name.c_str(), &value);
        return value;
    }
    static Index count(Handle solved, const char* name) { return static_cast<Index>(read(solved, name)); }

    struct Quality {
        Number objective, dual, primal, bounds, complementarity, overall;
        Quality(Handle solved, const std::string& prefix)
            : objective(read(solved, prefix + "objective")), dual(read(solved, prefix + "dual_infeasibility")),
              primal(read(solved, prefix + "constraint_violation")), bounds(read(solved, prefix + "bound_violation")),
              complementarity(read(solved, prefix + "complementarity")),
              overall(read(solved, prefix + "overall_error")) {}
        void write(Number& d, Number& p, Number& c, Number& o) const {
            d = dual, p = primal, c = complementarity, o = overall;
        }
        void write(Number& d, Number& p, Number& b, Number& c, Number& o) const { b = bounds, write(d, p, c, o); }
    };

    Quality unscaled_, scaled_;
    Number cpu_seconds_, wall_seconds_;
    Index iterations_, objectives_, constraints_, gradients_, jacobians_, hessians_;
};

}  // namespace Ipopt

#endif
