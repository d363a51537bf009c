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
    Handle handle_;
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

// What the application keeps of a solve.
struct Outcome {
    SmartPtr<IpoptData> data;
    SmartPtr<IpoptCalculatedQuantities> quantities;
    // Set before finalize_solution runs.
    SmartPtr<SolveStatistics> statistics;
    ApplicationReturnStatus status = Invalid_Problem_Definition;
    bool is_distributed = false;
};

#pragma push_macro("Bool")
#undef Bool
typedef INEXIP_C::Bool Flag;
#pragma pop_macro("Bool")

class Bridge {
public:
    // `log` takes the solver's lines up to `log_level`.
    Bridge(TNLP& problem, const OptionsList& options, std::function<void(int, const char*)> log, int log_level,
           Outcome& outcome)
        : problem_(problem), options_(options), handle_(options.InexipHandle()), log_(std::move(log)),
          outcome_(outcome) {
        outcome.data = new IpoptData(solve_), outcome.quantities = new IpoptCalculatedQuantities(solve_);
        solve_->handle = handle_, solve_->problem = &problem, solve_->tolerance = number("tol");
        if (option("timing_statistics") != "yes" && option("print_timing_statistics") != "yes")
            solve_->timing.DisableTimes();
        solve_->timing.OverallAlgorithm().Start();
        InexipSetLogCallback(handle_, log_level > 0 ? on_log : nullptr, log_level, this);
        SetIntermediateCallback(handle_, on_iterate);
        InexipSetFinalCallback(handle_, on_end);
    }
    Bridge(const Bridge&) = delete;
    ~Bridge() {
        InexipSetLogCallback(handle_, nullptr, 0, nullptr);
        solve_->timing.OverallAlgorithm().End();
        solve_->handle = nullptr, solve_->problem = nullptr;
    }

    // Throws what a method of the problem threw, once the library has returned.
    ApplicationReturnStatus solve() {
        Number ranks = 0;
        outcome_.is_distributed = InexipGetStatistic(handle_, "ranks", &ranks) && ranks > 0;
        bool is_prepared = guarded(this, [](Bridge& self) { return self.prepare(); });
        if (!is_prepared && outcome_.is_distributed) withdraw();
        if (is_prepared || outcome_.is_distributed)
            outcome_.status =
                IpoptSolve(handle_, x_.data(), g_.data(), &f_, lambda_.data(), z_lower_.data(), z_upper_.data(), this);
        if (thrown_) std::rethrow_exception(thrown_);
        return outcome_.status;
    }

private:
    struct Metadata {
        TNLP::StringMetaDataMapType texts;
        TNLP::IntegerMetaDataMapType integers;
        TNLP::NumericMetaDataMapType numbers;
    };

    // Never empty, so that its data is never null.
    static Numbers zeros(Index size) { return Numbers(static_cast<std::size_t>(Max(size, 0)) + 1); }

    static void require(bool succeeded, const std::string& method) {
        if (!succeeded) THROW_EXCEPTION(TNLP::INVALID_TNLP, method + " returned false.")
    }

    std::string option(const char* name) const {
        std::string value;
        options_.GetStringValue(name, value, "");
        return value;
    }
    Number number(const char* name) const { return number_in(option(name)); }

    bool prepare() {
        if (!define()) return false;
        Index n = solve_->n, m = solve_->m;
        if (!problem_.get_var_con_metadata(n, of_x_.texts, of_x_.integers, of_x_.numbers, m, of_g_.texts,
                                           of_g_.integers, of_g_.numbers))
            of_x_ = of_g_ = Metadata();
        x_ = z_lower_ = z_upper_ = zeros(n), g_ = lambda_ = zeros(m);
        bool warm = option("warm_start_init_point") == "yes";
        require(problem_.get_starting_point(n, true, x_.data(), warm, z_lower_.data(), z_upper_.data(), m, warm,
                                            lambda_.data()), "get_starting_point");
        if (option("nlp_scaling_method") == "user-scaling") scale();
        return true;
    }

