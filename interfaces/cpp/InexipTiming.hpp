// Stopwatches. IpTimedTask.hpp and IpTimingStatistics.hpp name them.
#ifndef INEXIP_TIMING_HPP
#define INEXIP_TIMING_HPP

#include "IpJournalist.hpp"

namespace Ipopt {
namespace inexip_detail {

class TimedTask {
public:
    void Enable() { is_enabled_ = true; }
    void Disable() { is_enabled_ = false; }
    void Reset() { cpu_ = wall_ = 0, is_started_ = false; }
    void Start() {
        if (is_enabled_) cpu_start_ = CpuTime(), wall_start_ = WallclockTime(), is_started_ = true;
    }
    void End() {
        if (is_started_) cpu_ += CpuTime() - cpu_start_, wall_ += WallclockTime() - wall_start_;
        is_started_ = false;
    }
    void EndIfStarted() { End(); }
    bool IsEnabled() const { return is_enabled_; }
    bool IsStarted() const { return is_started_; }
    Number TotalCpuTime() const { return cpu_; }
    Number TotalSysTime() const { return 0; }
    Number TotalWallclockTime() const { return wall_; }
    Number StartCpuTime() const { return cpu_start_; }
    Number StartSysTime() const { return 0; }
    Number StartWallclockTime() const { return wall_start_; }

private:
    Number cpu_ = 0, wall_ = 0, cpu_start_ = 0, wall_start_ = 0;
    bool is_enabled_ = true, is_started_ = false;
};

// The functions are timed only under timing_statistics=yes. One call evaluates c and d, and counts for c.
class TimingStatistics : public ReferencedObject {
public:
    TimedTask& OverallAlgorithm() { return overall_; }
    const TimedTask& OverallAlgorithm() const { return overall_; }
    TimedTask& f_eval_time() { return functions_[0]; }
    TimedTask& grad_f_eval_time() { return functions_[1]; }
    TimedTask& c_eval_time() { return functions_[2]; }
    TimedTask& jac_c_eval_time() { return functions_[3]; }
    TimedTask& d_eval_time() { return functions_[4]; }
    TimedTask& jac_d_eval_time() { return functions_[5]; }
    TimedTask& h_eval_time() { return functions_[6]; }

    void DisableTimes() {
        for (TimedTask& task : functions_) task.Disable();
    }
    bool IsFunctionEvaluationTimeEnabled() const { return functions_[0].IsEnabled(); }
    Number TotalFunctionEvaluationCpuTime() const { return total(&TimedTask::TotalCpuTime); }
    Number TotalFunctionEvaluationSysTime() const { return total(&TimedTask::TotalSysTime); }
    Number TotalFunctionEvaluationWallclockTime() const { return total(&TimedTask::TotalWallclockTime); }
    void PrintAllTimingStatistics(const Journalist& journalist, EJournalLevel level, EJournalCategory category) const {
        const char* format = "%s: %10.3f (sys: %10.3f wall: %10.3f)\n";
        journalist.Printf(level, category, format, "OverallAlgorithm....................", overall_.TotalCpuTime(), 0.0,
                          overall_.TotalWallclockTime());
        journalist.Printf(level, category, format, "Function Evaluations................",
                          TotalFunctionEvaluationCpuTime(), 0.0, TotalFunctionEvaluationWallclockTime());
    }

private:
    Number total(Number (TimedTask::*seconds)() const) const {
        Number sum = 0;
        for (const TimedTask& task : functions_) sum += (task.*seconds)();
        return sum;
    }
    TimedTask overall_, functions_[7];
};

}  // namespace inexip_detail
}  // namespace Ipopt

#endif
