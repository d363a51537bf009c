// One solve of a TNLP through the C interface. Not for use by programs.
#ifndef INEXIP_BRIDGE_HPP
#define INEXIP_BRIDGE_HPP

#include <exception>

#include "IpOptionsList.hpp"
#include "IpSolveStatistics.hpp"
#include "IpTNLP.hpp"

namespace Ipopt {
namespace inexip_detail {

// Gives an option another value for as long as it lives.
class Override {
public:
    Override(const OptionsList& options, const char* name, const std::string& value)
        : handle_(options.InexipHandle()), name_(name) {
        options.GetStringValue(name, old_, "");
        AddIpoptStrOption(handle_, name, value.c_str());
    }
    Override(const Override&) = delete;
    ~Override() { AddIpoptStrOption(handle_, name_, old_.c_str()); }

private:
    IpoptProblem handle_;
    const char* name_;
    std::string old_;
};

inline SolverReturn solver_return(ApplicationReturnStatus status) {
    switch (status) {
    case Solve_Succeeded: return SUCCESS;
    case Solved_To_Acceptable_Level: return STOP_AT_ACCEPTABLE_POINT;
    case Infeasible_Problem_Detected: return LOCAL_INFEASIBILITY;
    case Search_Direction_Becomes_Too_Small: return STOP_AT_TINY_STEP;
    case Diverging_Iterates: return DIVERGING_ITERATES;
    case User_Requested_Stop: return USER_REQUESTED_STOP;
    case Feasible_Point_Found: return FEASIBLE_POINT_FOUND;
    case Maximum_Iterations_Exceeded: return MAXITER_EXCEEDED;
    case Restoration_Failed: return RESTORATION_FAILURE;
    case Error_In_Step_Computation: return ERROR_IN_STEP_COMPUTATION;
    case Maximum_CpuTime_Exceeded: return CPUTIME_EXCEEDED;
    case Maximum_WallTime_Exceeded: return WALLTIME_EXCEEDED;
    case Not_Enough_Degrees_Of_Freedom: return TOO_FEW_DEGREES_OF_FREEDOM;
    case Invalid_Option: return INVALID_OPTION;
    case Invalid_Number_Detected: return INVALID_NUMBER_DETECTED;
    case Insufficient_Memory: return OUT_OF_MEMORY;
    default: return INTERNAL_ERROR;
    }
}

class Bridge {
public:
    // `log` takes the solver's lines up to `log_level`, and `statistics` is set before finalize_solution runs.
    Bridge(TNLP& problem, const OptionsList& options, std::function<void(int, const char*)> log, int log_level,
           SmartPtr<SolveStatistics>& statistics)
        : problem_(problem), options_(options), handle_(options.InexipHandle()), log_(std::move(log)),
          statistics_(statistics) {
        data_.handle_ = handle_;
        InexipSetLogCallback(handle_, log_level > 0 ? on_log : nullptr, log_level, this);
        SetIntermediateCallback(handle_, on_iterate);
        InexipSetFinalCallback(handle_, on_end);
    }
    Bridge(const Bridge&) = delete;
    ~Bridge() { InexipSetLogCallback(handle_, nullptr, 0, nullptr); }

    // Throws what a method of the problem threw, once the library has returned.
    ApplicationReturnStatus solve() {
        if (!define()) return Invalid_Problem_Definition;
        x_ = z_lower_ = z_upper_ = zeros(n_), g_ = lambda_ = zeros(m_);
        bool warm = option("warm_start_init_point") == "yes";
        require(problem_.get_starting_point(n_, true, x_.data(), warm, z_lower_.data(), z_upper_.data(), m_, warm,
                                            lambda_.data()), "get_starting_point");
        if (option("nlp_scaling_method") == "user-scaling") scale();
        ApplicationReturnStatus status =
            IpoptSolve(handle_, x_.data(), g_.data(), &f_, lambda_.data(), z_lower_.data(), z_upper_.data(), this);
        if (thrown_) std::rethrow_exception(thrown_);
        return status;
    }

private:
    typedef std::vector<Number> Vector;

    // Never empty, so that its data is never null.
    static Vector zeros(Index size) { return Vector(static_cast<std::size_t>(size) + 1); }

    static void require(bool succeeded, const std::string& method) {
        if (!succeeded) THROW_EXCEPTION(TNLP::INVALID_TNLP, method + " returned false.")
    }

    std::string option(const char* name) const {
        std::string value;
        options_.GetStringValue(name, value, "");
        return value;
    }