    // The other ranks are waiting, so the library is still called: in silence, and on a problem that it refuses.
    void withdraw() {
        const Index no_style = -1;
        InexipSetLogCallback(handle_, nullptr, 0, nullptr);
        InexipSetProblem(handle_, 0, nullptr, nullptr, 0, nullptr, nullptr, 0, 0, no_style, on_f, nullptr, on_gradient,
                         nullptr, nullptr);
    }

    bool define() {
        Index &n = solve_->n, &m = solve_->m, jacobian_entries = 0, hessian_entries = 0;
        TNLP::IndexStyleEnum style = TNLP::C_STYLE;
        require(problem_.get_nlp_info(n, m, jacobian_entries, hessian_entries, style), "get_nlp_info");
        if (option("hessian_approximation") == "limited-memory") hessian_entries = 0;
        Numbers x_upper = solve_->x_lower = zeros(n), g_upper = solve_->g_lower = zeros(m);
        Number *x_lower = solve_->x_lower.data(), *g_lower = solve_->g_lower.data();
        if (n >= 0 && m >= 0)
            require(problem_.get_bounds_info(n, x_lower, x_upper.data(), m, g_lower, g_upper.data()),
                    "get_bounds_info");
        solve_->classify(x_upper, g_upper, number("nlp_lower_bound_inf"), number("nlp_upper_bound_inf"));
        if (InexipSetProblem(handle_, n, x_lower, x_upper.data(), m, g_lower, g_upper.data(), jacobian_entries,
                             hessian_entries, style, on_f, on_g, on_gradient, on_jacobian, on_hessian))
            return true;
        log_(J_ERROR, (std::string(InexipGetLastError()) + "\n").c_str());
        return false;
    }

    void scale() {
        Number of_f = 1;
        bool use_x = false, use_g = false;
        Numbers of_x = zeros(solve_->n), of_g = zeros(solve_->m);
        require(problem_.get_scaling_parameters(of_f, use_x, solve_->n, of_x.data(), use_g, solve_->m, of_g.data()),
                "get_scaling_parameters");
        if (!SetIpoptProblemScaling(handle_, of_f, use_x ? of_x.data() : nullptr, use_g ? of_g.data() : nullptr))
            THROW_EXCEPTION(TNLP::INVALID_TNLP, InexipGetLastError())
        if (use_x) solve_->x_factors = of_x;
    }

    // Every call of the problem passes through here, so that an exception can be thrown again as itself.
    template <class Call> static Flag guarded(void* data, Call call) {
        Bridge& self = *static_cast<Bridge*>(data);
        try {
            return call(self);
        } catch (...) {
            if (!self.thrown_) self.thrown_ = std::current_exception();
            InexipAbortSolve(self.handle_, "A callback threw an exception.");
            return false;
        }
    }

    template <class Call> static Flag evaluated(void* data, TimedTask& (TimingStatistics::*task)(), Call call) {
        return guarded(data, [&](Bridge& self) -> bool {
            struct Timed {
                TimedTask& watch;
                ~Timed() { watch.End(); }
            } timed{(self.solve_->timing.*task)()};
            timed.watch.Start();
            try {
                return call(self.problem_);
            } catch (const IpoptNLP::Eval_Error&) {
                return false;
            }
        });
    }