    bool define() {
        Index jacobian_entries = 0, hessian_entries = 0;
        TNLP::IndexStyleEnum style = TNLP::C_STYLE;
        require(problem_.get_nlp_info(n_, m_, jacobian_entries, hessian_entries, style), "get_nlp_info");
        if (option("hessian_approximation") == "limited-memory") hessian_entries = 0;
        Vector x_lower = zeros(Max(n_, 0)), x_upper = x_lower, g_lower = zeros(Max(m_, 0)), g_upper = g_lower;
        if (n_ >= 0 && m_ >= 0)
            require(problem_.get_bounds_info(n_, x_lower.data(), x_upper.data(), m_, g_lower.data(), g_upper.data()),
                    "get_bounds_info");
        OrigIpoptNLP& counts = *quantities_.counts_;
        for (Index i = 0; i < m_; i++)
            (g_lower[i] == g_upper[i] ? counts.has_equalities_ : counts.has_inequalities_) = true;
        if (InexipSetProblem(handle_, n_, x_lower.data(), x_upper.data(), m_, g_lower.data(), g_upper.data(),
                             jacobian_entries, hessian_entries, style, on_f, on_g, on_gradient, on_jacobian,
                             on_hessian))
            return true;
        log_(J_ERROR, (std::string(InexipGetLastError()) + "\n").c_str());
        return false;
    }

    void scale() {
        Number of_f = 1;
        bool use_x = false, use_g = false;
        Vector of_x = zeros(n_), of_g = zeros(m_);
        require(problem_.get_scaling_parameters(of_f, use_x, n_, of_x.data(), use_g, m_, of_g.data()),
                "get_scaling_parameters");
        if (!SetIpoptProblemScaling(handle_, of_f, use_x ? of_x.data() : nullptr, use_g ? of_g.data() : nullptr))
            THROW_EXCEPTION(TNLP::INVALID_TNLP, InexipGetLastError())
    }

    // Every call from the library passes through here, so no exception unwinds through it.
    template <class Call> static Bool guarded(UserDataPtr data, Call call) {
        Bridge& self = *static_cast<Bridge*>(data);
        try {
            return call(self);
        } catch (...) {
            if (!self.thrown_) self.thrown_ = std::current_exception();
            InexipAbortSolve(self.handle_, "A callback threw an exception.");
            return false;
        }
    }

    static Bool on_f(Index n, Number* x, Bool new_x, Number* f, UserDataPtr data) {
        return guarded(data, [&](Bridge& self) { return self.problem_.eval_f(n, x, new_x, *f); });
    }
    static Bool on_gradient(Index n, Number* x, Bool new_x, Number* gradient, UserDataPtr data) {
        return guarded(data, [&](Bridge& self) { return self.problem_.eval_grad_f(n, x, new_x, gradient); });
    }
    static Bool on_g(Index n, Number* x, Bool new_x, Index m, Number* g, UserDataPtr data) {
        return guarded(data, [&](Bridge& self) { return self.problem_.eval_g(n, x, new_x, m, g); });
    }
    static Bool on_jacobian(Index n, Number* x, Bool new_x, Index m, Index entries, Index* rows, Index* columns,
                            Number* values, UserDataPtr data) {
        return guarded(data, [&](Bridge& self) {
            return self.problem_.eval_jac_g(n, x, new_x, m, entries, rows, columns, values);
        });
    }
    static Bool on_hessian(Index n, Number* x, Bool new_x, Number factor, Index m, Number* lambda, Bool new_lambda,
                           Index entries, Index* rows, Index* columns, Number* values, UserDataPtr data) {
        return guarded(data, [&](Bridge& self) {
            return self.problem_.eval_h(n, x, new_x, factor, m, lambda, new_lambda, entries, rows, columns, values);
        });
    }
    static Bool on_iterate(Index mode, Index iteration, Number f, Number primal, Number dual, Number mu, Number step,
                           Number regularization, Number dual_length, Number primal_length, Index trials,
                           UserDataPtr data) {
        return guarded(data, [&](Bridge& self) {
            self.data_.iteration_ = iteration;
            return self.problem_.intermediate_callback(static_cast<AlgorithmMode>(mode), iteration, f, primal, dual, mu,
                                                       step, regularization, dual_length, primal_length, trials,
                                                       &self.data_, &self.quantities_);
        });
    }
    static void on_log(int level, const char* text, UserDataPtr data) {
        guarded(data, [&](Bridge& self) { return self.log_(level, text), true; });
    }
    static void on_end(ApplicationReturnStatus status, UserDataPtr data) {
        guarded(data, [&](Bridge& self) { return self.finalize(status), true; });
    }

    void finalize(ApplicationReturnStatus status) {
        statistics_ = new SolveStatistics(handle_);
        if (thrown_) return;
        OrigIpoptNLP& counts = *quantities_.counts_;
        statistics_->NumberOfEvaluations(counts.f_, counts.g_, counts.gradient_, counts.jacobian_, counts.hessian_);
        problem_.finalize_solution(solver_return(status), n_, x_.data(), z_lower_.data(), z_upper_.data(), m_,
                                   g_.data(), lambda_.data(), f_, &data_, &quantities_);
    }

    TNLP& problem_;
    const OptionsList& options_;
    IpoptProblem handle_;
    IpoptData data_;
    IpoptCalculatedQuantities quantities_;
    std::function<void(int, const char*)> log_;
    SmartPtr<SolveStatistics>& statistics_;
    Index n_ = 0, m_ = 0;
    Number f_ = 0;
    Vector x_, z_lower_, z_upper_, g_, lambda_;
    std::exception_ptr thrown_;
};

}  // namespace inexip_detail
}  // namespace Ipopt

#endif