    static Flag on_f(Index n, Number* x, Flag new_x, Number* f, void* data) {
        return evaluated(data, &TimingStatistics::f_eval_time,
                         [&](TNLP& problem) { return problem.eval_f(n, x, new_x, *f); });
    }
    static Flag on_gradient(Index n, Number* x, Flag new_x, Number* gradient, void* data) {
        return evaluated(data, &TimingStatistics::grad_f_eval_time,
                         [&](TNLP& problem) { return problem.eval_grad_f(n, x, new_x, gradient); });
    }
    static Flag on_g(Index n, Number* x, Flag new_x, Index m, Number* g, void* data) {
        return evaluated(data, &TimingStatistics::c_eval_time,
                         [&](TNLP& problem) { return problem.eval_g(n, x, new_x, m, g); });
    }
    static Flag on_jacobian(Index n, Number* x, Flag new_x, Index m, Index entries, Index* rows, Index* columns,
                            Number* values, void* data) {
        return evaluated(data, &TimingStatistics::jac_c_eval_time, [&](TNLP& problem) {
            return problem.eval_jac_g(n, x, new_x, m, entries, rows, columns, values);
        });
    }
    static Flag on_hessian(Index n, Number* x, Flag new_x, Number factor, Index m, Number* lambda, Flag new_lambda,
                           Index entries, Index* rows, Index* columns, Number* values, void* data) {
        return evaluated(data, &TimingStatistics::h_eval_time, [&](TNLP& problem) {
            return problem.eval_h(n, x, new_x, factor, m, lambda, new_lambda, entries, rows, columns, values);
        });
    }
    static Flag on_iterate(Index mode, Index iteration, Number f, Number primal, Number dual, Number mu, Number step,
                           Number regularization, Number dual_length, Number primal_length, Index trials, void* data) {
        return guarded(data, [&](Bridge& self) -> bool {
            Solve& solve = *self.solve_;
            solve.iteration = iteration, solve.mu = mu, solve.regularization = regularization, solve.trials = trials;
            solve.primal_length = primal_length, solve.dual_length = dual_length;
            self.arrive(f);
            return self.problem_.intermediate_callback(static_cast<AlgorithmMode>(mode), iteration, f, primal, dual, mu,
                                                       step, regularization, dual_length, primal_length, trials,
                                                       &*self.outcome_.data, &*self.outcome_.quantities);
        });
    }
    static void on_log(int level, const char* text, void* data) {
        guarded(data, [&](Bridge& self) { return self.log_(level, text), true; });
    }
    static void on_end(ApplicationReturnStatus status, void* data) {
        guarded(data, [&](Bridge& self) { return self.finalize(status), true; });
    }

    void arrive(Number f) {
        solve_->arrive(f);
        outcome_.data->iterate_ = nullptr, outcome_.quantities->vectors_.clear();
    }

    void finalize(ApplicationReturnStatus status) {
        Solve& solve = *solve_;
        // After these the C interface returns only the point, with zeros that would pass for values.
        if (status == Invalid_Number_Detected || status == Unrecoverable_Exception ||
            status == NonIpopt_Exception_Thrown) {
            f_ = std::numeric_limits<Number>::quiet_NaN();
            for (Numbers* values : {&g_, &lambda_, &z_lower_, &z_upper_}) values->assign(values->size(), f_);
        }
        outcome_.statistics = new SolveStatistics(handle_);
        outcome_.statistics->NumberOfEvaluations(solve.f_count, solve.g_count, solve.gradient_count,
                                                 solve.jacobian_count, solve.hessian_count);
        arrive(f_), solve.keep(), solve.timing.OverallAlgorithm().End();
        if (thrown_) return;
        problem_.finalize_metadata(solve.n, of_x_.texts, of_x_.integers, of_x_.numbers, solve.m, of_g_.texts,
                                   of_g_.integers, of_g_.numbers);
        problem_.finalize_solution(solver_return(status), solve.n, x_.data(), z_lower_.data(), z_upper_.data(), solve.m,
                                   g_.data(), lambda_.data(), f_, &*outcome_.data, &*outcome_.quantities);
    }

    TNLP& problem_;
    const OptionsList& options_;
    Handle handle_;
    std::function<void(int, const char*)> log_;
    Outcome& outcome_;
    SmartPtr<Solve> solve_ = new Solve;
    Metadata of_x_, of_g_;
    Number f_ = 0;
    Numbers x_, z_lower_, z_upper_, g_, lambda_;
    std::exception_ptr thrown_;
};

}  // namespace inexip_detail
}  // namespace Ipopt

#endif
